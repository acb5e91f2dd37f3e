"""A study's replicates, one line of JSON each, so that it can be stopped, resumed and tabulated."""

import argparse
import json
import signal
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import bayes_lifetime as bl

MOST_SECONDS = 60  # of processor time, after which a replicate counts as hung


class Hung(BaseException):
    """Not an Exception, so that nothing on the way takes it for a failed attempt."""


def parser_of(description, cells, repeats):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("results", type=Path, help="a file that is added to; what it holds is not run again")
    parser.add_argument("--repeats", type=int, default=repeats, help="of each cell; 0 only tabulates")
    parser.add_argument(
        "--first", type=int, default=0, help="the repeat to start at, for problems not yet seen"
    )
    parser.add_argument("--cells", nargs="+", default=list(cells), choices=list(cells), metavar="CELL")
    parser.add_argument("--again", type=int, nargs="+", default=[], help="run only these repeats, afresh")
    return parser


def read(path):
    """The latest result of each replicate."""
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    table = pd.DataFrame(rows, columns=None if rows else ["cell", "repeat"])
    return table.drop_duplicates(["cell", "repeat"], keep="last").reset_index(drop=True)


def attempt(trial, cell, repeat):
    """What `trial` found, with its processor time. It reads any warnings from the fit."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.FitWarning)
        warnings.simplefilter("ignore", bl.DataWarning)
        try:
            found = trial(cell, repeat)
        except bl.LifetimeError as error:
            found = {"verdict": "error", "detail": str(error)}
        except Hung:
            found = {"verdict": "hung", "detail": f"Stopped after {MOST_SECONDS} s."}
        except Exception as error:
            found = {"verdict": "crash", "detail": repr(error)}
    return {"cell": cell, "repeat": repeat, **found, "cpu": time.process_time() - start}


@contextmanager
def _time_limit():
    def stop(*_):
        raise Hung

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        yield
    finally:
        lift_time_limit()


def lift_time_limit():
    """For what is left of a replicate, when that is not the package's work."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, 0)


def run(options, trial, rarity=None):
    """The cells take turns, so a study cut short is still balanced. One of `rarity` 3 takes every third."""
    every = dict.fromkeys(options.cells, 1) | (rarity or {})
    turns = ((cell, options.first + turn) for turn in range(options.repeats) for cell in options.cells)
    done = set(read(options.results)[["cell", "repeat"]].itertuples(False))
    due = [(cell, turn // every[cell]) for cell, turn in turns if turn % every[cell] == 0]
    again = [(cell, repeat) for repeat in options.again for cell in options.cells]
    for cell, repeat in again or [replicate for replicate in due if replicate not in done]:
        with _time_limit():
            line = json.dumps(attempt(trial, cell, repeat), default=lambda value: value.tolist())
        with options.results.open("a") as file:
            file.write(line + "\n")
    return read(options.results)
