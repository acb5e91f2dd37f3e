"""The `plan` command."""

from typing import Annotated

import pandas as pd

import bayes_lifetime as bl
from bayes_lifetime.cli import parsing
from bayes_lifetime.cli.answer import Answer
from bayes_lifetime.cli.flags import Text, Texts, option, refuse_flags
from bayes_lifetime.cli.output import ReportFlags
from bayes_lifetime.cli.wording import flag_name
from bayes_lifetime.decisions.demonstration import assurance_table
from bayes_lifetime.errors import ModelError
from bayes_lifetime.printing import Block
from bayes_lifetime.reporting.page import Figure, Section

_GOAL, _TEST, _CHANCE = "What to demonstrate", "The test", "The chance of passing"
Number = float | None


def plan(
    reliability: Annotated[Number, option(_GOAL, "P", "The share that must survive, such as 0.95.")] = None,
    time: Annotated[Number, option(_GOAL, "AGE", "The age that they must reach.")] = None,
    confidence: Annotated[Number, option(_GOAL, "P", "Such as 0.9.")] = None,
    shape: Annotated[Number, option(_GOAL, "NUMBER", "The Weibull shape, taken as known.")] = None,
    units: Annotated[int | None, option(_TEST, "N", "Solved for if left out.")] = None,
    duration: Annotated[Number, option(_TEST, "TIME", "Solved for if left out.")] = None,
    failures: Annotated[int, option(_TEST, "N", "The most that still pass. Default: 0.")] = 0,
    file: Annotated[Text, option(_CHANCE, "FIT.nc", "A fit that --save kept.", "--fit")] = None,
    at: Annotated[Texts, option(_CHANCE, "NAME=VALUE", "The test's covariates. Repeatable.")] = None,
    *,
    output: ReportFlags,
) -> Answer:
    """Plan a demonstration test. With a saved fit, also give the chance of passing it.

    \b
    Examples:
      bayes-lifetime plan --reliability 0.95 --time 1000 --confidence 0.9 \\
          --shape 2 --duration 1500
      bayes-lifetime plan --fit prototypes.nc --units 20 --duration 1500
    """
    goal = {"reliability": reliability, "time": time, "confidence": confidence, "shape": shape}
    stated = {name: value for name, value in goal.items() if value is not None}
    answer, figures = Answer(title="Demonstration test"), []
    if stated or file is None:
        if lacking := [flag_name(name) for name in goal if name not in stated]:
            raise ModelError(f"Say what the test is to demonstrate: give {', '.join(lacking)}.")
        found = bl.plan_test(failures=failures, units=units, duration=duration, **stated)
        units, duration = found.units, found.duration
        answer.blocks, answer.values = found._blocks(), dict(vars(found))
        answer.tables["plan"] = pd.DataFrame([vars(found)])
    if file is None:
        refuse_flags("without --fit", at=at)
    elif units is None or duration is None:
        raise ModelError("Give both --units and --duration, or say what the test is to demonstrate.")
    else:
        fit, where = bl.load(file), parsing.covariates(at)
        table = assurance_table(fit, [units], [duration], failures, where)
        answer.warnings += fit.warnings
        answer.values["assurance"] = chance = float(table["assurance"].iloc[0])
        answer.tables["assurance"] = table
        line = (
            f"Going by the saved fit, the chance that {units:,} units pass a test to age {duration:.6g} is "
            f"{100 * chance:.3g}%. That allows for both luck and the uncertainty in the fit."
        )
        answer.blocks.append(Block(_CHANCE, lines=[line, *table.attrs["notes"]]))
        sizes, ages = sorted({-(-units // 2), units, 2 * units}), [duration, 1.5 * duration]
        figures.append(
            Figure(
                "The chance of passing, for half and for twice as many units too.",
                lambda plots, ax: plots.assurance(fit, sizes, ages, failures=failures, at=where, ax=ax),
            )
        )
    answer.sections = [Section("The plan", answer.blocks, figures)]
    return answer
