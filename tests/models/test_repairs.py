"""Repairable systems, on Nelson's (1995) valve seats and Ascher and Feingold's (1984) Halfbeak engine.

The figures are from a separate maximisation of the process's likelihood, and agree with SurPyval's.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lifetime as bl
from tests.support import quietly

VALVES, HALFBEAK = bl.datasets.load("valve_seats"), bl.datasets.load("halfbeak")
VALVES["odd"] = VALVES["unit"] % 2


def read(frame=VALVES, **keywords):
    return bl.Lifetimes.from_repairs(
        frame, **{"unit": "unit", "time": frame.columns[1], "event": "event"} | keywords
    )


def log_of(histories, end):
    rows = [(i, age, 1) for i, ages in enumerate(histories) for age in ages if age < end]
    return read(
        pd.DataFrame(rows + [(i, end, 0) for i in range(len(histories))], columns=["unit", "age", "event"])
    )


@pytest.fixture(scope="module")
def posterior():
    return bl.Model(read()).sample(500, seed=1, method="importance")


def test_the_mcf_and_its_robust_errors():
    table = bl.mcf(read()).cumulative_hazard([100, 300, 600, 653, 800])
    np.testing.assert_allclose(
        table["estimate"], [0.1463415, 0.4634146, 1.014264, 1.542688, np.nan], rtol=1e-6
    )
    np.testing.assert_allclose(table["se"], [0.05519934, 0.1096073, 0.1738443, 0.3116561, np.nan], rtol=1e-6)
    by = bl.mcf(read(), "odd").table
    np.testing.assert_allclose(by[by["odd"] == 1].iloc[:, 1:], bl.mcf(read(VALVES[VALVES["odd"] == 1])).table)
    assert bl.mcf(read(HALFBEAK)).table["se"].isna().all()


def test_the_mcf_with_late_entry_against_its_definition():
    entry = VALVES["unit"] % 3 * 100.0
    late = VALVES.assign(since=entry)[VALVES["days"] > entry]
    ends, repairs = late[late["event"] == 0].set_index("unit"), late[late["event"] == 1]
    counts = pd.crosstab(repairs["unit"], repairs["days"]).reindex(ends.index, fill_value=0)
    ages = counts.columns.to_numpy()
    watched = (ends[["since"]].to_numpy() < ages) & (ages <= ends[["days"]].to_numpy())
    steps = counts.sum().to_numpy() / watched.sum(axis=0)
    scores = np.cumsum(watched * (counts.to_numpy() - steps) / watched.sum(axis=0), axis=1)
    table = bl.mcf(read(late, entry="since")).table
    np.testing.assert_allclose(table[["mcf", "se"]].T, [steps.cumsum(), np.linalg.norm(scores, axis=0)])


@pytest.mark.parametrize(
    ("frame", "laplace", "military", "df", "p"),
    [
        (VALVES, 2.378693, 66.14835, 96, 0.0173048),
        (HALFBEAK, 7.595954, 51.4435, 142, 3.327189e-13),
        (HALFBEAK.iloc[:-1], 7.443086, 51.44295, 140, 9.249878e-13),
    ],
)
def test_trend_tests(frame, laplace, military, df, p):
    first, second = (bl.trend_test(read(frame), method) for method in ("laplace", "military"))
    assert (first.statistic, second.statistic, second.df, second.p_value) == pytest.approx(
        (laplace, military, df, p), rel=1e-5, abs=0
    )
    assert first.direction == second.direction == "increasing"


@pytest.mark.parametrize(
    ("frame", "shape", "scale", "se", "log_likelihood"),
    [(VALVES, 1.399579, 553.643, 0.1432589, -346.4903), (HALFBEAK, 2.76031, 5.447257, 0.1186782, 28.46482)],
)
def test_the_power_law(frame, shape, scale, se, log_likelihood):
    fit = bl.Model(read(frame)).mle()
    found = (*fit.parameters().set_index("parameter")["estimate"][["shape", "scale"]], fit.log_likelihood)
    assert found == pytest.approx((shape, scale, log_likelihood), rel=1e-5)
    assert fit.summary()["se"]["shape"] / shape == pytest.approx(se, rel=1e-4)
    now = frame.iloc[:, 1].max()
    assert bl.mtbf(fit)["estimate"][0] == pytest.approx(now / shape / (now / scale) ** shape, rel=1e-4)
    assert fit.bic == pytest.approx(2 * np.log(frame["event"].sum()) - 2 * log_likelihood, rel=1e-5)


def test_robust_errors_by_system():
    shape = bl.Model(read()).mle(cluster="unit").summary().loc["shape"]
    assert shape["se"] / shape["estimate"] == pytest.approx(0.1288689, rel=1e-4)


def test_andersen_gill_counts_tied_repairs():
    ends, repairs = VALVES[VALVES["event"] == 0], VALVES[VALVES["event"] == 1]
    fit = bl.Cox(read(), "odd", ties="breslow").mle()
    beta = fit.summary()["estimate"]["odd"]
    at_risk = ends["days"].to_numpy() >= repairs["days"].to_numpy()[:, None]
    assert fit.log_likelihood == pytest.approx(
        beta * repairs["odd"].sum() - np.log(at_risk @ np.exp(beta * ends["odd"])).sum()
    )
    assert bl.Cox(read(), ties="breslow").mle().cumulative_hazard(653)["estimate"][0] == pytest.approx(
        1.542688
    )


def test_the_answer_does_not_depend_on_how_the_log_was_written():
    ends = VALVES[VALVES["event"] == 0].set_index("unit")["days"]
    marked = VALVES.assign(end=VALVES["unit"].map(ends))
    bare = marked[(marked["event"] == 1) | ~marked["unit"].duplicated(keep=False)]
    bare = bare.assign(days=bare["days"].where(bare["event"] == 1))
    once = VALVES.assign(odd=VALVES["odd"].mask(VALVES["unit"].duplicated()))
    ways = [
        read(),
        read(VALVES.sample(frac=1, random_state=1)),
        read(bare, event=None, end="end"),
        read(once),
    ]
    values = [bl.Model(data, "gompertz", "odd").mle().log_likelihood for data in ways]
    assert values == pytest.approx([values[0]] * 4) and {data.n_units for data in ways} == {41}


@pytest.mark.parametrize(
    ("ages", "events", "keywords", "message"),
    [
        ([1, 2, 3], [1, 0, 1], {}, "comes after the row that ends .* row 2"),
        ([1, 2, 3], [1, 1, 1], {"end": 2.5}, "past end= in row 2"),
        ([0, 2, 3], [1, 1, 0], {}, "not after the start .* row 0"),
        ([1, None, 3], [1, 1, 0], {}, "blank or infinite in row 1"),
        ([1, 2, 3], [1, 1, 0], {"clock": "calendar"}, "Unknown clock"),
    ],
)
def test_a_wrong_log_is_refused(ages, events, keywords, message):
    with pytest.raises(bl.DataError, match=message):
        read(pd.DataFrame({"unit": "a", "age": ages, "event": events}), **keywords)


def test_a_forecast_counts_repairs_from_the_end_of_each_watch(tmp_path):
    held = {"Intercept": np.log(5), "shape": 2.5}
    bl.save(bl.Model(read(HALFBEAK.iloc[:-1])).mle(fixed=held), tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    mean = (27.518 / 5) ** 2.5 - (25.518 / 5) ** 2.5
    table = bl.forecast(fit, 2, seed=1)
    assert table["expected"][0] == pytest.approx(mean)
    np.testing.assert_allclose(table[["lower", "upper"]].iloc[0], stats.poisson.interval(0.95, mean), atol=1)
    assert bl.rank_by_risk(fit, 2)["probability"].iloc[0] == pytest.approx(1 - np.exp(-mean))
    assert bl.assurance(fit, units=2, duration=5, failures=3) == pytest.approx(stats.poisson.cdf(3, 2))
    assert bl.replacement(fit, planned_cost=30, failure_cost=1).age == pytest.approx(
        5 * (30 / 1.5) ** 0.4, rel=1e-5
    )
    assert bl.replacement(bl.Model(read(), "exponential").mle(), planned_cost=1, failure_cost=9).age == np.inf


def test_kinds_of_repair_add_up():
    frame = VALVES.assign(event=np.where(VALVES["event"], np.where(VALVES["days"] % 2, "a", "b"), "end"))
    fit = bl.Model(read(frame, failed=["a", "b"]), bl.Competing({"a": "weibull", "b": "weibull"})).mle()
    alone = bl.Model(read(frame, failed="a")).mle()
    assert fit.summary()["estimate"]["a.shape"] == pytest.approx(
        alone.summary()["estimate"]["shape"], rel=1e-5
    )
    assert bl.forecast(fit, 300, by="cause")["expected"].sum() == pytest.approx(
        bl.forecast(fit, 300)["expected"][0]
    )


def test_systems_that_differ_are_forecast_at_their_own_rates():
    rng = np.random.default_rng(1)
    rates = np.exp(rng.normal(0, 0.7, 25))
    data = log_of(np.cumsum(rng.exponential(size=(25, 300)), axis=1) / rates[:, None], 20)
    fit = bl.Model(data, "exponential", "(1 | unit)").mle()
    spread = fit.summary().loc["sd(Intercept|unit)"]
    assert abs(spread["estimate"] - 0.7) < 4 * spread["se"]
    assert rates[bl.rank_by_risk(fit, 1)["unit"].iloc[0]] >= np.sort(rates)[-3]


def test_the_fleets_mean_is_the_mean_of_its_systems():
    fit = bl.Model(read(), "weibull", "odd").mle()
    assert fit.hazard(600)["odd"][0] == pytest.approx(VALVES.groupby("unit")["odd"].first().mean())
    for ask in (fit.cumulative_hazard, fit.hazard):
        each = ask(600, {"odd": VALVES.groupby("unit")["odd"].first()})["estimate"]
        assert ask(600, average=True)["estimate"][0] == pytest.approx(each.mean())


def test_renewals_are_lives_and_their_forecast_goes_on_after_a_repair():
    data = read(HALFBEAK.iloc[:-1], clock="renewal")
    np.testing.assert_allclose(data.lower, np.diff(HALFBEAK["kilohours"].iloc[:-1], prepend=0))
    fit = bl.Model(data, "exponential").mle(fixed={"Intercept": 0.0})
    table = bl.forecast(fit, [2, 5], by="period", seed=1)
    np.testing.assert_allclose(table["expected"], [2, 3], atol=4 * np.sqrt(3 / 8000))
    with pytest.warns(bl.DataWarning, match="count as one"):
        assert read(clock="renewal").n_failures == 46


def test_a_question_about_one_life_says_so_or_is_refused(posterior):
    with pytest.warns(bl.FitWarning, match="first failure"):
        assert "first failure" in posterior.quantile(0.5).attrs["notes"][0]
    data = posterior.model.data
    for call in (
        bl.kaplan_meier,
        bl.nelson_aalen,
        bl.turnbull,
        bl.ttt,
        bl.barlow_proschan,
        bl.probability_points,
    ):
        with pytest.raises(bl.ModelError, match="single lives"):
            call(data)
    for call in (
        lambda: bl.logrank(data, "odd"),
        lambda: bl.Model(data, bl.Cure("weibull")),
        lambda: bl.cox_snell_envelope(posterior),
    ):
        with pytest.raises(bl.ModelError, match="single lives"):
            call()
    with pytest.raises(bl.ModelError, match="from_repairs"):
        bl.mcf(bl.Lifetimes(VALVES, time="days"))


def test_loo_leaves_out_whole_systems(posterior):
    with quietly():
        assert list(bl.loo(posterior).table.index) == list(VALVES["unit"].unique())
        with pytest.raises(bl.ModelError, match="only one"):
            bl.loo(bl.Model(read(HALFBEAK)).sample(200, seed=1, method="importance"))


def test_simulated_histories_have_poisson_counts(posterior):
    ends = VALVES.groupby("unit", sort=False)["days"].max().to_numpy()
    new = bl.simulate(posterior.model, {"Intercept": np.log(100), "shape": 2}, seed=1)
    mean = ((ends / 100) ** 2).sum()
    assert abs(new.n_failures - mean) < 4 * np.sqrt(mean)
    np.testing.assert_array_equal(new.lower[new.is_right_censored], ends)
    shape = bl.Model(new).mle().summary().loc["shape"]
    assert abs(shape["estimate"] - 2) < 4 * shape["se"]


@pytest.mark.parametrize("flaw", [None, "rate against age", "differences between systems", "bunching"])
def test_checks_find_what_is_wrong_with_a_process(flaw):
    rng = np.random.default_rng(1)
    rates = np.tile([0.4, 1.6], 15) if flaw == "differences between systems" else np.ones(30)
    ages = np.cumsum(rng.exponential(size=(30, 80)), axis=1) / rates[:, None]
    ages = {"rate against age": np.sqrt(15 * ages), "bunching": np.repeat(3 * ages, 3, axis=1)}.get(
        flaw, ages
    )
    fit = bl.Model(log_of(ages, 15), "exponential").sample(250, seed=1, method="importance")
    p = bl.check(fit, seed=1).table["p_value"]
    assert p.min() > 0.005 if flaw is None else p[flaw] < 0.005
