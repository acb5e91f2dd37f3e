"""Metropolis chains whose proposals do not depend on where they stand.

So the posterior can be evaluated at all of them at once, with no gradient and nothing to compile. The chains
are exact for any proposal, and their R-hat and ESS mean what NUTS's do.
"""

from collections.abc import Callable

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.progress import progress_bar
from bayes_lifetime.sampling.convergence import convergence
from bayes_lifetime.sampling.run import Run
from bayes_lifetime.sampling.sightings import Sightings
from bayes_lifetime.sampling.survey import MOST_COORDINATES, Survey
from bayes_lifetime.sampling.target import Target
from bayes_lifetime.sampling.threads import visit

_WARM_UP = 30  # steps, times the thinning
_GROWTH = 1.4  # a run mostly fails for a gap in its proposal, which the next one's has filled
_ENOUGH = 0.26  # effective draws for each draw kept
_FEWEST_STEPS = 2000
_MOST_THINNING = 64  # NUTS takes fewer evaluations than this, even counting a gradient as several
_CHEAP_ROWS, _CHEAP_CELLS = 20_000, 10_000_000
_MOST_ATTEMPTS = 6
_CELLS_AT_ONCE, _WIDEST = 30_000_000, 250_000


def by_metropolis(
    target: Target, draws: int, chains: int, seed: int, rng: np.random.Generator, progress: bool | None
) -> Run | None:
    """The last of ever longer runs; None if no proposal was worth one."""
    if target.size > MOST_COORDINATES:
        return None
    survey, run, thin = Survey.settled(target, rng), None, 0
    least = _FEWEST_STEPS // (draws * chains)
    most = max(least, 1) * np.clip(_CHEAP_ROWS / target.cost, _MOST_THINNING, 2 * _MOST_THINNING)
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        if survey.thin > 2 * most:
            break
        thin = int(min(max(np.ceil(_GROWTH * thin), survey.thin, least), np.ceil(most)))
        with progress_bar("Sampling", chains * (draws + _WARM_UP) * thin, progress) as update:
            walk = _Walk(survey, draws, chains, thin, update)
        values = target.reported(walk.points, rng).reshape(chains, draws, -1)
        components = len(survey.proposal.shares) - 1
        details: dict[str, float] = {"thin": thin, "components": components, "attempts": attempt}
        table = convergence(values, len(target.posterior.structure.names))
        run = Run("metropolis", seed, values, table, walk.statistics, details)
        is_last = run.is_short or thin >= most or attempt == _MOST_ATTEMPTS
        if is_last or _is_enough(run, len(walk.proposed[0]) * target.cost):
            break
        survey.learn_from(Sightings.already(survey.proposal, *walk.proposed), least_rounds=1)
    return run


def _is_enough(run: Run, cells: int) -> bool:
    """A run that was cheap is also repeated for the sake of its tails."""
    least = run.least_ess if cells < _CHEAP_CELLS else np.nanmin(run.convergence[:, 1])
    return run.has_converged and bool(least >= _ENOUGH * run.draws[..., 0].size)


class _Walk:
    """The chains' kept points, one chain after another, and all that was proposed on the way."""

    def __init__(
        self, survey: Survey, draws: int, chains: int, thin: int, update: Callable[[int], None]
    ) -> None:
        target, rng, steps = survey.target, survey.rng, (draws + _WARM_UP) * thin
        seen, kept = [], []
        height, last = -np.inf, None
        width = min(target.cost + 10 * target.size, _WIDEST)
        for some in blocks(chains * steps, width, _CELLS_AT_ONCE):
            z = survey.proposal.draw(some.stop - some.start, rng)
            log_density, points = visit(target, z, rng)
            step = np.arange(some.start, some.stop) % steps
            log_ratios = log_density - (log_proposed := survey.proposal.log_density(z))
            reach = np.where(step == 0, np.inf, log_ratios + rng.exponential(size=len(z)))
            moves, height = _moves(log_ratios, reach, height)
            # The first row is where the last block left the chain.
            states = np.column_stack([log_density, points])
            states = np.vstack([states[:1] if last is None else last, states])
            at = np.maximum.accumulate(np.where(moves, np.arange(1, len(z) + 1), 0))
            kept.append(states[at[(step >= _WARM_UP * thin) & (step % thin == thin - 1)]])
            last = states[at[-1:]]
            seen.append((z, log_density, log_proposed, moves))
            update(some.stop)
        states, (*self.proposed, is_move) = np.vstack(kept), map(np.concatenate, zip(*seen))
        self.points = states[:, 1:]
        rates = is_move.reshape(chains, -1, thin)[:, _WARM_UP:].mean(axis=2)
        self.statistics = {"lp": states[:, 0].reshape(chains, draws).copy(), "acceptance_rate": rates}


def _moves(log_ratios: Floats, reach: Floats, height: float) -> tuple[np.ndarray, float]:
    """A proposal is taken if it reaches above the log ratio where the chain stands, which is `height`."""
    heights = [
        height,
        *[height := own if top > height else height for own, top in zip(log_ratios.tolist(), reach.tolist())],
    ]
    return reach > np.array(heights[:-1]), height
