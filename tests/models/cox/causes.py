"""Data with several causes of failure, and R's answers for them, from reference/make_causes.R."""

import numpy as np
import pandas as pd

import bayes_lifetime as bl
from tests.models.cox.cases import FOLDER, FRAME

R = {
    name: np.array(text.split(), dtype=float) for name, text in pd.read_csv(FOLDER / "causes.csv").to_numpy()
}
CASES, TIMES, UNIT = ("melanoma", "ties", "counts", "late"), [2, 5, 10], {"x": 0.7, "z": 1}
MELANOMA = pd.read_csv(FOLDER / "melanoma.csv").rename(columns={"thickness": "x", "ulcer": "z"})
_row = 1 + np.arange(len(FRAME))
_cause = np.select([_row % 5 == 0, (_row % 3 == 0) | (FRAME["x"] > 1)], [3, 2], 1)
SIMULATED = FRAME.assign(cause=FRAME["failed"] * _cause, z=FRAME["line"])
_COLUMNS = {"counts": {"count": "count"}, "late": {"time": "fine", "entry": "entry"}}


def with_causes(frame, **columns):
    failed = sorted(set(frame["cause"]) - {0})
    return bl.Lifetimes(frame, **{"time": "time", "event": "cause", "failed": failed} | columns)


def lifetimes(case):
    return with_causes(MELANOMA if case == "melanoma" else SIMULATED, **_COLUMNS.get(case, {}))


def in_two_rows(frame):
    """The same units, each cut in two at a third of its life."""
    frame = frame.assign(unit=np.arange(len(frame)))
    first = frame.assign(entry=0.0, time=frame["time"] / 3, cause=0)
    return pd.concat([first, frame.assign(entry=frame["time"] / 3)], ignore_index=True)
