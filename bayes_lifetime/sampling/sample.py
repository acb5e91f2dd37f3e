"""Drawing a posterior, checking the run, and trying harder before giving a poor one back."""

import numpy as np

from bayes_lifetime.progress import progress_bar
from bayes_lifetime.sampling.adaptation import MOST_COORDINATES, is_far_from_normal
from bayes_lifetime.sampling.arviz_versions import convergence
from bayes_lifetime.sampling.gradient import log_density, tuned_kernel
from bayes_lifetime.sampling.importance import importance_sample
from bayes_lifetime.sampling.nuts import Effort, run_nuts
from bayes_lifetime.sampling.run import HIGHEST_K, LEAST_ESS, Run
from bayes_lifetime.sampling.target import Target
from bayes_lifetime.sampling.warp_u import Fold

_TUNE = 200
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
    has_jumps = target.posterior.has_jumps  # which no gradient sees, so NUTS cannot follow them
    if method == "nuts" and not has_jumps:
        return _by_nuts(target, draws, chains, tune, seed, rng, progress)
    result = importance_sample(target, draws * chains, rng)
    if not result.is_reliable and not has_jumps:
        run = _by_nuts(target, draws, chains, tune, seed, rng, progress)
        note = (
            f"Importance sampling was not reliable here (Pareto k {result.pareto_k:.2f}, wanted below "
            f"{HIGHEST_K}; effective sample size {result.ess:.0f}), so these draws come from NUTS instead."
        )
        return run.warning_of([note, *run.warnings])
    values = target.reported(result.z, rng).reshape(chains, draws, -1)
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
    may_fold = target.size <= MOST_COORDINATES
    may_thin = draws * chains >= 5 * LEAST_ESS  # a run that was asked to be short is not made longer
    is_folded = may_fold and is_far_from_normal(target, rng)
    effort = Effort(_TUNE if tune is None else tune, _CAUTION[0])
    for attempt in (1, 2, 3):
        fold = Fold.of(target, rng) if is_folded else None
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
        is_slow = may_thin and bool(run.unmixed.any() or run.scarce.any())
        gradients = statistics["n_steps"].sum() * effort.thin * components
        work = gradients * (len(structure.merged_rows) + _OVERHEAD_ROWS)
        is_last = tune is not None or attempt == 3 or (attempt == 2 and work > _MOST_WORK_TO_OUTDO)
        if is_last or not (run.divergences or is_slow):
            break
        # Smaller steps mend a stray divergence at less cost than folding does.
        is_stray = attempt == 1 and not is_slow and run.divergences <= _STRAY_DIVERGENCES
        if may_fold and not is_folded and not is_stray:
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
