"""The maximum for a mixture or a cured fraction, whose likelihood has several peaks, and spikes."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.blends import SHARE, OneOfSeveral
from bayes_lifetime.distributions.shifted import Threshold
from bayes_lifetime.errors import listing
from bayes_lifetime.optimize.background import edge_note, is_spike
from bayes_lifetime.optimize.maximum import Optimum, Search, advanced_starts, best_of, climb
from bayes_lifetime.posterior.log_posterior import LogPosterior

_NEARLY_AS_HIGH = 2.0  # in log-likelihood
_NO_DOUBT = 25.0
_SAME = 1e-5
_NO_PEAK = (
    "The mixture has no sound maximum: from every start, a part shrinks to nothing, closes on one or two "
    "failures, or moves beyond the data. The data do not show this many parts. Use fewer, or bl.Cure if some "
    "units seem never to fail, or sample(), whose priors keep the answer finite."
)


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    """The highest peak from many starts that has its parts in order and none collapsed, or else an edge."""
    structure = posterior.structure
    if not structure.is_blend:
        return None
    is_tamed, is_mixed = posterior.priors is not None, structure.is_mixed
    attempts = []
    for start in advanced_starts(posterior, near):
        attempt, is_collapsed = _climb_short_of_spikes(posterior, start)
        if not is_collapsed:
            attempts.append(attempt := _in_order(posterior, attempt))
            if start is near and attempt.failure is None:
                break
    edges = [
        own.name
        for own in structure.family.parameters
        if own._may_be_zero and not isinstance(own, Threshold) and posterior.is_free(own.name)
    ]
    if edges and not is_tamed and not _is_far_above_edge(posterior, attempts, edges[0], find):
        edge = find(posterior.holding(edges[0], 0.0), near)
        if edge.failure is None and all(edge.value + 1e-7 >= attempt.value for attempt in attempts):
            return edge.holding(edges[0], 0.0).noting(edge_note(edges[0]))
    peaks = [attempt for attempt in attempts if attempt.failure is None]
    if not (peaks and attempts):
        return best_of(attempts) if attempts and not is_mixed else replace(attempt, failure=_why(attempts))
    best = best_of(peaks if is_mixed else attempts)
    return best if best.failure else best.noting(*_rivals(posterior, best, attempts))


def _is_far_above_edge(posterior: LogPosterior, attempts: list[Optimum], name: str, find: Search) -> bool:
    """Whether even a small sample of the rows leaves no doubt that a peak is higher."""
    sample, peaks = posterior.structure.sample, [each for each in attempts if each.failure is None]
    if sample is None or not peaks:
        return False
    few = replace(posterior, structure=sample)
    edge = find(few.holding(name, 0.0), None)
    drop = few.likelihood.values(best_of(peaks).parameters[None])[0] - edge.value
    # In the sample's own units: each of its failures stands for many.
    return (
        edge.failure is None
        and drop > _NO_DOUBT * sample.merged_bounds.count[sample.merged_bounds.failed].mean()
    )


def _climb_short_of_spikes(posterior: LogPosterior, start: Floats) -> tuple[Optimum, bool]:
    """In stages, since the way up a spike is long. A prior leaves none."""
    for iterations in (15, 25, 50):
        attempt = climb(posterior, start, iterations)
        if is_collapsed := posterior.priors is None and is_spike(posterior, attempt.parameters):
            break
        if attempt.failure is None:
            break
        start = attempt.parameters
    return attempt, is_collapsed


def _why(attempts: list[Optimum]) -> str:
    disordered = [attempt.failure for attempt in attempts if attempt.notes]
    return disordered[0] or "" if disordered else _NO_PEAK


def _mixtures(posterior: LogPosterior, parameters: Floats) -> list[tuple[str, Any]]:
    structure: Any = posterior.structure
    law = structure.distribution((structure.to_reported @ parameters)[None], structure.mean_unit)
    return [(prefix, node) for prefix, node in law._nodes() if isinstance(node, OneOfSeveral)]


def _in_order(posterior: LogPosterior, peak: Optimum) -> Optimum:
    """Parts that differ only in name trade places. With others out of order, it is another model's peak."""
    if peak.failure is not None or not posterior.structure.is_mixed:
        return peak
    for k in range(len(_mixtures(posterior, peak.parameters))):
        prefix, law = _mixtures(posterior, peak.parameters)[k]
        labels, order = (
            [prefix + label for label in law.members],
            np.argsort(np.ravel(law.medians()), kind="stable"),
        )
        if (np.diff(order) > 0).all():
            continue
        if (swapped := _relabelled(posterior, peak.parameters, law, labels, order)) is not None:
            again = climb(posterior, swapped)
            if again.failure is None and abs(again.value - peak.value) < _SAME:
                peak = again
                continue
        found = f"in the order {listing(labels[i][:-1] for i in order)} by median life"
        failure = (
            f"The only maxima have the mixture's parts {found}. List them in that order, or use sample()."
        )
        return replace(peak, failure=failure, notes=(f"with the parts {found}",))
    return peak


def _relabelled(
    posterior: LogPosterior, parameters: Floats, law: Any, labels: list[str], order: np.ndarray
) -> Floats | None:
    structure, moved = posterior.structure, parameters.copy()
    predictors = structure.predictors
    for new, k in zip(labels, order):
        for name, each in predictors.items():
            if name == new + SHARE:  # a formula is for one of two shares, whose logits are opposite
                moved[each.positions] = law.shares[k].item() if each.basis is None else -moved[each.positions]
            elif name.startswith(new):
                source = predictors.get(labels[k] + name.removeprefix(new))
                if source is None or len(source.positions) != len(each.positions):
                    return None
                moved[each.positions] = parameters[source.positions]
    return moved


def _rivals(posterior: LogPosterior, best: Optimum, attempts: list[Optimum]) -> list[str]:
    structure, notes = posterior.structure, []
    peaks = [each for each in attempts if each.failure is None]
    others = [
        each
        for each in peaks
        if np.linalg.norm(np.linalg.lstsq(best.root, each.parameters - best.parameters)[0]) > 0.1
    ]
    if others and (rival := best_of(others)).value > best.value - _NEARLY_AS_HIGH:
        values = zip(structure.names, structure.to_reported @ rival.parameters)
        notes.append(
            f"Another maximum is nearly as high, only {best.value - rival.value:.2f} lower, at "
            f"{', '.join(f'{name} = {value:.3g}' for name, value in values)}. The standard errors describe "
            "this one alone. Use sample(), which weighs them."
        )
    if (highest := max(attempts, key=lambda attempt: attempt.value)).value > best.value + 100 * _SAME:
        where = (
            highest.notes[0]
            if highest.notes
            else "on a ridge with no peak, as when a part lies beyond the data"
        )
        notes.append(
            f"This is only a local maximum: the log-likelihood is {highest.value - best.value:.2g} higher "
            f"{where}. Use sample(), or another family."
        )
    return notes
