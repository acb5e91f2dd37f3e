"""Values to start a parametric model's searches from. The rows are shared out, and each part fits its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.blends import CURED, SHARE, OneOfSeveral, SomeNeverFail
from bayes_lifetime.distributions.competing import FirstToStrike
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.likelihood.pieces import Bounds
from bayes_lifetime.likelihood.rough_scale import informative, near_bounds, rough_scale, scale_of
from bayes_lifetime.likelihood.structure import Structure

_ROWS_FOR_STARTS = 20_000
_HIGHEST_LOG_TOTAL = 1.0
_CUTS = (0.5, 0.25, 0.75, 0.1, 0.9, 0.03)  # of the failures, between a mixture's parts
_MOST_STARTS = 48


def reference_log_total(family: type[Family], scale: TimeScale) -> float:
    """Where η moves time, a reference quantile far in the upper tail would say nothing of the family's."""
    return scale.log_total if family.effect == "hazard_ratio" else min(scale.log_total, _HIGHEST_LOG_TOTAL)


@dataclass(frozen=True)
class _Sharing:
    """Each part's rows, and the fractions that go with them, by name."""

    bounds: tuple[Bounds, ...]
    fractions: dict[str, float]


def starts_for(structure: Structure, fixed: Mapping[str, float]) -> list[Floats]:
    """Whitened, and the most promising first."""
    base, count = np.zeros(len(structure.names)), structure.merged_bounds.count
    for position, parameter in structure.scalars.items():
        base[position] = fixed.get(parameter.name, parameter._default_prior(structure.scale).median)
    scalars, starts = {structure.names[position]: base[position] for position in structure.scalars}, []
    is_blend = structure.is_blend
    for sharing in _sharings(structure, structure.family, "", structure.merged_bounds):
        each = [_guesses(structure, *pair, scalars) for pair in zip(structure.parts, sharing.bounds)]
        for k in range(1 if is_blend else max(map(len, each))):
            start, values = base.copy(), dict(sharing.fractions)
            for part, guesses in zip(structure.parts, each):
                start[structure.predictors[part.eta].positions], own = guesses[k % len(guesses)]
                values |= own
            for name, predictor in structure.predictors.items():
                start[predictor.positions[0]] = predictor.link.of(values[name]) * predictor.constant_share(
                    count
                )
            starts.append(start)
    return starts


def _guesses(
    structure: Structure, part: Part, bounds: Bounds, scalars: dict[str, float]
) -> list[tuple[Floats, dict[str, float]]]:
    """The whitened slopes of its η, and the value of each of its parameters at the covariates' means."""
    family, offset, guesses = part.family, structure.merged_rows.offsets.get(part.eta), []
    known = {own: scalars[name] for own, name in part.names.items() if name in scalars}
    slopes, scale = _rough_fit(structure, part, bounds, family._origin(known))
    constants = family._life_constants(reference_log_total(family, scale))
    for own in family._starts(scale):
        own = {p.name: known.get(p.name, p._default_prior(scale).median) for p in family.parameters} | own
        acted_on, age, parameters = family._acted_on(scale.age + family._origin(own), own)
        eta = acted_on(0.0, **parameters)._eta_for_life(np.float64(age), constants)
        eta -= 0.0 if offset is None else np.average(offset, weights=structure.merged_bounds.count)
        guesses.append((slopes, {part.prefix + name: value for name, value in own.items()} | {part.eta: eta}))
    return guesses


def _rough_fit(structure: Structure, part: Part, whole: Bounds, origin: float) -> tuple[Floats, TimeScale]:
    """Least-squares slopes that ignore censoring, and the scale of the times with them taken out."""
    positive, matrix = part.family.positive_times, structure.predictors[part.eta].whitened
    some = slice(None, None, 1 + len(matrix) // _ROWS_FOR_STARTS)
    if whole.failed[some].sum() < 100:
        some = slice(None)
    kept, bounds = informative(whole.take(some))
    bounds, matrix, slopes = near_bounds(bounds), matrix[some][kept], np.zeros(matrix.shape[1])
    has_slopes = (
        len(slopes) > 1 and part.family.effect != "hazard_ratio" and bounds.failed.sum() > 2 * len(slopes)
    )
    # Under step stress the late failures are at high stress, so least squares would get the sign wrong.
    has_slopes = has_slopes and structure.rows.past is None
    if not origin and not has_slopes:
        return slopes, structure.scale if whole is structure.merged_bounds else scale_of(whole, positive)
    times, entry = bounds.rough_times(positive), bounds.entry - origin
    if origin:
        times = np.maximum(times - origin, (structure.scale.first - origin) / 2)
    if has_slopes:
        if not part.is_mixed:
            slopes = _slopes(times, bounds.count, matrix, positive)
        else:  # a slice of the ages says little of the slopes, so the parts start with those of all the rows
            slopes = _rough_fit(structure, part._replace(is_mixed=False), structure.merged_bounds, origin)[0]
        trend = matrix @ slopes
        times, entry = (
            (times * np.exp(-trend), entry * np.exp(-trend)) if positive else (times - trend, entry)
        )
    return slopes, rough_scale(times, replace(bounds, entry=entry), positive)


def _slopes(times: Floats, count: Floats, matrix: Floats, positive: bool) -> Floats:
    response, share = np.log(times) if positive else times, count / count.sum()
    return np.append(0.0, ((response - share @ response) * share) @ matrix[:, 1:])


def _sharings(structure: Structure, family: Any, prefix: str, bounds: Bounds) -> Iterator[_Sharing]:
    if issubclass(family, FirstToStrike):
        options: Any = _by_cause(bounds, range(len(family.members)))
    elif issubclass(family, SomeNeverFail):
        options = _with_some_cured(bounds, prefix)
    elif issubclass(family, OneOfSeveral):
        options = _sliced(structure, bounds, [prefix + label for label in family.members])
    else:
        yield _Sharing((bounds,), {})
        return
    options = list(options)
    for option in options:
        inner = [
            list(_sharings(structure, member, prefix + label, own))
            for (label, member), own in zip(family.members.items(), option.bounds)
        ]
        for chosen in islice(product(*inner), max(1, _MOST_STARTS // len(options))):
            fractions = {name: value for each in (option, *chosen) for name, value in each.fractions.items()}
            yield _Sharing(tuple(own for each in chosen for own in each.bounds), fractions)


def _by_cause(bounds: Bounds, causes: range) -> Iterator[_Sharing]:
    """Failures of unknown cause go to none of the causes, and then to each in turn."""
    yield _Sharing(tuple(map(bounds.of_cause, causes)), {})
    if bounds.cause is not None and (is_unknown := bounds.is_of_unknown_cause).any():
        for blamed in causes:
            known = replace(bounds, cause=np.where(is_unknown, blamed, bounds.cause))
            yield _Sharing(tuple(map(known.of_cause, causes)), {})


def _with_some_cured(bounds: Bounds, prefix: str) -> Iterator[_Sharing]:
    """Few, some or most of the survivors are taken to be able to fail."""
    failures, survivors = max(bounds.count @ bounds.failed, 0.5), bounds.count @ ~bounds.failed
    for able in dict.fromkeys(min(ratio * failures / (survivors + 0.5), 0.8) for ratio in (0.05, 1, 10)):
        count = bounds.count * np.where(bounds.failed, 1.0, able)
        cured = max(1 - count.sum() / bounds.count.sum(), 0.02)
        yield _Sharing((replace(bounds, count=count),), {prefix + CURED.name: cured})


def _sliced(structure: Structure, bounds: Bounds, prefixes: list[str]) -> Iterator[_Sharing]:
    """The parts take the failures in order of age, or one takes the middle. The last has the survivors."""
    n, first = len(prefixes), next(part for part in structure.parts if part.prefix.startswith(prefixes[0]))
    failures, positive = bounds.count * bounds.failed, first.family.positive_times
    if not failures.any():
        yield _Sharing((bounds,) * n, {prefix + SHARE: 1 / n for prefix in prefixes[:-1]})
        return
    slopes = _rough_fit(structure, first._replace(is_mixed=False), structure.merged_bounds, 0.0)[0]
    times = np.where(bounds.failed, bounds.rough_times(positive), 1.0)
    order = np.argsort(
        (np.log(times) if positive else times) - structure.predictors[first.eta].whitened @ slopes
    )
    passed = np.empty(len(order))
    passed[order] = np.cumsum(failures[order])

    def up_to(cut: float) -> Floats:
        return np.clip(cut * failures.sum() - passed + failures, 0, failures)

    slicings = [
        np.diff([up_to(cut) for cut in (0, *sorted(cuts), 1)], axis=0)
        for cuts in combinations(_CUTS if n == 2 else _CUTS[:5], n - 1)
    ]
    if n == 2:
        middle = up_to(0.7) - up_to(0.3)
        slicings += [np.array([middle, failures - middle]), np.array([failures - middle, middle])]
    for counts in slicings:
        counts[-1] += bounds.count - failures
        shares = {prefix + SHARE: own.sum() / counts.sum() for prefix, own in zip(prefixes[:-1], counts)}
        yield _Sharing(tuple(replace(bounds, count=own) for own in counts), shares)
