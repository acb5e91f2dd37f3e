"""Demonstration tests: how large one must be, and the chance of passing it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, pdtr

from bayes_lifetime.arguments import Floats, as_numbers, check_answer_size, check_positive, check_whole
from bayes_lifetime.decisions.plausible import plausible_values
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.kinds import check_distribution_fit
from bayes_lifetime.printing import Block, Printable

_MOST_UNITS = 2**50


@dataclass(frozen=True, repr=False, kw_only=True)
class DemonstrationPlan(Printable):
    """A test that demonstrates a reliability. Print it for the plan in words.

    Attributes:
        units: How many to test.
        duration: How long each runs.
        failures: The most with which the test is passed.
        achieved_confidence: At least the `confidence` asked for, since units come whole.
    """

    units: int
    duration: float
    failures: int
    achieved_confidence: float
    reliability: float
    time: float
    confidence: float
    shape: float

    def _blocks(self) -> list[Block]:
        allowed = "none fails" if self.failures == 0 else f"no more than {self.failures:,} of them fail"
        lines = [
            f"Run {self.units:,} unit{'s' * (self.units > 1)} to age {self.duration:.6g}. The test is passed "
            f"if {allowed}.",
            f"A pass shows, with {100 * self.achieved_confidence:.4g}% confidence, that at least "
            f"{100 * self.reliability:.10g}% of such units outlive age {self.time:g}.",
        ]
        if self.duration != self.time:
            lines.append(f"That rests on lives being Weibull with shape {self.shape:g}.")
        return [Block("Demonstration test", lines=lines)]


def plan_test(
    *,
    reliability: float,
    time: float,
    confidence: float,
    shape: float,
    failures: int = 0,
    units: int | None = None,
    duration: float | None = None,
) -> DemonstrationPlan:
    """The smallest test that demonstrates a reliability, for Weibull lives of known shape.

    Args:
        reliability: The share of units that must outlive `time`, such as 0.95.
        time: The age to which the requirement refers.
        confidence: Such as 0.9: a product that only just meets the requirement passes one time in ten.
        shape: The Weibull shape. 1 is a constant failure rate.
        failures: The most with which the test is passed.
        units: How many are tested. Give this or `duration`, and the other is solved for.
        duration: How long each runs.
    """
    for name, share in (("reliability", reliability), ("confidence", confidence)):
        if check_positive(name, share) >= 1:
            raise ModelError(f"{name} must lie between 0 and 1, such as 0.9 for 90%; got {share!r}.")
    time, shape = check_positive("time", time), check_positive("shape", shape)
    failures = check_whole("failures", failures, 0)
    if (units is None) == (duration is None):
        raise ModelError("Give either units= or duration=, and the plan solves for the other.")
    with np.errstate(over="ignore", under="ignore"):
        if units is not None:
            if check_whole("units", units, 1) <= failures:
                raise ModelError(f"A test of {units} units that allows {failures} failures shows nothing.")
            total = -np.log1p(-betaincinv(failures + 1, units - failures, confidence))
            duration = time * (total / -np.log(reliability)) ** (1 / shape)
            if not 0 < duration < np.inf:
                raise ModelError(f"With shape {shape:g}, no duration will do. Check the shape.")
        duration = check_positive("duration", duration)
        risk = -np.expm1(np.log(reliability) * np.power(duration / time, shape))
    units = _fewest_units(risk, failures, confidence) if units is None else int(units)
    return DemonstrationPlan(
        units=units,
        duration=duration,
        failures=failures,
        achieved_confidence=float(_chance_of_more(failures, units, risk)),
        reliability=float(reliability),
        time=time,
        confidence=float(confidence),
        shape=shape,
    )


def assurance(fit: Fit, *, units: int, duration: float, failures: int = 0, at: Any = None) -> float:
    """The chance of passing a test, averaged over what is known of the product.

    Args:
        fit: A posterior or a prior, of any family. A maximum is used through its sampling distribution.
        units: How many new units are tested. Those of a group that `at` does not name share one new group.
        duration: How long each runs.
        failures: The most with which the test is passed.
        at: The covariates of the test, such as its stress; by default those of a typical unit.
    """
    table = assurance_table(fit, [check_whole("units", units, 1)], duration, failures, at)
    if len(table) > 1:
        raise ModelError("assurance() takes one duration. plots.assurance draws the chance for many.")
    return float(table["assurance"].iloc[0])


def assurance_table(fit: Fit, units: ArrayLike, durations: ArrayLike, failures: int, at: Any) -> pd.DataFrame:
    """`units, duration, assurance`, for each number of units at each duration."""
    fit, failures = check_distribution_fit(fit, "assurance"), check_whole("failures", failures, 0)
    sizes, ages = as_numbers("units", units), fit.model.data._ages("duration", durations)
    if not (np.isfinite(sizes) & (sizes >= 1) & (sizes == np.round(sizes))).all():
        raise ModelError("units must be whole numbers, 1 or more.")
    if not (np.isfinite(ages) & (ages > 0)).all():
        raise ModelError("duration must be a positive number.")
    question = fit._question(at, None, 0.95)
    if len(question.at) > 1:
        raise ModelError(f"A test is of one kind of unit, but at= has {len(question.at)} rows. Give one.")
    fit._mind_the_data(ages, question)
    if (unit := fit.model.data.columns.get("unit")) in question.at and sizes.max() > 1:
        question.caution(
            f"The model gives each {unit} an effect of its own, but here all the units on test share one. "
            f"For separate units, fit it without {unit} in the formula."
        )
    rows = fit._structure.rows_at(question.at)
    values = plausible_values(fit, rows)
    check_answer_size(len(values), len(ages), "draws", "durations")
    with np.errstate(all="ignore"):
        totals = np.nan_to_num(fit._law(values, rows).accumulated(-np.inf, ages), nan=np.inf)
    if fit.model.data._is_process:  # a failed unit is repaired, and stays on test
        chances = [pdtr(failures, np.minimum(n * totals, 1e300)).mean(axis=0) for n in sizes]
    else:
        chances = [1 - _chance_of_more(failures, n, -np.expm1(-totals)).mean(axis=0) for n in sizes]
    table = pd.DataFrame(
        {"units": sizes.astype(int).repeat(len(ages)), "duration": np.tile(ages, len(sizes))}
    )
    table["assurance"] = np.concatenate(chances)
    table.attrs = {"notes": list(question.notes)}
    return table


def _chance_of_more(failures: int, units: float, risk: Any) -> Floats:
    """The binomial's upper tail."""
    return betainc(failures + 1, units - failures, risk) if units > failures else np.zeros_like(risk)


def _fewest_units(risk: float, failures: int, confidence: float) -> int:
    def is_enough(units: int) -> bool:
        return bool(_chance_of_more(failures, units, risk) >= confidence * (1 - 1e-12))

    too_few, enough = failures, _MOST_UNITS
    if not is_enough(enough):
        raise ModelError("The duration is so short that no number of units will do. Test for longer.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
