"""Posteriors against quadrature and the MLE, and how a run behaves."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from bayes_lifetime.sampling import compiling
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.survey import Survey
from tests.support import assert_converged, bundled, quietly, right_censored, simulated_model

METHODS = ["metropolis", "nuts", "importance"]
D = [2, 3, 5, 7, 11, 13], [1, 1, 0, 1, 1, 0]


def superalloy(**options):
    return bl.Model(bundled("superalloy"), "weibull", "log(stress) + I(log(stress)**2)", **options)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))])
def test_the_quadratic_superalloy_posterior(seed):
    model = superalloy()
    posterior, mle = model.sample(seed=seed), model.mle().summary()
    assert_converged(posterior, least_ess=1500)
    assert posterior.draws.shape == (4000, 4)
    assert (abs(posterior.summary().estimate - mle.estimate) < mle.se / 2)[:3].all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(D, id="four"),
        pytest.param(
            ([20, 45, 70, *[100] * 27], [1, 1, 1, *[0] * 27]),
            id="three",
            marks=[pytest.mark.slow, pytest.mark.both_stacks],
        ),
    ],
)
def test_against_quadrature(method, data):
    times, failed = np.array(data[0]), np.array(data[1], dtype=bool)
    priors = {"Intercept": bl.Between(-2, 12), "shape": bl.Prior("Gamma", alpha=2, beta=1)}
    posterior = bl.Model(right_censored(*data), priors=priors).sample(seed=1, method=method)
    assert posterior.method == method
    eta, shape = np.meshgrid(np.linspace(0, 22, 1500), np.linspace(0.005, 8, 600))
    law = stats.weibull_min(shape, scale=np.exp(eta))
    log_mass = stats.norm(5, 7 / stats.norm.ppf(0.95)).logpdf(eta) + stats.gamma(2).logpdf(shape)
    log_mass += sum(map(law.logpdf, times[failed]))
    log_mass += sum(n * law.logsf(t) for t, n in zip(*np.unique(times[~failed], return_counts=True)))
    mass = np.exp(log_mass - log_mass.max())
    answers = [posterior.summary().iloc[0], posterior.summary().iloc[1], posterior.quantile(0.1).iloc[0]]
    for exact, ours in zip((eta, shape, law.ppf(0.1)), answers):
        for column, share in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
            error = np.sqrt(share * (1 - share) / 1500)
            assert mass[exact < ours[column]].sum() / mass.sum() == pytest.approx(share, abs=3.5 * error)


def test_with_flat_priors_the_mode_is_the_mle():
    mode, mle = superalloy(priors="flat").map(), superalloy().mle()
    assert_allclose(mode.summary(), mle.summary(), rtol=1e-8)
    each = superalloy(priors=dict.fromkeys(mle.summary().index, bl.Prior("Flat"))).map()
    assert_allclose(each.summary(), mle.summary(), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_the_draws(method):
    with quietly():
        first, again, other = (superalloy().sample(100, seed=s, method=method).draws for s in (1, 1, 2))
        unseeded = superalloy().sample(100, method=method)
        assert superalloy().sample(100, seed=unseeded.seed, method=method).draws.equals(unseeded.draws)
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_no_posterior(unit):
    x = np.array([0, 1, 0, 1, 1, 0.0])
    plain, scaled = (
        bl.Model(right_censored(np.array(D[0]) * u, D[1], x=x + shift), formula="x").sample(
            seed=1, method="importance"
        )
        for u, shift in ((1, 0), (unit, 1e6))
    )
    assert_allclose(scaled.summary().iloc[1:, :4], plain.summary().iloc[1:, :4], rtol=1e-3, atol=1e-3)


def test_a_poor_run_says_so():
    with pytest.warns(bl.FitWarning) as caught:
        posterior = superalloy().sample(20, tune=2, seed=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert "R-hat" in said and "more draws" in said
    assert "Warnings" in str(posterior) and posterior.warnings


def test_importance_sampling_falls_back_to_nuts(monkeypatch):
    def too_narrow(survey, least_rounds, **_):
        survey.proposal = Mixture.about_zero(survey.target.size, 0.01)

    monkeypatch.setattr(Survey, "adapt", too_narrow)
    with pytest.warns(bl.FitWarning) as caught:
        posterior = bl.Model(bundled("ball_bearings")).sample(seed=1, method="importance")
    assert "Pareto k" in str(caught[0].message) and "NUTS instead" in str(caught[0].message)
    assert posterior.method == "nuts"


@pytest.mark.slow
@pytest.mark.both_stacks
def test_a_second_model_of_one_form_does_not_compile(monkeypatch):
    simulated_model("gompertz", "right", 60).sample(seed=1, method="nuts")
    monkeypatch.setattr(compiling, "_compile", None)
    assert_converged(
        bl.Model(bundled("simulated_pots"), "gompertz", "amperage + I(amperage**2)").sample(
            seed=1, method="nuts"
        )
    )


def python(script, **options):
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, **options)


@pytest.mark.slow
def test_nor_does_it_compile_in_the_next_process(tmp_path):
    script = """
import numba.core.event, bayes_lifetime as bl
frame = bl.datasets.load("simulated_pots").head({})
with numba.core.event.install_recorder("numba:compile") as recorder:
    data = bl.Lifetimes(frame, time="years", event="failed")
    bl.Model(data, "gompertz", "{}").sample(seed=1, method="nuts")
print(sum("fgraph" in event.data["dispatcher"].py_func.__name__ for _, event in recorder.buffer))
"""
    empty_cache = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    assert int(python(script.format(131, "1"), env=empty_cache).communicate()[0]) > 0
    assert int(python(script.format(100, "amperage"), env=empty_cache).communicate()[0]) == 0


LONG_RUN = """
import bayes_lifetime as bl, nutpie
model = bl.Model(bl.Lifetimes(bl.datasets.load("ball_bearings"), time="mrevs"))
model.sample(seed=1, method="nuts")
print("ready", flush=True)
try:
    model.sample(400_000, seed=1, method="nuts")
    print("a fit")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")
def test_a_long_run_shows_progress_and_ctrl_c_yields_no_fit():
    import pty

    screen, terminal = pty.openpty()
    process = python(
        LONG_RUN,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    os.close(terminal)
    assert process.stdout.readline() == "ready\n"
    shown = b""
    while b"Sampling" not in shown:
        shown += os.read(screen, 4096)
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[0] == "interrupted\n"
    assert process.returncode == 0


def test_too_many_draws_are_refused():
    with pytest.raises(bl.ModelError, match="limit"):
        superalloy().sample(10**8)
