"""Finding where a posterior's mass lies, and a mixture that covers it.

Where the data leave much open, a posterior is the prior with walls cut into it, or has arms of very
different widths. No expansion about a mode finds that shape, and a proposal that misses an arm cannot tell
from its own draws. So scouts go far afield and over the prior, and every proposal is judged on all the points
seen so far.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bayes_lifetime.sampling.annealing import OverThePrior, annealed
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.mixture_fit import (
    effective_size,
    fit_mixture,
    numbers_in_a_component,
    with_moments,
)
from bayes_lifetime.sampling.sightings import Sightings, Sources, tempered
from bayes_lifetime.sampling.target import Target

MOST_COORDINATES = 150
_MOST_COMPONENTS, _MOST_NUMBERS = 24, 1200
_USUAL_DRAWS = 4000
_CELLS_TO_FIT, _CELLS_TO_DRAW = 4e5, 50  # a component's fit, and a point's draw, in rows evaluated
_FEWEST_POINTS, _MOST_POINTS = 300, 2000  # in a round
_CELLS_FOR_A_ROUND = 1e7  # points times rows
_MOST_ROUNDS = 25
_PATIENCE = 3  # rounds that bring no better proposal
_WIDE_SHARE = 0.04
_PROBES, _PROBES_SHARE = 5, 0.1
_NEGLIGIBLE = 1e-3  # of the mass: far less than a run's Monte Carlo error
_TAIL, _LAXITY = 0.1, 1.6
_MOST_FROM_A_RUN = 20_000
_MOST_INFORMATION = 30.0  # from the prior to the posterior, in nats
_HOPELESS, _POOR, _NEARLY_NORMAL = 0.01, 0.1, 0.5  # efficiencies; an exactly normal posterior has 0.85


class Survey:
    """All the points at which a target has been seen.

    Attributes:
        seen: Those points.
        proposal: The best mixture so far.
        efficiency: The share of its draws that would count in importance sampling.
    """

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        """Takes the first look, which settles most posteriors."""
        self.target, self.rng = target, rng
        self.points = int(np.clip(_CELLS_FOR_A_ROUND / target.cost, _FEWEST_POINTS, _MOST_POINTS))
        self._fitted: Mixture | None = None
        self._power = 0.0  # of the weights to which that was fitted
        self._reach = min(1 + np.sqrt(8 / target.size), 3.0)
        near, wide = (Mixture.about_zero(target.size, scale) for scale in (1.0, self._reach))
        near = near if target.rivals is None else near.plus(target.rivals.padded(target.size), 0.3)
        self.proposal = near.plus(wide, _WIDE_SHARE)
        self._prior = None if target.posterior.prior.flat else OverThePrior.of(target, rng)
        sources: Sources = [(near.plus(wide, 0.5), self.points // 2)]
        if self._prior is not None:
            sources.append((self._prior, self.points // 4))
        self.seen = Sightings.of(target, sources, rng)
        self.efficiency = self._efficiency_of(self.proposal)

    @classmethod
    def settled(cls, target: Target, rng: np.random.Generator) -> "Survey":
        """With a proposal as good as is worth seeking. One that had to be fitted is tried on fresh points."""
        survey = cls(target, rng)
        doubts = survey.efficiency < _NEARLY_NORMAL, survey.efficiency < _POOR, target.rivals is not None
        structure = target.posterior.structure
        is_odd = survey.efficiency < _POOR or target.rivals is not None
        may_hide_mass = structure.is_mixed or (structure.is_blend and is_odd)
        if not (may_hide_mass and survey._anneal()):
            survey.adapt(least_rounds=sum(doubts))
            if survey.efficiency < _POOR:
                survey._anneal()
        return survey

    def add(self, more: Sightings) -> None:
        self.seen = self.seen.plus(more)
        self.efficiency = self._efficiency_of(self.proposal)

    def learn_from(self, run: Sightings, least_rounds: int) -> None:
        """From the proposal's own draws, when they were not good enough."""
        self.add(run.thinned(_MOST_FROM_A_RUN, self.rng))
        self.adapt(least_rounds, spent=len(run.z))

    def _anneal(self) -> bool:
        """Whether it did. When the data say much, only the neighbourhoods of the modes can matter."""
        if self._prior is None:
            return False
        seen, heavy = self.seen, self.seen.weights > 1e-9
        gains = seen.values[heavy] - seen.log_total - self._prior.log_density(seen.z[heavy])
        if not seen.weights[heavy] @ gains < _MOST_INFORMATION:
            return False
        components = max(_most_components(self.target.size) // 2, 1)
        more, self._fitted = annealed(self._prior, 3 * self.points // 2, components, self.rng)
        self.add(more)
        self._power = 1.0
        self.adapt(least_rounds=2, spent=len(more.z))
        return True

    @property
    def thin(self) -> int:
        """The proposals that make half an effective draw: a chain stays put for about 2/efficiency - 1."""
        return int(np.ceil((2 / self.efficiency - 1) / 1.9))

    def _efficiency_of(self, proposal: Mixture) -> float:
        """One over the mean of posterior/proposal; less, if that is far higher in one tail."""
        seen = self.seen
        heavy = seen.log_weights > min(-18, seen.log_weights.max() - 1)
        log_ratios = (seen.values[heavy] - seen.log_total - proposal.log_density(seen.z[heavy])).clip(-50, 50)
        order = log_ratios.argsort()
        ratios, below = np.exp(log_ratios[order]), seen.weights[heavy][order].cumsum()
        bulk, tail = (
            np.diff(below.clip(low, 1 - _NEGLIGIBLE), prepend=low) @ ratios / (1 - low)
            for low in (0, 1 - _TAIL)
        )
        # A proposal can be fitted to a few heavy points, and then seems to cover all that there is.
        evidence = effective_size(seen.weights) / (_FEWEST_POINTS / 5)
        return float(min(1 / bulk, _LAXITY / tail, evidence, 1.0))

    def adapt(self, least_rounds: int, most_components: int = _MOST_COMPONENTS, spent: float = 0) -> None:
        """Each round fits a mixture to the weighted points, and looks where that leads.

        They end when they and the points `spent` have cost as much as a perfect proposal would still save.
        """
        size, stalled = self.target.size, 0
        for_each = 3 * numbers_in_a_component(size)  # effective points that a component takes to learn
        fit_cost = _CELLS_TO_FIT / (self.target.cost + _CELLS_TO_DRAW)
        spent += self.points + fit_cost
        most_components = min(most_components, _most_components(size))
        for done in range(_MOST_ROUNDS * (size <= MOST_COORDINATES)):
            patience = _PATIENCE * (1 + (self.efficiency < _POOR))
            if done >= least_rounds and ((self.thin - 1) * _USUAL_DRAWS <= spent or stalled >= patience):
                return
            known = 1 if self._fitted is None else len(self._fitted.shares)
            # A few heavy points are flattened, or they would leave too little to keep the components known.
            enough = max(self.points / 8, (known - 1) * for_each)
            weights, power = tempered(partial(np.multiply, self.seen.log_weights), enough)
            learnable = effective_size(weights) / for_each
            components = int(np.clip(min(learnable, 2 * known, known + 6), 1, most_components))
            start = self._fitted if power == self._power == 1 else None
            self._fitted = fitted = fit_mixture(self.seen.z, weights, components, self.rng, start)
            whole = with_moments(self.seen.z, weights[None])
            wide = replace(whole, roots=self._reach * whole.roots)
            spent += self.points + fit_cost * components
            source = self._with_probes(fitted.plus(wide, 0.3)), self.points * (1 + components // 8)
            self.add(Sightings.of(self.target, [source], self.rng))
            efficiency = self._efficiency_of(candidate := fitted.plus(wide, _WIDE_SHARE))
            is_better = efficiency > 1.1 * self.efficiency or 1.2 * self._power < power < 1
            stalled, self._power = 0 if is_better else stalled + 1, power
            if efficiency > self.efficiency:
                self.proposal, self.efficiency = candidate, efficiency

    def _with_probes(self, source: Mixture) -> Mixture:
        """Also looks around the heavy points that the proposal covers worst.

        One lucky scout can condemn every proposal, and only its neighbours can show what mass it stands for.
        """
        heavy = np.flatnonzero(self.seen.weights > _NEGLIGIBLE / _PROBES)
        if self.efficiency >= _HOPELESS or not len(heavy):
            return source
        z = self.seen.z[heavy]
        harm = self.seen.log_weights[heavy] + self.seen.values[heavy] - self.proposal.log_density(z)
        worst = z[harm.argsort()[-_PROBES:]]
        owners = source.ownership(source.squares(worst))[0].argmax(axis=0)
        return source.plus(Mixture(np.ones(len(worst)), worst, source.roots[owners] / 2), _PROBES_SHARE)


def _most_components(size: int) -> int:
    return int(np.clip(_MOST_NUMBERS // numbers_in_a_component(size), 1, _MOST_COMPONENTS))
