"""The `example` command."""

from typing import Annotated

import pandas as pd
import typer

from bayes_lifetime import datasets
from bayes_lifetime.cli.answer import Answer
from bayes_lifetime.cli.output import OutputFlags
from bayes_lifetime.printing import Block


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The data set. Leave it out to list them.")
    ] = None,
    *,
    output: OutputFlags,
) -> Answer:
    """Print a bundled data set as CSV.

    \b
    Example:
      bayes-lifetime example superalloy > superalloy.csv
    """
    if name is None:
        sources = {each: datasets.source(each) for each in datasets.names()}
        listed = Answer([Block(each, lines=[source]) for each, source in sources.items()])
        listed.add("examples", pd.DataFrame({"source": sources}).rename_axis("name"))
        return listed
    table = datasets.load(name)
    answer = Answer(values={"name": name, "source": datasets.source(name)})
    answer.add("rows", table)
    answer.text = table.to_csv(index=False, lineterminator="\n").rstrip("\n")
    return answer
