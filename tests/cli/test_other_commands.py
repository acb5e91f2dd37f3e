import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.support import assert_digits, bundled

POTS = "simulated_pots.csv --time years --event failed"


def test_example_prints_the_data_set_or_lists_them(run):
    printed = pd.read_csv(io.StringIO(run("example superalloy").out))
    pd.testing.assert_frame_equal(printed, bl.datasets.load("superalloy"))
    assert list(run("example --json").json["examples"]) == bl.datasets.names()


def test_explore_gives_the_published_tests(run):
    leukemia = run("explore leukemia.csv --time weeks --event relapsed --by group --json").json
    assert_digits(leukemia["logrank"]["statistic"], "16.792941")
    assert leukemia["quantile"][1]["upper"] == "Infinity"
    assert "statistic = 4.847" in run("explore ten_units.csv --time time --event failed").out


def test_explore_warns_only_of_a_life_that_was_asked_for(run):
    Path("two.csv").write_text("t,e,g\n1,1,a\n2,0,a\n2,0,a\n5,1,b\n")
    command = "explore two.csv --time t --event e --by g --json"
    assert run(command).json["warnings"] == []
    assert [row["estimate"] for row in run(command).json["quantile"]] == [1, None, 5, 5]
    assert "unknown" in run(f"{command} --quantile 0.5").err


def test_explore_turns_to_turnbull_for_intervals(run):
    Path("bounds.csv").write_text("a,b\n0,1\n1,2\n1,2\n2,\n")
    result = run("explore bounds.csv --lower a --upper b --json --report out.html").json
    assert [row["survival"] for row in result["turnbull"]] == pytest.approx([0.75, 0.25])
    assert Path("out.html").read_text("utf-8").count("<img") == 2


def test_compare_ranks_formulas_by_their_published_likelihoods(run):
    formulas = "--formula 'log(stress)' --formula 'log(stress) + I(log(stress)**2)'"
    command = f"compare superalloy.csv --time kcycles --event failed --family weibull {formulas}"
    models = run(f"{command} --method mle --json").json["models"]
    assert_digits([row["log_likelihood"] for row in models.values()], "-93.381881 -97.154756")


def test_compare_scores_the_posteriors_as_the_library_does(run):
    flags = "--family weibull,gompertz --sampler importance --draws 250 --seed 1"
    result = run(f"compare {POTS} {flags} --json --report out.html").json
    models = {name: bl.Model(bundled("simulated_pots"), name) for name in ("weibull", "gompertz")}
    expected = bl.compare(models, seed=1, draws=250, method="importance")
    assert {name: row["elpd_loo"] for name, row in result["models"].items()} == expected["elpd_loo"].to_dict()
    assert result["verdict"] == expected.verdict
    assert "<img" in Path("out.html").read_text("utf-8")


def test_a_family_that_cannot_take_the_data_has_a_row_that_says_why(run):
    Path("signed.csv").write_text("t\n-1\n2\n3\n5\n")
    status, out, err = run("compare signed.csv --time t --family weibull,normal,sev --method mle")
    assert status == 0 and "- weibull: Not fitted" in out and "needs positive times" in " ".join(out.split())
    assert "'weibull' could not be scored" in err


def test_forecast_from_data_and_from_the_saved_fit_agree(run):
    shared = "--horizon 0.5,1 --top 2 --seed 1 --json"
    first = run(f"forecast {POTS} --sampler importance --save pots.nc {shared}").json
    assert first["units"] == 131 - 47 and len(first["risks"]) == 2
    assert run(f"forecast pots.nc {shared}").json == first
    assert run(f"forecast pots.nc --fleet simulated_pots.csv {shared}").json == first


def test_a_fleets_dates_are_read_in_the_saved_fits_unit_of_time(run):
    Path("dates.csv").write_text("a,b\n2024-01-01,2024-01-15\n2024-01-01,\n")
    dates = "--start a --end b --as-of 2024-01-29"
    known = "--family exponential --method mle --fixed Intercept=0"
    assert run(f"fit dates.csv {dates} --time-unit weeks {known} --save fit.nc").status == 0
    assert (
        run(f"forecast fit.nc --fleet dates.csv {dates} --horizon 1 --top 1 --json").json["risks"][0]["age"]
        == 4
    )


def test_forecast_for_a_fleet_that_is_a_list_of_ages(run):
    Path("fleet.csv").write_text("age,n\n0,30\n7,70\n")
    known = "lightbulbs.csv --time months --family exponential --method mle --fixed Intercept=0"
    assert run(f"fit {known} --save bulbs.nc").status == 0
    result = run("forecast bulbs.nc --horizon 1 --fleet fleet.csv --age age --count n --json").json
    assert result["forecast"][0]["expected"] == pytest.approx(100 * (1 - np.exp(-1)))
    status, _, err = run("forecast bulbs.nc --horizon 1 --fleet fleet.csv --time age")
    assert status == 2 and "--age" in err


def test_the_fits_of_groups_are_saved_and_predict(run):
    data = "leukemia.csv --time weeks --event relapsed"
    before = run(f"fit {data} --by group --quantile 0.1,0.5 --save groups.nc --json").json
    assert run("predict groups.nc --json").json == before
    assert "a fit for each group" in run("forecast groups.nc --horizon 1").err


def test_other_packages_warnings_are_not_about_the_results(run, monkeypatch):
    def noisy(*arguments, **keywords):
        warnings.warn("a notice to programmers", FutureWarning, stacklevel=1)
        return read(*arguments, **keywords)

    read = bl.Lifetimes
    monkeypatch.setattr(bl, "Lifetimes", noisy)
    outcome = run("fit leukemia.csv --time weeks --event relapsed --method mle --report out.html")
    assert (outcome.status, outcome.err) == (0, "")
    assert "warning" not in outcome.out and "programmers" not in Path("out.html").read_text(encoding="utf-8")
