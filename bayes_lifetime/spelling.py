"""When two things that people typed mean the same."""

import unicodedata
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.errors import DataError

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "\\n", "?", "."})
DASHES = frozenset({"-", "--", "---", "–", "—"})
# These say that there is a value, which nobody knows.
UNKNOWN = frozenset({"?", "missing", "unknown"})
# Among words these may be levels: a coating of "none", a polarity of "-".
MISSING_AMONG_NUMBERS = MISSING | DASHES | UNKNOWN | {"none", "nil", "*"}
# What a spreadsheet shows for a formula that failed, in any language, or for a cell that is too narrow.
SHEET_ERROR = r"(?i)^(#[^\s\d#][^\s#]+[!?]|#NV|#{3,}|Err:\d+|=.* \(never calculated\))$"


def fold(text: Any) -> str:
    """Text without its letter case, its stray spaces or its choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def matching_names(name: Any, names: Iterable[Any]) -> list[str]:
    """The name itself if it is there, or else all that differ from it only in case and spaces."""
    known = [str(other) for other in names]
    return [str(name)] if str(name) in known else [other for other in known if fold(other) == fold(name)]


def value_key(value: Any) -> Hashable:
    """The same for 2, 2.0 and "2", for True and "true", and for "Seal" and "seal "."""
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    text = fold(value).removesuffix(" 00:00:00")
    for number in (int, float):
        try:
            return number(text) if "_" not in text and text != "nan" else text
        except ValueError:
            continue
    return {"true": 1, "false": 0}.get(text, text)


def as_known_levels(values: pd.Series, levels: Iterable[Any]) -> pd.Series:
    """Values respelled as the levels that they stand for. Others are left as they are."""
    known = set(levels)
    strangers = [value for value in values.dropna().unique() if value not in known]
    if not strangers:
        return values
    by_key: dict[Hashable, list[Any]] = {}
    for level in known:
        by_key.setdefault(value_key(level), []).append(level)
    meant = {value: found[0] for value in strangers if len(found := by_key.get(value_key(value), [])) == 1}
    return values.astype(object).map(lambda value: meant.get(value, value)).infer_objects()


def is_blank(column: pd.Series, spellings: frozenset[str] = MISSING_AMONG_NUMBERS) -> np.ndarray:
    """Which cells are empty, or spell a missing value."""
    if column.dtype.kind != "O":
        return column.isna().to_numpy()
    codes, values = distinct_values(column)
    return np.array([*(fold(value) in spellings for value in values.tolist()), True])[codes]


def distinct_values(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among them, with -1 for an empty cell, and the values."""
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise DataError(f"Column {column.name!r} holds lists or the like. Give one value a row.") from None
