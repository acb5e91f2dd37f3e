"""Whatever the bytes, the dates or the formula, the result is a fit or one of our errors."""

import os
import random
import re
from contextlib import contextmanager

import pytest

import bayes_lifetime as bl
from bayes_lifetime.errors import silenced
from bayes_lifetime.predictors.safe_formula import check_keepable
from tests.data.cases import BASE, FORMATS, FRAME, UNITS, csv, xlsx
from tests.predictors.pumps import PUMPS, pumps

# Raise it for a longer search: FUZZ_ROUNDS=100 pytest tests/data/test_fuzz.py
SEEDS = range(int(os.environ.get("FUZZ_ROUNDS", "1")))
RAW = re.compile(
    r"\w+Error|Traceback|NoneType|'Series'|operand|ufunc|_quoted_|_function_|invalid syntax|\x1b"
)
_CELLS = """Total Mean Max n " "" ditto * ? #REF! 1200+ >5 <5 1,5 1.200 2.10 007 -1 0 1e400 1e-400 nan h
    [kN] 36:30:00 36:30 2024-01-01 true F S Note: # 99999999999999999999999 ½ ٣ \ufeff \x00 = { [ sep=;
    hours inf"""
_DATES = """2024 24 69 0 00 1 01 12 13 31 9999 0001 99999 - - / / . : : T Z +01:00 -25 AM pm Jan sept Mon, 3rd
    UTC unknown 20240101 2024-01-01 01/02/2024 12:30 .5 ٣ ² e h"""
_FORMULAS = """x x x wet hot seal site t `x` `a_b` `class` ` 1 0 2 0.5 'a' " + + + - * : / ^ ** ( ( ) ) ) , ~
    | & == > . [ ] { } % = I( I( C( log( cr( bs( poly( center( Q( np. np.where( df=4 contr.sum eyring( strata(
    not if lambda None é 1j"""
CELLS = [*_CELLS.split(), "", " ", "\n", "\r", ",", ";", "\t", "|", "a b c d"]
DATE_PARTS, FORMULA_PARTS = _DATES.split(), _FORMULAS.split()


@contextmanager
def only_our_errors(case):
    try:
        with silenced():
            yield
    except bl.LifetimeError as error:
        if RAW.search(str(error)):
            pytest.fail(f"{case!r} shows raw text: {error}")
    except Exception as error:
        error.add_note(f"The input was {case!r}")
        raise


def damaged(rng, raw):
    raw = bytearray(raw)
    for _ in range(rng.choice([1, 1, 3, 20])):
        start = rng.randrange(len(raw) + 1)
        raw[start : start + rng.choice([0, 1, 1, 1, 4, len(raw)])] = rng.randbytes(rng.choice([0, 1, 1, 1]))
    return bytes(raw)


def retyped(rng):
    rows = [line.split(",") for line in rng.choice([BASE, csv(unit=UNITS, **FRAME)]).splitlines()]
    for _ in range(rng.randint(1, 4)):
        row = rng.choice(rows)
        if rng.random() < 0.4:
            rows.insert(rng.choice([0, 1, 4, 99, 99]), rng.choices([*CELLS, *row * 8], k=rng.randint(1, 5)))
        else:
            row[rng.randrange(len(row))] = rng.choice(CELLS)
    if rng.random() < 0.05:
        merged = [f"A{rng.randint(1, 9)}:{rng.choice('ABC')}{rng.randint(9, 12)}"]
        return xlsx(merged, a=[[cell.replace("\0", "") for cell in row] for row in rows])
    return "\n".join(map(rng.choice(",,;\t| ").join, rows)).encode()


KEYWORDS = [
    {"time": "hours"},
    {"time": "hours", "event": "failed"},
    {"time": "hours", "event": "failed", "failed": 1, "time_unit": "hours"},
    {"lower": "load", "upper": "hours", "event": "failed"},
]


@pytest.mark.parametrize("seed", SEEDS)
def test_files(read, seed):
    rng = random.Random(seed)
    wholes = [BASE.encode(), BASE.encode("utf-16"), *(write() for write in FORMATS.values())]
    for content in [*(damaged(rng, raw) for raw in wholes * 6), *(retyped(rng) for _ in range(250))]:
        with only_our_errors(content):
            data = read(content, **rng.choice(KEYWORDS))
            bl.Model(data, "exponential", rng.choice(["1", "load", "C(load)"])).mle()


@pytest.mark.parametrize("seed", SEEDS)
def test_dates(seed):
    rng = random.Random(seed)
    for _ in range(300):
        start = rng.choice(["", "2024-01-05", "5 Jan 24", "1/13/2024"]) + rng.choice(["", " "])
        text = start + "".join(
            part + rng.choice(["", "", " "]) for part in rng.choices(DATE_PARTS, k=rng.randint(0, 5))
        )
        cells = ["2020-01-01", "2030-01-01", "2040-01-01"]
        cells[rng.randrange(3)] = text
        with only_our_errors(cells):
            table = {"in": [cells[0]] * 2, "out": [cells[1], None]}
            data = bl.Lifetimes.from_dates(
                table, start="in", end="out", as_of=cells[2], dayfirst=rng.choice([None, True])
            )
            assert (data.lower >= 0).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_formulas(seed):
    rng, data = random.Random(seed), pumps(PUMPS.assign(**{"class": PUMPS["x"] ** 2}))
    for _ in range(600):
        formula = " ".join(rng.choices(FORMULA_PARTS, k=rng.randint(1, 6)))
        if rng.random() < 0.5:
            formula = rng.choice([part for part in FORMULA_PARTS if part[1:].endswith("(")]) + formula
        formula += ")" * (formula.count("(") - formula.count(")"))
        with only_our_errors(formula):
            check_keepable(formula, data.frame.columns)
        with only_our_errors(formula):
            model = (
                bl.Cox(data, formula, strata="site")
                if rng.random() < 0.3
                else bl.Model(data, "exponential", formula)
            )
            model.mle().survival(20)
