from pathlib import Path

import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.regression.cases import LUNG, RATS, close, lung, numbers

FIT = "fit lung.csv --time time --event status"


@pytest.fixture(autouse=True)
def files(run):
    LUNG.to_csv("lung.csv", index=False)
    Path("path.csv").write_text("start,ecog,female\n0,0,1\n200,2,1\n")


def same(rows, table):
    close(numbers(pd.DataFrame(rows)), numbers(table))


def test_the_flags_ask_what_the_keywords_do(run):
    asked = "--at female=1 --versus female=0 --ratio --average --limit 500 --times 300"
    found = run(f"{FIT} --weight w --formula ecog+female --cluster inst {asked} --save f.nc --json").json[
        "mle"
    ]
    fit, where = bl.Model(lung(weight="w"), "weibull", "ecog + female").mle(cluster="inst"), {"female": 1}
    same(found["mean"], fit.mean(where, limit=500, average=True))
    same(
        found["survival_ratio"],
        bl.contrast(fit, "survival", 300, where, {"female": 0}, kind="ratio", average=True),
    )
    path = pd.read_csv("path.csv")
    same(
        run("predict f.nc --path path.csv --times 300 --json").json["mle"]["survival"],
        fit.survival(300, path=path),
    )
    found = run("forecast f.nc --path path.csv --horizon 50 --seed 1 --json").json["forecast"]
    close(pd.DataFrame(found), bl.forecast(fit, 50, path=path, seed=1))


def test_lives_are_split_and_explored_with_weights(run):
    found = run(f"{FIT} --family cox --split 200 --formula ecog:C(period) --method mle --json").json["mle"]
    same(found["summary"].values(), bl.Cox(bl.split(lung(), 200), "ecog:C(period)").mle().summary())
    found = run("explore lung.csv --time time --event status --weight w --limit 500 --json").json
    same(found["mean"], bl.kaplan_meier(lung(weight="w")).mean(limit=500))


@pytest.mark.parametrize(
    "flags",
    [
        "--cluster inst --method posterior",
        "--cluster nothing --method both",
        "--ratio",
        "--cluster inst --by female",
    ],
)
def test_a_flag_that_would_do_nothing_is_an_error(run, flags):
    assert run(f"{FIT} {flags}").status == 2


def test_a_report_has_the_scores_and_repeats_the_clusters(tmp_path):
    fit = bl.Cox(lung(weight="w"), "ecog").mle(cluster="inst")
    page = bl.report(fit, tmp_path / "report.html").read_text("utf-8")
    for words in (
        "Robust SE",
        f"C = {bl.concordance(fit).estimate:.4f}",
        "Brier score",
        "mle(cluster=",
        "weight=",
    ):
        assert words in page
    assert "Not drawn" not in page


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["(1|litter)", "rx+(1|litter)"])
def test_group_effects_are_listed(run, formula):
    RATS.to_csv("rats.csv", index=False)
    command = f"fit rats.csv --time time --event status --family cox --formula {formula} --method mle"
    found = run(f"{command} --json --report r.html").json["mle"]
    same(found["group_effects"], bl.Cox(lung(RATS), formula).mle().group_effects())
    page = Path("r.html").read_text("utf-8")
    assert "of 100 in all" in page and "Unknown coefficient" not in page
