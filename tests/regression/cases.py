"""R's data and answers. reference/answers.json has the calls and the credits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lifetime as bl

HERE = Path(__file__).parent / "reference"
R = json.loads((HERE / "answers.json").read_text())
MORE = json.loads((HERE / "more.json").read_text())
LUNG, HEART, RATS = (pd.read_csv(HERE / f"{name}.csv") for name in ("lung", "heart", "rats"))
FORMULA = "age + female + ecog"


def lung(frame=LUNG, **keywords):
    return bl.Lifetimes(frame, time="time", event="status", **keywords)


def heart(frame=HEART, **keywords):
    return bl.Lifetimes(frame, time="stop", event="status", entry="start", unit="id", **keywords)


def two_causes(frame=LUNG, **keywords):
    """The causes are made up."""
    cause = frame["status"] * (1 + frame["time"] % 2)
    return bl.Lifetimes(frame.assign(cause=cause), time="time", event="cause", failed=[1, 2], **keywords)


def numbers(table):
    return table[["estimate", "se", "lower", "upper"]].to_numpy()


def close(ours, theirs, tolerance=1e-6):
    theirs = list(theirs.values()) if isinstance(theirs, dict) else theirs
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=tolerance, atol=1e-12)
