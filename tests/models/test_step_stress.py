"""Cumulative exposure, against its likelihood written out unit by unit. The steps are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_lifetime as bl
from tests.support import quietly

STEPS = pd.read_csv(Path(__file__).parent / "reference" / "simulated_steps.csv")
ROLES = {"time": "stop", "event": "failed", "entry": "start", "unit": "unit"}
POINT = {"Intercept": 24.0, "log(stress)": -5.5}
STANDARD = {
    "weibull": ({"shape": 1.5}, stats.weibull_min(1.5)),
    "lognormal": ({"sigma": 0.8}, stats.lognorm(0.8)),
    "gamma": ({"shape": 2.0}, stats.gamma(2.0)),
}


def model(frame=STEPS, family="weibull", formula="log(stress)", roles=ROLES, **keywords):
    return bl.Model(bl.Lifetimes(frame, **roles), family, formula, cumulative_exposure=True, **keywords)


def scale(stress):
    return np.exp(24 - 5.5 * np.log(stress))


def exposure(frame, stop="stop"):
    return ((frame[stop] - frame["start"]) / scale(frame["stress"])).groupby(frame["unit"]).sum().to_numpy()


@pytest.fixture(scope="module")
def known():
    return model().mle(fixed=POINT | {"shape": 1.5})


def test_the_maximum_and_b10(tmp_path):
    # From a separate maximisation with SciPy.
    bl.save(model().mle(), tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(fit.summary()["estimate"], [24.70057, -5.632249, 1.684637], rtol=1e-5)
    np.testing.assert_allclose(fit.summary()["se"], [2.771632, 0.822382, 0.2876279], rtol=1e-3)
    with quietly():
        assert fit.quantile(0.1, {"stress": 15})["estimate"][0] == pytest.approx(3335.358, rel=1e-4)
    assert fit.model.mle().log_likelihood == pytest.approx(-235.2327, abs=1e-4) and "damage" in str(fit)


@pytest.mark.parametrize("family", STANDARD)
def test_the_likelihood_of_exact_and_inspected_failures(family):
    (own, law), last = STANDARD[family], STEPS.groupby("unit").last()
    failed, total = last["failed"].to_numpy() == 1, exposure(STEPS)
    exact = np.where(failed, law.logpdf(total) - np.log(scale(last["stress"])), law.logsf(total)).sum()
    assert model(STEPS.sample(frac=1, random_state=1), family).log_likelihood(POINT | own) == pytest.approx(
        exact
    )
    hit = STEPS["failed"] == 1
    visit = 25 * np.ceil(STEPS["stop"] / 25)
    seen = STEPS.assign(lower=STEPS["stop"].mask(hit, visit - 25), upper=visit.where(hit))
    by = exposure(seen.assign(by=seen["upper"].fillna(seen["stop"])), "by")
    expected = np.log(law.sf(exposure(seen, "lower")) - failed * law.sf(by)).sum()
    inspected = model(
        seen, family, roles={"lower": "lower", "upper": "upper", "entry": "start", "unit": "unit"}
    )
    assert inspected.log_likelihood(POINT | own) == pytest.approx(expected)
    assert inspected.mle().log_likelihood > expected


def test_cutting_the_rows_changes_nothing_and_eyring_has_its_offset():
    whole = model(formula="eyring(stress)")
    cut = bl.Model(
        bl.split(whole.data, [50, 150, 330]), "weibull", "eyring(stress)", cumulative_exposure=True
    )
    assert cut.mle().log_likelihood == pytest.approx(whole.mle().log_likelihood)
    # Without ageing, the damage and the age carry over alike.
    plain = bl.Model(whole.data, "exponential", "eyring(stress)").mle()
    assert model(family="exponential", formula="eyring(stress)").mle().log_likelihood == pytest.approx(
        plain.log_likelihood
    )


def test_a_path_carries_the_damage(known):
    path = pd.DataFrame({"start": [0, 100, 150], "stress": [25, 30, 20]})

    def survival(t):
        lengths = np.clip(t - path["start"], 0, [100, 50, np.inf])
        return np.exp(-((lengths / scale(path["stress"])).sum() ** 1.5))

    np.testing.assert_allclose(
        known.survival([50, 120, 900], path=path)["estimate"], [*map(survival, [50, 120, 900])]
    )
    ages = known.quantile([0.02, 0.2, 0.9], path=path)["estimate"]
    np.testing.assert_allclose([*map(survival, ages)], [0.98, 0.8, 0.1])
    mean = integrate.quad(survival, 0, 30_000, points=[100, 150, 3000])[0]
    assert known.mean(path=path)["estimate"][0] == pytest.approx(mean, rel=1e-5)
    slope = (survival(119.99) - survival(120.01)) / 0.02
    assert known.density(120, path=path)["estimate"][0] == pytest.approx(slope, rel=1e-5)


def test_a_forecast_and_the_residuals_know_each_units_past(known):
    totals, last = exposure(STEPS), STEPS.groupby("unit").last()
    residuals = bl.residuals(known)["residual"].groupby(STEPS["unit"]).sum()
    np.testing.assert_allclose(residuals, totals**1.5)
    risks = 1 - np.exp(totals**1.5 - (totals + 20 / scale(last["stress"])) ** 1.5)
    fleet = bl.Lifetimes(STEPS.assign(failed=0), **ROLES)
    new = 7 * (1 - np.exp(-((20 / scale(25)) ** 1.5)))
    table = bl.forecast(known, 20, fleet, shipments=[7], at={"stress": 25})
    assert table["expected"][0] == pytest.approx(risks.sum() + new)
    np.testing.assert_allclose(bl.rank_by_risk(known, 20, fleet)["probability"], np.sort(risks)[::-1])


def test_the_posterior_is_checked_and_scored_by_unit():
    fit = model().sample(250, seed=1, method="importance")
    assert abs(fit.summary()["estimate"]["log(stress)"] + 5.632) < 0.82
    assert bl.check(fit, seed=1).table["p_value"].min() > 0.005
    with quietly():
        assert len(bl.loo(fit).table) == 40


def test_the_default_names_the_other_model():
    data = bl.Lifetimes(STEPS, **ROLES)
    assert "cumulative_exposure=True" in str(bl.Model(data, "weibull", "log(stress)"))
    assert "cumulative_exposure" not in str(bl.Model(data, "weibull")) + str(
        bl.Model(data, "gompertz", "stress")
    )
    with pytest.raises(bl.ModelError, match="not nested"):
        bl.lrt(bl.Model(data, "weibull", "log(stress)").mle(fixed={"shape": 2}), model().mle())


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"frame": STEPS.drop(1)}, bl.DataError, "has a gap.* row 2"),
        ({"frame": STEPS.drop(0)}, bl.DataError, "has a gap.* row 1"),
        ({"family": "gompertz"}, bl.ModelError, "multiplies life"),
        ({"threshold": True}, bl.ModelError, "threshold"),
        ({"dispersion": "stress"}, bl.ModelError, "only the fixed terms"),
        ({"roles": {"time": "stop", "event": "failed", "entry": "start"}}, bl.ModelError, "unit="),
    ],
)
def test_what_has_no_meaning_is_refused(keywords, error, message):
    with pytest.raises(error, match=message):
        model(**keywords)


@pytest.mark.slow
def test_the_pymc_model_has_the_same_likelihood():
    stated = model()
    with stated.to_pymc() as built:
        point = built.initial_point()
        terms = built.replace_rvs_by_values(
            [built.potentiallogp, *(built[name] for name in ("Intercept", "log(stress)", "shape"))]
        )
        total, *values = built.compile_fn(
            terms, inputs=built.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )(point)
    assert total == pytest.approx(stated.log_likelihood(dict(zip([*POINT, "shape"], map(float, values)))))
