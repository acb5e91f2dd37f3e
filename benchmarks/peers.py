"""This package and its peers on the same data: seconds, peak memory, and whether the answers agree.

Needs Linux, R with survival, and `pip install lifelines surpyval bambi`.
All data but the superalloy's are simulated.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lifetime as bl

HERE = Path(__file__).parent
CLASSICAL = ("survival", "surpyval", "lifelines")


def simulated(n, p):
    """Weibull lives of shape 1.5, about a third of them censored."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    lives, ends = np.exp(x @ np.linspace(-0.3, 0.3, p)) * rng.weibull(1.5, n), rng.exponential(2.5, n)
    columns = {"t": np.minimum(lives, ends), "failed": (lives < ends).astype(int)}
    return pd.DataFrame(columns | {f"x{i}": x[:, i] for i in range(p)})


def superalloy():
    frame = bl.datasets.load("superalloy")
    logs = np.log(frame["stress"])
    return pd.DataFrame({"t": frame["kcycles"], "failed": frame["failed"], "x1": logs, "x2": logs**2})


def warranty(n):
    """Records with 365 distinct ages."""
    frame = simulated(n, 0)
    return frame.assign(t=np.ceil(100 * frame["t"]).clip(upper=365))


@dataclass(frozen=True)
class Work:
    job: str
    data: object
    peers: tuple = ()
    repeats: int = 3
    tolerance: float = 1e-3  # of the largest coefficient
    whole_process: bool = False
    cold_cache: bool = False


posterior = partial(Work, repeats=1, tolerance=0.1)
WORK = {
    "weibull-1e6": Work("weibull", partial(simulated, 10**6, 10), CLASSICAL),
    "weibull-1e5": Work("weibull", partial(simulated, 10**5, 10)),
    "cox-1e6": Work("cox", partial(simulated, 10**6, 10), CLASSICAL[:2]),
    "cox-1e5": Work("cox", partial(simulated, 10**5, 10), CLASSICAL[2:]),
    "kaplan-meier-1e6": Work("kaplan_meier", partial(simulated, 10**6, 0), CLASSICAL),
    "kaplan-meier-1e5": Work("kaplan_meier", partial(simulated, 10**5, 0)),
    "superalloy-mle": Work("weibull", superalloy, CLASSICAL, 50),
    "superalloy-refit": Work("refit", superalloy, CLASSICAL[:1], 200),
    "importance-30": Work("importance", partial(simulated, 30, 0), repeats=50),
    "superalloy-cold": posterior("nuts", superalloy, ("bambi",), whole_process=True, cold_cache=True),
    "superalloy-warm": posterior("nuts", superalloy, ("bambi",), whole_process=True),
    "nuts-1e3": posterior("nuts", partial(simulated, 1000, 5), ("bambi", "pymc")),
    "nuts-1e5": posterior("nuts", partial(simulated, 10**5, 5), ("bambi",)),
    "nuts-cox-1e4": posterior("nuts_cox", partial(simulated, 10**4, 5), ("pymc",)),
    "nuts-warranty-1e6": posterior("nuts", partial(warranty, 10**6)),
    "nuts-warranty-730": posterior("nuts", partial(warranty, 730)),
}


def measure(work, who, path):
    program = (
        ["Rscript", HERE / "contenders.R"] if who == "survival" else [sys.executable, HERE / "contenders.py"]
    )
    with tempfile.TemporaryDirectory() as cache:
        fresh = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        start = time.perf_counter()
        process = subprocess.run(
            [*program, work.job, who, path, str(work.repeats)],
            env=os.environ | (fresh if work.cold_cache else {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        whole = time.perf_counter() - start
    if process.returncode:
        return {"seconds": np.nan, "answer": np.nan}
    record = json.loads(process.stdout.splitlines()[-1])
    return record | ({"seconds": whole} if work.whole_process else {})


def race(work, peers, folder):
    frame, path, rows = work.data(), Path(folder) / "data.csv", {}
    for who in ("ours", *peers):
        if work.job.startswith("nuts") and not work.cold_cache:  # fills the disk cache
            frame.head(200).to_csv(path, index=False)
            measure(work, who, path)
        if work.job.startswith("nuts") or not rows:
            frame.to_csv(path, index=False)
        rows[who] = measure(work, who, path)
    table = pd.DataFrame(rows).T
    ours = np.array(table["answer"]["ours"])
    table["difference"] = [np.abs(answer - ours).max() / np.abs(ours).max() for answer in table.pop("answer")]
    table = table.astype(float).dropna(axis=1, how="all")
    cost = table["seconds"]
    if "ess" in table and not work.whole_process:
        table["ess/s"] = table["ess"] / cost
        cost = 1 / table["ess/s"]
    return table.assign(**{"we lead by": cost / cost["ours"], "agrees": table["difference"] < work.tolerance})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", default=list(WORK), help=", ".join(WORK))
    parser.add_argument("--alone", action="store_true", help="without the peers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.work:
            table = race(WORK[name], () if options.alone else WORK[name].peers, folder)
            print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format, na_rep='')}", flush=True)
