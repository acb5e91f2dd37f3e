"""Charts and logs of repairs on the command line."""

from pathlib import Path

import pytest

import bayes_lifetime as bl

CHART = "simulated_returns.csv --shipped shipped --period month --method mle --seed 1"
LOG = "valve_seats.csv --repairs --unit unit --time days --event event"


def test_a_warranty_forecast_and_its_backtest(run):
    data = bl.Lifetimes.from_nevada("simulated_returns.csv", shipped="shipped")
    expected = bl.forecast(bl.Model(data).mle(), [3, 6], warranty=12, shipments=[9, 8], cost=5, by="period")
    found = run(
        f"forecast {CHART} --horizon 3,6 --warranty 12 --shipments 9,8 --cost 5 --per-period --json"
    ).json
    assert [row["cost"] for row in found["forecast"]] == pytest.approx(list(expected["cost"]))
    assert "held at" in run(f"backtest {CHART} --cutoffs 2024-12,2025-03 --horizon 3 --report past.html").out
    assert "<img" in Path("past.html").read_text("utf-8")
    assert "--time cannot be used with --shipped" in run(f"fit {CHART} --time month").err


def test_repairs_are_explored_fitted_and_forecast(run):
    found = run(f"explore {LOG} --times 653 --json").json
    assert (found["repairs_by_age"][0]["estimate"], found["laplace"]["statistic"]) == pytest.approx(
        (1.542688, 2.378693)
    )
    found = run(
        f"fit {LOG} --method mle --planned-cost 1 --failure-cost 2 --save f.nc --report f.html --json"
    ).json
    assert found["mle"]["mtbf"][0]["estimate"] == pytest.approx(bl.mtbf(bl.load("f.nc"))["estimate"][0])
    assert found["mle"]["replacement"][0]["age"] > 0 and not found["warnings"]
    page = Path("f.html").read_text("utf-8")
    assert "MTBF" in page and "B10" not in page and "could not be drawn" not in page
    assert "Repairs among 41 " in run("forecast f.nc --horizon 90").out
    assert (
        "Repairs among 41 "
        in run("forecast f.nc --horizon 90 --fleet valve_seats.csv --time days --event event --unit unit").out
    )


def test_step_stress(run):
    steps = Path(__file__).parents[1] / "models" / "reference" / "simulated_steps.csv"
    columns = "--entry start --time stop --event failed --unit unit"
    fit = f"fit '{steps}' {columns} --formula log(stress) --method mle"
    assert "--cumulative-exposure" in run(fit).out
    found = run(f"{fit} --cumulative-exposure --json").json
    assert found["mle"]["log_likelihood"] == pytest.approx(-235.2327, abs=1e-4)
