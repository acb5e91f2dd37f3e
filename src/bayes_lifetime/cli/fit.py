"""The `fit` command."""

from typing import Any

import pandas as pd

from bayes_lifetime.arguments import check_choice
from bayes_lifetime.cli.answer import Answer
from bayes_lifetime.cli.fitting import MethodFlags
from bayes_lifetime.cli.flags import (
    DataFlags,
    Family,
    File,
    Formula,
    ModelFlags,
    OutputFlags,
    SamplingFlags,
    family_name,
)
from bayes_lifetime.cli.questions import QuestionFlags
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.printing import Block, method_name
from bayes_lifetime.reporting.tables import stacked


def fit(
    file: File,
    columns: DataFlags,
    family: Family = None,
    formula: Formula = None,
    *,
    statement: ModelFlags,
    how: MethodFlags,
    sampling: SamplingFlags,
    questions: QuestionFlags,
    output: OutputFlags,
) -> Answer:
    """Fit a model, by maximum likelihood and as a posterior.

    \b
    Examples:
      bayes-lifetime fit pumps.csv --time hours --event failed --report pumps.html
      bayes-lifetime fit superalloy.csv --time kcycles --event failed \\
          --formula "log(stress)" --at stress=80,100 --quantile 0.1,0.5
      bayes-lifetime fit batteries.csv --time cycles --event failed \\
          --family cox --formula batch
    """
    family, routes = family_name(family), how.routes("both", statement, sampling)
    statement.check([family])
    questions.check()
    _check_interval(questions.interval, routes)
    model = statement.state(columns.read(file), family, formula)

    answer, fits, asked = Answer(blocks=model._blocks()), {}, {}
    for route, result in how.fits(model, routes, sampling):
        if isinstance(result, str):
            answer.values[route] = None
            answer.warnings.append(f"There is no maximum-likelihood fit. {result}")
            continue
        fits[route], asked[result.method] = result, questions.ask(result)
        answer.values[route] = _show_fit(answer, result, questions) | asked[result.method]
    answer.tables["summary"] = stacked({f.method: answer.values[r]["summary"] for r, f in fits.items()})
    questions.show(answer, asked, model.data.time_label)
    return answer


def _check_interval(interval: str | None, routes: list[str]) -> None:
    kinds = {"mle": ("wald", "profile"), "map": ("wald",), "posterior": ("equal-tailed", "hdi")}
    if interval is not None:
        check_choice("interval for this method:", interval, [kind for r in routes for kind in kinds[r]])


def _show_fit(answer: Answer, fit: Fit, questions: QuestionFlags) -> dict[str, Any]:
    """Adds the fit's report to the answer, and returns its numbers."""
    first, *rest = fit._result_blocks()
    heading = fit._title.partition(": ")[2]
    answer.blocks += [Block(heading[0].upper() + heading[1:], first.table, first.lines), *rest]
    interval = questions.interval_of(fit)
    summary: pd.DataFrame = fit.summary(questions.level, interval)
    if interval is not None or questions.level != 0.95:
        heading = (
            f"{method_name(fit.method)}: {100 * questions.level:g}% {interval or fit._intervals[0]} intervals"
        )
        answer.blocks.append(Block(heading, summary[["estimate", "lower", "upper"]]))
    scalars = ("method", "log_likelihood", "aic", "bic", "seed", "diagnostics", "tests", "warnings")
    return {"summary": summary} | {name: getattr(fit, name) for name in scalars if hasattr(fit, name)}
