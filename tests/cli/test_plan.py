from pathlib import Path

import pytest

import bayes_lifetime as bl

GOAL = "plan --reliability 0.95 --time 1000 --confidence 0.9 --shape 2"


def test_a_plan_and_its_chance(run):
    assert "Run 20 units" in run(f"{GOAL} --duration 1500").out
    run("fit ball_bearings.csv --time mrevs --method mle --save fit.nc")
    found = run("plan --fit fit.nc --units 5 --duration 20 --json --report plan.html").json
    assert found["assurance"] == pytest.approx(bl.assurance(bl.load("fit.nc"), units=5, duration=20))
    assert "<img" in Path("plan.html").read_text("utf-8")


def test_what_is_lacking_is_named_by_its_flag(run):
    status, _, err = run(GOAL)
    assert status == 2 and "--units" in err and "--duration" in err
    assert "--shape" in run("plan --reliability 0.9 --units 3").err
