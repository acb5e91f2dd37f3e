"""Drawing a posterior, checking the run, and trying harder before giving a poor one back."""

import numpy as np

from bayes_lifetime.progress import progress_bar
from bayes_lifetime.sampling.collapsed import collapsed
from bayes_lifetime.sampling.convergence import convergence
from bayes_lifetime.sampling.gradient import log_density, tuned_kernel
from bayes_lifetime.sampling.importance import importance_sample
from bayes_lifetime.sampling.metropolis import by_metropolis
from bayes_lifetime.sampling.nuts import Effort, run_nuts
from bayes_lifetime.sampling.run import HIGHEST_K, LEAST_ESS, Run
from bayes_lifetime.sampling.survey import Survey
from bayes_lifetime.sampling.target import Target
from bayes_lifetime.sampling.warp_u import Fold

_TUNE = 200
_MOST_TO_FOLD = 12  # coordinates; beyond this, a few components cover too little
_FAR_FROM_NORMAL = 0.1  # an efficiency
_ROWS_WORTH_THREADS = 20_000
_CAUTION = (0.8, 0.95, 0.99)
_STRAY_DIVERGENCES = 10
_VERY_MANY = 2000
_MINOR_MODE = 0.01
_OVERHEAD_ROWS = 1000  # what a gradient costs besides its rows
_MOST_WORK_TO_OUTDO = 4e8  # gradients times rows; a third run would then take many minutes


def draw_posterior(
    target: Target, method: str, draws: int, chains: int, tune: int | None, seed: int, progress: bool | None
) -> Run:
    rng = np.random.default_rng(seed)
    has_gradient = not target.posterior.has_jumps

    def by_nuts() -> Run:
        return _by_nuts(target, draws, chains, tune, seed, np.random.default_rng(seed), progress)

    if has_gradient and (method == "nuts" or (method == "auto" and tune is not None)):
        return by_nuts()
    smaller = collapsed(target, rng)
    if method in ("auto", "metropolis"):
        run = by_metropolis(smaller, draws, chains, seed, rng, progress)
        if run is not None and (run.has_converged or run.is_short or not has_gradient):
            return run.warning_of(run.complaints(target.posterior.structure.all_names))
        if has_gradient:
            return by_nuts()
    result = importance_sample(smaller, draws * chains, rng)
    if has_gradient and not result.is_reliable:
        note = (
            f"Importance sampling was not reliable here (Pareto k {result.pareto_k:.2f}, wanted below "
            f"{HIGHEST_K}; effective sample size {result.ess:.0f}), so these draws come from NUTS instead."
        )
        return (run := by_nuts()).warning_of([note, *run.warnings])
    values = smaller.reported(result.points, rng).reshape(chains, draws, -1)
    table = np.tile([np.nan, result.ess, result.ess], (values.shape[2], 1))
    run = Run("importance", seed, values, table, details={"pareto_k": result.pareto_k, "ess": result.ess})
    notes = []
    if not result.pareto_k < HIGHEST_K:
        notes.append(
            f"Importance sampling was not reliable here (Pareto k {result.pareto_k:.2f}, wanted below "
            f"{HIGHEST_K}), so the results may be biased. Give tighter priors, or simplify the model."
        )
    if result.ess < LEAST_ESS:
        notes.append(
            f"The effective sample size is only {result.ess:.0f}, so limits are rough. Ask for more draws."
        )
    return run.warning_of(notes)


def _by_nuts(
    target: Target,
    draws: int,
    chains: int,
    tune: int | None,
    seed: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Run:
    structure, kernel = target.posterior.structure, tuned_kernel(target.posterior)
    threaded = kernel is not None and len(structure.merged_rows) > _ROWS_WORTH_THREADS
    with progress_bar("Compiling", None, progress if kernel is None else False):
        function = log_density(target)
    survey = Survey(target, rng) if target.size <= _MOST_TO_FOLD else None
    is_folded = survey is not None and (target.rivals is not None or survey.efficiency < _FAR_FROM_NORMAL)
    effort = Effort(_TUNE if tune is None else tune, _CAUTION[0])
    for attempt in (1, 2, 3):
        fold = Fold.of(survey) if survey and is_folded else None
        density = function if fold is None else fold.log_density(function)
        # Among very many nearly independent normals, 15 steps cross the posterior, and more only come back.
        depth = 4 if attempt == 1 and tune is None and target.size > _VERY_MANY else 10
        z, statistics = run_nuts(
            density, target.size, draws, chains, effort, int(rng.integers(2**62)), progress, threaded, depth
        )
        z = z.reshape(-1, target.size)
        values = target.reported(z if fold is None else fold.unfold(z, rng), rng).reshape(chains, draws, -1)
        components = 1 if fold is None else len(fold.mixture.shares)
        details = {**vars(effort), "components": components, "attempts": attempt}
        run = Run("nuts", seed, values, convergence(values, len(structure.names)), statistics, details)
        is_slow = not (run.is_short or run.has_converged)
        gradients = statistics["n_steps"].sum() * effort.thin * components
        work = gradients * (len(structure.merged_rows) + _OVERHEAD_ROWS)
        is_last = tune is not None or attempt == 3 or (attempt == 2 and work > _MOST_WORK_TO_OUTDO)
        if is_last or not (run.divergences or is_slow):
            break
        # Smaller steps mend a stray divergence at less cost than folding does.
        is_stray = attempt == 1 and not is_slow and run.divergences <= _STRAY_DIVERGENCES
        if survey and not is_folded and not is_stray:
            is_folded, effort = True, Effort(effort.tune, _CAUTION[0] if attempt == 1 else 0.9)
        else:
            caution = _CAUTION[attempt] if run.divergences else max(effort.target_accept, 0.9)
            # A slow folded run has mostly had an unlucky mixture, so it first gets another.
            thins = is_slow and (not is_folded or attempt == 2)
            effort = Effort(2 * effort.tune, caution, effort.thin * (3 if thins else 1))
    notes = run.complaints(structure.all_names)
    if fold is None and target.rivals is not None and (share := target.rivals.shares.sum()) > _MINOR_MODE:
        notes.append(
            f"The posterior has other modes, with roughly {share:.0%} of its mass, and with this many "
            "parameters the sampler cannot be trusted to weigh them. Use fewer parts or covariates, or "
            "tighter priors."
        )
    return run.warning_of(notes)
