"""Which rows of an event column are failures."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, cell_listing, listing, unknown
from bayes_lifetime.spelling import (
    DASHES,
    MISSING,
    MISSING_AMONG_NUMBERS,
    SHEET_ERROR,
    UNKNOWN,
    fold,
    is_blank,
    value_key,
)

# Each vocabulary is (failed, not failed). A column must keep to one: F is a failure beside S, false beside T.
_Vocabulary = tuple[set[Hashable], set[Hashable]]
_YES_NO: _Vocabulary = ({1, "yes", "y", "t"}, {0, "no", "n", "f"})
_OUTCOMES: _Vocabulary = (
    {"f", "fail", "failed", "failure", "dead", "died", "death"},
    {"s", "c", "suspended", "suspension", "censored", "right censored", "alive", "survived", "running"}
    | {"runout", "run-out", "run out", "survivor", "still running"},
)
# The rest only raise suspicions, and never decide what a cell means.
_FAILING = r"fail\w*|broken?|fractured?|defective|dead|died|deaths?|ausfall|ausgefallen|defekt"
_SURVIVING = (
    rf"(not?|non|un|never|without|did ?n[o']?t) ?({_FAILING}|events?|faults?)|(failure|event) free|dnf|"
    r"run ?outs?|ran out|surviv(ors?|ed|ing|es)|in (service|use|operation)|still \w+|ok|okay|good|fine|"
    r"pass(ed)?|intact|working|works|operating|operational|functioning|functional|active|living|ongoing|"
    r"^ro$|survival$|healthy|durchl(ä|ae)ufer|überlebt|intakt|in betrieb|läuft"
)
_LEAVING = r"removed|retired|withdrawn|scrapped|replaced|sold|lost|preventive|planned|stopped|other|none"
_NAMES_SURVIVORS = re.compile(
    r"censor|(?<![a-z])(cens(?!us)|cnsr|susp|zensiert|alive|survived|survivor|running)"
)
_MOST_CAUSES = 1000


def with_named_cells(table: Table, event: str, failed: Any) -> Table:
    """A cell such as "?" is read as blank, unless failed= names it."""
    named = _named_words(failed) & MISSING_AMONG_NUMBERS
    if not named or not (wanted := table.cells(event).map(fold).isin(named)).any():
        return table
    restored = table.frame[event].astype(object).mask(wanted, table.cells(event))
    return replace(table, frame=table.frame.assign(**{event: restored}))


def _named_words(failed: Any) -> set[str]:
    return {
        fold(value) for value in ([] if failed is None else _as_list(failed)) if isinstance(value, str)
    } - {""}


def failures(table: Table, event: str, failed: Any, notes: list[str]) -> np.ndarray:
    """`notes` is told of whatever might have been meant otherwise."""
    column = table.frame[event]
    if failed is None and column.dtype.kind in "fiub" and not _NAMES_SURVIVORS.search(fold(event)):
        numbers = table.numbers(event)
        if ((ones := numbers == 1) | (numbers == 0)).all():
            _mind_the_name(event, notes)
            return ones
    codes, values = pd.factorize(column.mask(is_blank(column, MISSING - _named_words(failed))))
    keys = [value_key(value) for value in values]
    if (errors := _rows(codes, (re.search(SHEET_ERROR, str(value)) for value in values))).any():
        raise DataError(
            f"Column {event!r} has {cell_listing(column[errors])}, a spreadsheet's error. Correct it."
        )
    named = None if failed is None else _as_list(failed)
    _check_blanks(table, event, codes < 0, set(keys), named, notes)
    if named is None:
        meant = _plain_failures(event, values, set(keys), notes)
    else:
        meant = _named_failures(column, keys, named)
        if (odd := _rows(codes, _are_suspect(keys, np.bincount(codes[codes >= 0]), meant))).any():
            notes.append(
                f"In column {event!r}, {cell_listing(column[odd])} counted as not failed, like every value "
                "that failed= does not name. If that is wrong, correct it or add it to failed=."
            )
    return _rows(codes, (key in meant for key in keys))


def _rows(codes: np.ndarray, by_value: Iterable[Any]) -> np.ndarray:
    """An answer for each distinct value as one for each row; False for a blank."""
    return np.array([*map(bool, by_value), False])[codes]


def _as_list(failed: Any) -> list[Any]:
    named = list(failed) if pd.api.types.is_list_like(failed) else [failed]
    if not named:
        raise DataError("failed= is empty. Give the value, or the values, that mean a failure.")
    return named


def _words(text: Any) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(text)))))


def _means_failed(key: Hashable) -> bool:
    return key in _YES_NO[0] or key in _OUTCOMES[0] or bool(re.fullmatch(_FAILING, str(key)))


def _means_survived(key: Hashable) -> bool:
    if key in _YES_NO[1] or key in _OUTCOMES[1] or key in DASHES or key in ("none", "nil"):
        return key != "f"
    return bool(re.search(rf"\b({_SURVIVING})\b", _words(key)) or _NAMES_SURVIVORS.search(str(key)))


def _mind_the_name(event: str, notes: list[str]) -> None:
    rest, found = re.subn(rf"\b({_SURVIVING})\b", "", _words(event))
    if found and not re.search(rf"\b({_FAILING})\b", rest):
        notes.append(
            f"In column {event!r}, 1 or yes was read as a failure, but the name suggests that it marks the "
            "units that did not fail. Say which value means a failure with failed=, such as failed=0."
        )


def _check_blanks(
    table: Table,
    event: str,
    blank: np.ndarray,
    keys: set[Hashable],
    named: list[Any] | None,
    notes: list[str],
) -> None:
    """A blank is a survivor in a column of failure modes, which has no other way to say so."""
    if not blank.any():
        return
    meant = set(map(value_key, named or ()))
    others = keys - meant
    # Beside "failed", or among codes, any other value may be the word for a survivor.
    is_status = any(map(_means_failed, meant)) or not all(isinstance(key, str) for key in keys)
    is_modes = not others or not (is_status or any(_means_survived(key) for key in others - {"c", "s"}))
    remedy = "Say whether each of those units failed, or remove the rows."
    if named is None or not is_modes:
        hint = " If only failures are marked, name their values with failed=." * (
            named is None and not any(map(_means_survived, keys))
        )
        table.refuse(blank, f"Column {event!r} is blank", remedy + hint)
    table.refuse(blank & table.cells(event).isin(UNKNOWN).to_numpy(), f"Column {event!r} is unknown", remedy)
    if others or is_status:  # beside nothing but the named modes, a blank is plain
        notes.append(f"Column {event!r} is blank in {table.describe_rows(blank)}: counted as not failed.")


def _plain_failures(
    event: str, values: Iterable[Any], keys: set[Hashable], notes: list[str]
) -> set[Hashable]:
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
    if fitting[0] is _YES_NO:
        _mind_the_name(event, notes)
    return fitting[0][0]


def _named_failures(column: pd.Series, keys: list[Hashable], named: list[Any]) -> set[Hashable]:
    present = set(keys)
    declared = set(map(value_key, column.cat.categories)) if column.dtype == "category" else present
    for value in named:
        key = value_key(value)
        # A test without failures is no slip: the column holds only the plain opposite of the value.
        opposite = any(key in a and present <= b for a, b in (_YES_NO, _YES_NO[::-1], _OUTCOMES))
        is_synonym = "f" in present and key in _OUTCOMES[0]
        if key not in declared and (is_synonym or not opposite):
            choices = sorted(column.dropna().unique(), key=str)
            raise DataError(
                f"failed= names a value that is not in column {column.name!r}. "
                f"{unknown('value', value, choices)}"
            )
    return set(map(value_key, named))


def _are_suspect(keys: list[Hashable], counts: np.ndarray, meant: set[Hashable]) -> list[bool]:
    """The values that `failed=` does not name, but that are not plainly another outcome."""
    others = set(keys) - meant
    if len(others) > _MOST_CAUSES:
        return [False] * len(keys)
    is_status = any(map(_means_failed, meant))
    is_coded = 2 * sum(n for key, n in zip(keys, counts) if not isinstance(key, str)) > counts.sum()
    has_two_outcomes = is_status and any(map(_means_survived, others))

    def is_suspect(key: Hashable, count: int) -> bool:
        is_rare = count <= max(2, 0.02 * counts.sum())
        if is_coded:  # other numbers are other causes
            return isinstance(key, str) and not _means_survived(key)
        if _means_survived(key) or re.search(rf"\b({_LEAVING})\b", str(key)):
            return False
        # F is false beside T.
        is_synonym = _means_failed(key) and {key, *meant} != {"f", "t"}
        if is_status and (is_synonym or key in UNKNOWN or (is_rare and has_two_outcomes)):
            return True
        return any(_is_misspelt(str(key), str(name), is_rare) for name in meant)

    return [key in others and is_suspect(key, count) for key, count in zip(keys, counts)]


def _is_misspelt(text: str, name: str, is_rare: bool) -> bool:
    """Modes 1 and 2, or bearings A and B, differ on purpose."""
    ours, theirs = _words(text).split(), _words(name).split()
    if "".join(ours).removesuffix("s") == "".join(theirs).removesuffix("s") and len(name) > 2:
        return True
    differing = [pair for pair in zip(ours, theirs) if pair[0] != pair[1]]
    if not is_rare or len(ours) != len(theirs) or len(differing) != 1 or not "".join(differing[0]).isalpha():
        return False
    typed, word = differing[0]
    return len(word) > 3 and (
        sorted(typed) == sorted(word) or SequenceMatcher(None, typed, word).ratio() >= 0.8
    )
