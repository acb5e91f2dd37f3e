import dataclasses
import datetime as dt
import pickle
import subprocess
import sys
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lifetime as bl
from bayes_lifetime.distributions.family import _FAMILIES
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.likelihood.cox import PiecewiseRegression
from bayes_lifetime.maths.links import LOG
from bayes_lifetime.sampling.arviz_versions import arviz
from tests.storage.kinds import AT, COMPILED, KINDS, answers, fitted, pumps
from tests.support import FAMILIES, quietly, simulated_model

fitted = cache(fitted)
EVERY_KIND = [pytest.param(kind, marks=[pytest.mark.slow] * (kind in COMPILED)) for kind in KINDS]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


def kept(fit, path):
    bl.save(fit, path)
    return bl.load(path)


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_loaded_fit_is_whole(kind, path):
    fit = fitted(kind)
    loaded = kept(fit, path)
    assert type(loaded) is type(fit)
    assert (repr(loaded), loaded.warnings, loaded.method) == (repr(fit), fit.warnings, fit.method)
    assert_same(loaded.model.data.frame, fit.model.data.frame)
    for ours, theirs in zip(answers(loaded).values(), answers(fit).values()):
        assert_same(ours, theirs)
    with quietly():
        assert_same(bl.forecast(loaded, 1, seed=1), bl.forecast(fit, 1, seed=1))
        assert_same(bl.residuals(loaded), bl.residuals(fit))
        if fit.method == "mle":
            assert (loaded.aic, loaded.bic, loaded.fixed) == (fit.aic, fit.bic, fit.fixed)
            assert_same(loaded.covariance, fit.covariance)
            pd.testing.assert_frame_equal(*(each.summary(interval="profile") for each in (loaded, fit)))
        elif fit.method != "map":
            for field in dataclasses.fields(fit._run):
                np.testing.assert_equal(getattr(loaded._run, field.name), getattr(fit._run, field.name))
        if fit.method in ("nuts", "importance"):
            assert bl.loo(loaded).elpd == bl.loo(fit).elpd


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_arviz_and_xarray_read_the_file(kind, path):
    fit = fitted(kind)
    bl.save(fit, path)
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(tree["observed_data"]["lower"], fit.model.data.lower)
    theirs = arviz().from_netcdf(path)
    if hasattr(fit, "draws"):
        group = theirs["prior" if fit.method == "prior" else "posterior"]
        np.testing.assert_array_equal(np.ravel(group[fit.draws.columns[0]]), fit.draws.iloc[:, 0])
    else:
        np.testing.assert_array_equal(theirs["maximum"]["estimate"], fit.summary()["estimate"])


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_under_every_kind_of_row(family, path):
    with quietly():
        fit = simulated_model(family, "everything", n=40).map()
        loaded = kept(fit, path)
        assert repr(loaded) == repr(fit)
        assert_same(loaded.quantile(0.1), fit.quantile(0.1))


@pytest.mark.parametrize(
    "fit",
    [
        lambda: bl.Cox(pumps()).mle(),
        lambda: bl.Cox(pumps(), "load + celsius", ties="breslow", strata=["lot", "maker"]).mle({"load": 0.1}),
        lambda: bl.Cox(pumps(), "load", strata="maker", group="lot", cuts=[5]).map(),
        lambda: bl.Cox(pumps(), cuts=[]).sample_prior(20),
        lambda: bl.Model(pumps(), formula="eyring(celsius)", priors="flat").map(),
        lambda: bl.Model(pumps()).mle(fixed={"Intercept": 2, "shape": 2}),
        lambda: bl.Model(pumps(), formula="C(lot, contr.sum) * standardize(load)").mle(),
    ],
    ids=["no terms", "strata", "frailty", "one piece", "flat", "all fixed", "contrasts"],
)
def test_other_statements(fit, path):
    with quietly():
        fit = fit()
        loaded = kept(fit, path)
        assert repr(loaded) == repr(fit)
        assert_same(loaded.survival([3, 6]), fit.survival([3, 6]))
        assert repr(kept(loaded, path)) == repr(fit)


@pytest.mark.slow
def test_stated_priors_come_back(path):
    priors = {"shape": bl.Prior("Gamma", mu=np.float64(2), sigma=1), "B50": bl.Between(3, 9, prob=0.5)}
    loaded = kept(bl.Model(pumps(), priors=priors).map(), path)
    assert loaded.model._stated["B50"] == priors["B50"]
    assert loaded.model._stated["shape"].parameters == {"mu": 2, "sigma": 1}
    prior = bl.Prior("Wald", mu=np.array(2.0), lam=3)
    assert (
        kept(bl.Model(pumps(), priors={"shape": prior}).map(), path).model._stated["shape"].parameters["mu"]
        == 2
    )


def test_a_new_process_needs_only_the_file(path):
    fit, out = fitted("mle"), path.with_suffix(".pickle")
    bl.save(fit, path)
    at = {name: AT[name] for name in ("load", "maker")}
    script = f"""
import sys, bayes_lifetime as bl
bl.load(sys.argv[1]).predict({at!a}).to_pickle(sys.argv[2])
assert not {{"pymc", "arviz", "matplotlib"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script, path, out], check=True)
    assert_same(pickle.loads(out.read_bytes()), fit.predict(at))


def test_later_defaults_do_not_change_a_loaded_fit(path, monkeypatch):
    with quietly():
        fits = [bl.Cox(pumps(), "load").sample_prior(50), bl.Model(pumps(), threshold=True).map()]
        before = [(repr(fit), fit.predict()) for fit in fits]
        for i, fit in enumerate(fits):
            bl.save(fit, path.with_stem(str(i)))
        monkeypatch.setattr(PiecewiseRegression, "_default_cuts", lambda self: np.array([4.0]))
        monkeypatch.setattr(bl.Parameter, "_default_prior", lambda *_: DefaultPrior(7.0, 0.1, link=LOG))
        assert bl.Model(pumps()).priors["shape"] not in before[1][0]
        for i, (report, prediction) in enumerate(before):
            loaded = bl.load(path.with_stem(str(i)))
            assert repr(loaded) == report
            assert_same(loaded.predict(), prediction)


def test_knots_and_centres_are_the_saved_ones(path, monkeypatch):
    # With this limit at 1, counts no longer weigh on the knots: a later release that learns them otherwise.
    fit = bl.Model(pumps(), formula="bs(load, df=5) + center(celsius)").mle()
    bl.save(fit, path)
    monkeypatch.setattr("bayes_lifetime.predictors.design._MOST_REPEATED_ROWS", 1)
    loaded, again = bl.load(path), bl.Model(pumps(), formula=fit.model.formula).mle()
    assert_same(loaded.quantile(0.1, {"load": [12, 18]}), fit.quantile(0.1, {"load": [12, 18]}))
    assert not np.allclose(again.summary()["estimate"], fit.summary()["estimate"])
    assert_same(bl.Model(loaded.model.data, formula=fit.model.formula).mle().summary(), again.summary())


N = 24
DAYS = pd.date_range("2024-03-20", periods=N)
COLUMNS = {
    "float32": np.array([0.1, 0.7] * 12, dtype="float32"),
    "uint8": np.arange(N, dtype="uint8") % 3,
    "bool": np.arange(N) % 2 == 0,
    "Int64": pd.array([1, 2, 3] * 8, dtype="Int64"),
    "Float64": pd.array([0.1, 0.2, 0.7] * 8, dtype="Float64"),
    "boolean": pd.array([True, False] * 12, dtype="boolean"),
    "string": pd.array(["", "NA", "é\n\x00"] * 8, dtype="string"),
    "arrow": pd.array([5, 7] * 12, dtype="int32[pyarrow]"),
    "ordered": pd.Categorical(["hi", "lo", "mid"] * 8, ["lo", "mid", "unused", "hi"], ordered=True),
    "numbered": pd.Categorical([30, 10, 20] * 8, [20, 30, 10]),
    "bins": pd.cut(np.arange(N), 3),
    "dates": DAYS[np.arange(N) % 2],
    "zoned": DAYS.tz_localize("Europe/Oslo")[[0, 20] * 12],
    "durations": pd.to_timedelta(np.arange(N) % 2, "h"),
    "months": DAYS.to_period("M"),
    "date objects": [dt.date(2024, 1, 1 + i % 2) for i in range(N)],
}


def table(**columns):
    return pd.DataFrame({"t": np.random.default_rng(0).weibull(2, N), **columns})


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_category_of_any_type(kind, path):
    frame = table(x=COLUMNS[kind])
    frame["gaps"] = frame["x"].mask(np.arange(N) == 3)
    fit = bl.Model(bl.Lifetimes(frame, time="t"), formula="C(x)").mle()
    loaded = kept(fit, path)
    assert_same(loaded.model.data.frame, fit.model.data.frame)
    assert_same(loaded.mean(frame[:3]), fit.mean(frame[:3]))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(100, 100 - 2 * N, -2, name="row"),
        pd.Index([7, 7, 3] * 8),
        pd.Index([("a", i) for i in range(N)], tupleize_cols=False, name=("x", 1)),
        pd.Index([1, "one", 2.5, Decimal(3)] * 6),
        pd.MultiIndex.from_product([["b", "a"], range(12)], names=["t", None]),
        pd.CategoricalIndex(COLUMNS["ordered"]),
        DAYS.tz_localize("UTC"),
        pd.interval_range(0, N),
    ],
    ids=lambda index: type(index).__name__,
)
def test_any_index(index, path):
    fit = bl.Model(bl.Lifetimes(table().set_axis(index), time="t")).mle()
    assert_same(bl.residuals(kept(fit, path)), bl.residuals(fit))


def test_odd_names(path):
    names = ["Load (kN/mm²)", "chain", "draw", "row", "shape", "a∕b", "a/b", ".", "x" * 300]
    rng = np.random.default_rng(1)
    frame = table(**{name: rng.random(N) for name in names}, **{"": 1, "\x00": 2})
    model = bl.Model(bl.Lifetimes(frame, time="t"), formula=" + ".join(f"`{n}`" for n in names if n != "."))
    for fit in (model.mle(), model.sample_prior(20)):
        loaded = kept(fit, path)
        assert_same(loaded.summary(), fit.summary())
        assert_same(loaded.model.data.frame, frame)
        xr.open_datatree(path, engine="h5netcdf").close()


def test_objects_are_text_unless_the_model_reads_them(path):
    frame = table(notes=[{i} for i in range(N)], maker=pd.Series([range(1), range(2)] * 12, dtype=object))
    data = bl.Lifetimes(frame, time="t")
    assert kept(bl.Model(data).mle(), path).model.data.frame["notes"][2] == "{2}"
    with pytest.raises(bl.ModelError, match="'maker' holds values of the type range"):
        bl.save(bl.Model(data, formula="C(maker, levels=None)").mle(), path)


def test_what_was_said_about_the_data_is_kept_and_not_said_again(path):
    dates = {"in": DAYS, "out": DAYS + pd.to_timedelta(np.arange(1, N + 1), "D"), "x": [np.nan, *range(1, N)]}
    with pytest.warns(bl.DataWarning):
        model = bl.Model(
            bl.Lifetimes.from_dates(dates, start="in", end="out", time_unit="weeks"), "exponential", "x"
        )
    loaded = kept(model.mle(), path)
    assert loaded.warnings == loaded.model.data.warnings == model.data.warnings != ()
    assert loaded.model.data.time_label == "weeks"


def test_a_users_family_must_be_registered_as_it_was(path, monkeypatch):
    def rayleigh(power):
        class Rayleigh(bl.Family):
            name = "kept_rayleigh"

            def log_cumulative_hazard(self, t):
                return power * (bl.ops.log(t) - self.eta)

            def log_hazard(self, t):
                return self.log_cumulative_hazard(t) + bl.ops.log(power / t)

        return Rayleigh

    monkeypatch.setitem(_FAMILIES, "kept_rayleigh", rayleigh(2))
    fit = bl.Model(pumps(), "kept_rayleigh").mle()
    assert repr(kept(fit, path)) == repr(fit)
    monkeypatch.setitem(_FAMILIES, "kept_rayleigh", rayleigh(3))
    with pytest.raises(bl.ModelError, match="not the one that was fitted"):
        bl.load(path)
    monkeypatch.delitem(_FAMILIES, "kept_rayleigh")
    with pytest.raises(bl.ModelError, match="register_family"):
        bl.load(path)
