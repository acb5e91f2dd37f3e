"""What to tell the user when the data leave one part of a family open."""

from collections.abc import Iterator

import numpy as np

from bayes_lifetime.distributions.blends import CURED, OneOfSeveral, SomeNeverFail
from bayes_lifetime.errors import listing
from bayes_lifetime.fits.uncertainty import Draws, Wald
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.rough_scale import near_bounds
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.slicing import thinned

_STILL_TO_FAIL = 0.3  # of the units that can fail, at the last age seen
_FEW_FAILURES = 5
_DRAWS = 400


def failures_by_cause(structure: Structure) -> dict[object, int]:
    bounds = structure.bounds
    return {cause: int(bounds.count @ (bounds.cause == k)) for k, cause in enumerate(structure.causes)}


def part_cautions(structure: Structure, uncertainty: Wald | Draws) -> list[str]:
    if not structure.data.n_failures:
        return []
    notes = []
    for number, words in enumerate(("no failures", "only one failure")):
        if few := [cause for cause, n in failures_by_cause(structure).items() if n == number]:
            notes.append(
                f"There {'is' if number else 'are'} {words} from {listing(few)}. The data show only how "
                "rare that is at the ages seen; its shape, and its life at later ages, rest on the prior "
                "or on what you fixed. State what you know with priors=."
            )
    if isinstance(uncertainty, Wald) and not structure.allows(uncertainty.estimate[None], in_order=False)[0]:
        notes.append(
            "The fitted spline falls at some ages, so its hazard is negative there and it is no "
            "distribution. Use fewer knots, or sample(), which allows only splines that rise."
        )
    if isinstance(structure, Regression) and structure.is_blend:
        uncertainty = (
            Draws(thinned(uncertainty.points, _DRAWS)) if isinstance(uncertainty, Draws) else uncertainty
        )
        with np.errstate(all="ignore"):
            notes += [*_long_lives(structure, uncertainty), *_thin_parts(structure, uncertainty)]
    return notes


def _long_lives(structure: Regression, uncertainty: Wald | Draws) -> Iterator[str]:
    """A fraction that never fails shows only where the failures have stopped before the watch did."""
    last, bounds = structure.pilot.last, (structure.whole or structure).merged_bounds
    typical_failure = structure.mean_by(bounds.count * bounds.failed)
    for prefix, law in structure.distribution(uncertainty.points, typical_failure)._nodes():
        if isinstance(law, SomeNeverFail) and np.ptp(law.left) > 0:
            log_total = np.log(law.laws[0].accumulated(-np.inf, np.array([last])))
            waiting = uncertainty.summarise(log_total, 0.95, lambda x: np.exp(-np.exp(x))).upper.item()
            if not waiting < _STILL_TO_FAIL:
                yield (
                    f"The data cannot tell {prefix + CURED.name!r}, the fraction that never fails, from a "
                    f"long life: up to {waiting:.0%} of the units that can fail would still be running at "
                    f"the last age seen, {last:g}. The fraction, and all that lies past that age, rest on "
                    "the family's tail and on any prior."
                )


def _thin_parts(structure: Regression, uncertainty: Wald | Draws) -> Iterator[str]:
    bounds, values = near_bounds(structure.merged_bounds), uncertainty.points
    failed = np.flatnonzero(bounds.failed)
    some = thinned(failed, 2000)
    bounds, weight = bounds.take(some), bounds.count[failed].sum() / bounds.count[some].sum()
    for prefix, law in structure.distribution(values, structure.merged_rows.take(some))._nodes():
        if isinstance(law, OneOfSeveral):
            causes = {part.cause for part in structure.parts if part.prefix.startswith(prefix)}
            count = weight * bounds.count * (bounds.cause == causes.pop() if len(causes - {None}) == 1 else 1)
            for label, chance in zip(
                law.members, law.memberships(bounds.rough_times(structure.positive_times))
            ):
                failures = np.nan_to_num(chance) @ count
                fewest = np.quantile(failures, 0.1) if isinstance(uncertainty, Draws) else failures[0]
                if fewest < _FEW_FAILURES - 0.5:
                    yield (
                        f"The part {(prefix + label)[:-1]!r} may account for as few as {fewest:.1f} of the "
                        "failures. The data can hardly tell its share from a long life, or from chance, so "
                        "do not rely on its parameters. Try fewer parts."
                    )
