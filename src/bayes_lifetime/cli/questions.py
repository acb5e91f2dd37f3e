"""The predictions that `fit` and `predict` print."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import as_fractions, as_numbers, check_level
from bayes_lifetime.cli import parsing
from bayes_lifetime.cli.answer import Answer
from bayes_lifetime.cli.flags import QUESTIONS, Level, Text, Texts, option
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.printing import Block, life_name
from bayes_lifetime.reporting.tables import next_to_each_other, stacked

USUAL_FRACTIONS = [0.1, 0.5]


@dataclass(frozen=True)
class QuestionFlags:
    at: Annotated[
        Texts, option(QUESTIONS, "NAME=VALUES", "Where to predict, such as stress=80,100. Repeatable.")
    ] = None
    quantile: Annotated[
        Texts, option(QUESTIONS, "FRACTIONS", "The ages by which these fractions fail: 0.1 is B10.")
    ] = None
    survival: Annotated[
        Texts, option(QUESTIONS, "TIMES", "The chance of outliving these ages.", "--survival", "--times")
    ] = None
    mean: Annotated[bool, option(QUESTIONS, None, "The mean life.", "--mean")] = False
    predict: Annotated[bool, option(QUESTIONS, None, "An interval for one unit's life.", "--predict")] = False
    given: Annotated[float | None, option(QUESTIONS, "AGE", "An age already survived.")] = None
    level: Level = 0.95
    interval: Annotated[Text, option(QUESTIONS, "KIND", "profile for the MLE, or hdi for the posterior.")] = (
        None
    )

    @property
    def fractions(self) -> list[float]:
        return parsing.numbers("--quantile", self.quantile)

    @property
    def times(self) -> list[float]:
        return parsing.numbers("--survival", self.survival)

    def check(self) -> None:
        check_level(self.level)
        parsing.covariates(self.at)
        if self.fractions:
            as_fractions(self.fractions)
        if self.times:
            as_numbers("--survival", self.times)

    def interval_of(self, fit: Fit) -> str | None:
        return self.interval if self.interval in fit._intervals else None

    def ask(self, fit: Fit, always: bool = False) -> dict[str, pd.DataFrame]:
        """Told only where to predict, or if `always`, it gives the B10 and median lives."""
        shared: dict[str, Any] = {"at": parsing.covariates(self.at), "given": self.given, "level": self.level}
        fractions, tables = self.fractions, {}
        is_open = not (fractions or self.times or self.mean or self.predict)
        if is_open and (always or self.at or self.given is not None):
            fractions = USUAL_FRACTIONS
        if fractions:
            # A Cox curve has no profile interval.
            interval = self.interval_of(fit) if hasattr(fit, "_structure") else None
            tables["quantile"] = fit.quantile(fractions, interval=interval, **shared)
        if self.times:
            tables["survival"] = fit.survival(self.times, **shared)
        if self.mean:
            tables["mean"] = fit.mean(**shared)
        if self.predict:
            tables["predict"] = fit.predict(**shared)
        return tables

    def show(self, answer: Answer, asked: Mapping[str, Mapping[str, pd.DataFrame]], time_label: str) -> None:
        """`asked` holds, for the method of each fit, what `ask` gave."""
        headings = {
            "quantile": f"Age by which a fraction p has failed ({time_label})",
            "survival": "Chance of outliving each time",
            "mean": f"Mean life ({time_label})",
            "predict": f"Predicted life of one unit ({time_label})",
        }
        survived = "" if self.given is None else f", for a unit that has reached {self.given:g}"
        for kind in next(iter(asked.values())):
            tables = {method: answers[kind] for method, answers in asked.items()}
            answer.tables[kind] = stacked(tables)
            heading = headings[kind]
            notes = dict.fromkeys(note for table in tables.values() for note in table.attrs["notes"])
            if kind == "quantile" and len(fractions := np.unique(answer.tables[kind]["p"])) == 1:
                heading = f"{life_name(fractions[0])} ({time_label})"
                tables = {method: table.drop(columns="p") for method, table in tables.items()}
            spaced = next_to_each_other(tables, self.level).map("  {}".format)
            answer.blocks.append(Block(heading + survived, spaced, list(notes)))
