"""Which rows of an event column are failures."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, listing, unknown
from bayes_lifetime.spelling import MISSING, fold, is_blank, value_key

# Each vocabulary is (failed, not failed). A column must keep to one: F is a failure beside S, false beside T.
_Vocabulary = tuple[set[Hashable], set[Hashable]]
_YES_NO: _Vocabulary = ({1, "yes", "y", "t"}, {0, "no", "n", "f"})
_OUTCOMES: _Vocabulary = (
    {"f", "fail", "failed", "failure", "dead", "died", "death"},
    {"s", "c", "suspended", "suspension", "censored", "right censored", "alive", "survived", "running"},
)
_NAMES_SURVIVORS = re.compile(
    r"censor|(?<![a-z])(cens(?!us)|cnsr|susp|zensiert|alive|survived|survivor|running)"
)


def failures(table: Table, event: str, failed: Any) -> np.ndarray:
    column = table.frame[event]
    table.refuse(
        is_blank(column, MISSING),
        f"Column {event!r} is blank",
        "Say whether each of those units failed, or remove the rows.",
    )
    if failed is None and column.dtype.kind in "fiub" and not _NAMES_SURVIVORS.search(fold(event)):
        numbers = table.numbers(event)
        if ((ones := numbers == 1) | (numbers == 0)).all():
            return ones
    codes, values = pd.factorize(column)
    keys = [value_key(value) for value in values]
    meant = (
        _plain_failures(event, values, set(keys)) if failed is None else _named_failures(column, keys, failed)
    )
    return np.array([key in meant for key in keys])[codes]


def _plain_failures(event: str, values: Iterable[Any], keys: set[Hashable]) -> set[Hashable]:
    fitting = [words for words in (_YES_NO, _OUTCOMES) if keys <= words[0] | words[1]]
    held = f"Column {event!r} holds {listing(sorted(values, key=str))}"
    if len(fitting) != 1:
        raise DataError(
            f"{held}, which is not plainly yes or no. Say which values mean a failure with failed=."
        )
    if fitting[0] is _YES_NO and _NAMES_SURVIVORS.search(fold(event)):
        raise DataError(
            f"{held}, and its name makes that ambiguous: yes could mark the units that did not fail. "
            "Say which value means a failure with failed=, such as failed=0 or failed='no'."
        )
    return fitting[0][0]


def _named_failures(column: pd.Series, keys: list[Hashable], failed: Any) -> set[Hashable]:
    named = list(failed) if pd.api.types.is_list_like(failed) else [failed]
    if not named:
        raise DataError("failed= is empty. Give the value, or the values, that mean a failure.")
    present = set(keys)
    declared = set(map(value_key, column.cat.categories)) if column.dtype == "category" else present
    for value in named:
        key = value_key(value)
        # A test without failures is no slip: the column holds only the plain opposite of the value.
        opposite = any(key in a and present <= b for a, b in (_YES_NO, _YES_NO[::-1], _OUTCOMES))
        is_synonym = "f" in present and key in _OUTCOMES[0]
        if key not in declared and (is_synonym or not opposite):
            choices = sorted(column.unique(), key=str)
            raise DataError(
                f"failed= names a value that is not in column {column.name!r}. "
                f"{unknown('value', value, choices)}"
            )
    return set(map(value_key, named))
