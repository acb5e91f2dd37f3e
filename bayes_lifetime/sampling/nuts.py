"""NUTS, by nutpie."""

import os
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError
from bayes_lifetime.libraries import library
from bayes_lifetime.progress import progress_bar

# nutpie's names for the sampler's statistics, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


@dataclass(frozen=True)
class Effort:
    tune: int
    target_accept: float
    thin: int = 1


def run_nuts(
    log_density: Any,
    size: int,
    draws: int,
    chains: int,
    effort: Effort,
    seed: int,
    progress: bool | None,
    threaded: bool = False,
    depth: int = 10,
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Draws as chains by draws by coordinates, and the statistics of each.

    Only a `log_density` that releases the GIL gains from being `threaded`.
    """
    from threadpoolctl import threadpool_limits

    nutpie, done, errors = library("nutpie"), [0], list[BaseException]()

    def guarded(z: Floats) -> tuple[Any, Floats]:
        """An exception would become a panic in nutpie, so it is kept for this thread to raise."""
        try:
            if not errors:
                return log_density(z)
        except BaseException as error:
            errors.append(error)
        return -0.5 * z.dot(z), -z  # something harmless, until the sampler is stopped

    def record(z: Floats) -> dict[str, Floats]:
        done[0] += 1
        return {"z": z.copy()}

    model = library("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: guarded,
        lambda *_: record,
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda chain_seed: np.random.default_rng(chain_seed).uniform(-2, 2, size),
    )
    steps = chains * (effort.tune + draws * effort.thin)
    # The chains have the cores, so BLAS's own threads would only fight them.
    with (
        progress_bar("Sampling", steps, progress) as update,
        threadpool_limits(1) if threaded else nullcontext(),
    ):
        # Not blocking: nutpie's own wait answers Ctrl-C with a partial trace.
        sampler = nutpie.sample(
            model,
            draws=draws * effort.thin,
            tune=effort.tune,
            chains=chains,
            cores=min(chains, os.cpu_count() or 1) if threaded else 1,
            seed=seed,
            target_accept=effort.target_accept,
            maxdepth=depth,
            progress_bar=False,
            save_warmup=False,
            blocking=False,
        )
        try:
            trace = None
            while trace is None:
                try:
                    trace = sampler.wait(timeout=0.1)
                except TimeoutError:
                    update(done[0])
                except RuntimeError as error:
                    message = f"NUTS could not run: {error}. Check that the priors do not rule the data out."
                    errors.append(FitError(message))
                if errors:
                    raise errors[0]
        except BaseException:
            # Not guarded by is_finished, which raises a TimeoutError while the sampler runs.
            with suppress(Exception):
                sampler.cancel()
            raise
    blocks = (chains, draws, effort.thin)
    statistics = {
        ours: np.asarray(trace["sample_stats"][theirs]).reshape(blocks)
        for theirs, ours in _STATISTICS.items()
    }
    # A divergence between two kept draws still counts.
    kept = {
        name: values.any(axis=2) if values.dtype == bool else values[..., -1]
        for name, values in statistics.items()
    }
    return np.asarray(trace["posterior"]["z"]).reshape(*blocks, size)[:, :, -1], kept
