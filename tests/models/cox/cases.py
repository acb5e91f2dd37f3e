"""The simulated data and R's answers for them, from reference/make_reference.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lifetime as bl

FOLDER = Path(__file__).parent / "reference"
FRAME = pd.read_csv(FOLDER / "simulated.csv")
R = json.loads((FOLDER / "answers.json").read_text())


def lifetimes(case, frame=FRAME):
    columns = {key: name for key, name in R["cases"][case]["columns"].items() if key != "strata"}
    return bl.Lifetimes(frame, event="failed", **columns)


def strata(case):
    return R["cases"][case]["columns"].get("strata")


def cox(case, ties="efron", frame=FRAME, formula="x + kind"):
    return bl.Cox(lifetimes(case, frame), formula, ties=ties, strata=strata(case))


def assert_columns(table, expected):
    """R leaves an upper limit that is never reached blank, where ours is infinite."""
    for column, values in expected.items():
        blank = np.inf if column == "upper" else np.nan
        np.testing.assert_allclose(table[column], [blank if v == "NA" else v for v in values], rtol=1e-7)
