"""Numbers written with a decimal point or a decimal comma, and which of the two a column has."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lifetime.spelling import MISSING_AMONG_NUMBERS

MARKS = {".": ",", ",": "."}  # each with the one that then marks thousands
_SAMPLE_CELLS = 1000
_GROUPING = " '’\xa0\u2009\u202f"


def _number_pattern(mark: str) -> str:
    group = f"[{MARKS[mark]}{_GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"(?i)^[-+−]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity|∞)$"


def _are_numbers(texts: Any, mark: str) -> np.ndarray:
    matches = pc.match_substring_regex(texts, _number_pattern(mark))
    return matches.fill_null(True).to_numpy(zero_copy_only=False)


def spelled(texts: pa.Array, spellings: frozenset[str]) -> np.ndarray:
    return pc.is_in(pc.utf8_lower(texts), pa.array(spellings)).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Column:
    """A column's distinct texts, and which of them are numbers under each decimal mark."""

    texts: pa.Array
    codes: np.ndarray
    blank: np.ndarray
    readable: dict[str, np.ndarray]

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> "Column":
        encoded = cells.fill_null("").combine_chunks().dictionary_encode()
        texts = encoded.dictionary
        blank = spelled(texts, MISSING_AMONG_NUMBERS)
        readable = {mark: _are_numbers(texts, mark) for mark in MARKS}
        return cls(texts, encoded.indices.to_numpy(), blank, readable)

    def is_mostly_numbers(self) -> bool:
        readable = self.readable["."] | self.readable[","]
        return 2 * readable[self.codes].sum() >= max((~self.blank)[self.codes].sum(), 1)

    def evident_mark(self) -> str | None:
        points, commas = self.readable["."].sum(), self.readable[","].sum()
        return None if points == commas or not self.is_mostly_numbers() else "." if points > commas else ","

    def with_marks(self) -> np.ndarray:
        """The texts, such as 1,234, whose value depends on the decimal mark."""
        marked = pc.match_substring_regex(self.texts, "[.,]").to_numpy(zero_copy_only=False)
        return marked & self.readable["."] & self.readable[","]

    def numbers(self, mark: str) -> np.ndarray:
        """Whole numbers if they all are. Text if they are too long to be anything but serial numbers."""
        texts = self._plain(mark)
        values = _cast(texts)
        return (texts if values is None else values).to_numpy(zero_copy_only=False)[self.codes]

    def floats(self, mark: str) -> np.ndarray:
        """NaN for whatever is not a number."""
        return self._plain(mark).cast(pa.float64()).to_numpy(zero_copy_only=False)[self.codes]

    def _plain(self, mark: str) -> pa.Array:
        texts = pc.if_else(self.readable[mark], self.texts, None)
        texts = pc.replace_substring_regex(texts, f"[+{MARKS[mark]}{_GROUPING}]", "")
        for old, new in ((mark, "."), ("−", "-"), ("∞", "inf")):
            texts = pc.replace_substring(texts, old, new)
        return texts


def _cast(cells: Any) -> Any:
    """The cells as whole numbers or else as floats; None if they are neither."""
    sample = cells[:_SAMPLE_CELLS]
    # Arrow takes 0x1F for a number, and would round a long serial number into its neighbours.
    if pc.any(pc.match_substring_regex(sample, r"(?i)^0x|^\d{20,}$")).as_py():
        return None
    for kind in (pa.int64(), pa.float64()):
        try:
            sample.cast(kind)  # Failing is slow, so fail early.
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def plain_numbers(cells: pa.ChunkedArray, decimal: str | None) -> Any:
    """The quick way, for whole numbers and for those whose decimal point is beyond doubt."""
    values = _cast(cells)
    if values is None or pa.types.is_integer(values.type):
        return values
    sample = cells[:_SAMPLE_CELLS]
    has_points = (_are_numbers(sample, ".") & ~_are_numbers(sample, ",")).any()
    return values if decimal == "." or (decimal is None and has_points) else None


def likely_mark(
    name: str, column: Column, evident: set[Any], separator: str | None, notes: list[str]
) -> str | None:
    """The decimal mark of a column such as 1,234 that could have either; None if nothing settles it.

    Args:
        evident: The marks that the file's other columns show. They may be those of a version or a list,
            so the column's own sizes can overrule them.
    """
    marked = column.with_marks()
    if not marked.any():
        return "."
    example = column.texts[marked.argmax()].as_py()
    seen = "." if "." in example else ","
    fits_as_thousands = _fits_as_thousands(column, marked, seen)
    are_round = pc.ends_with(column.texts.filter(marked), "0").to_numpy(zero_copy_only=False)
    if len(evident) > 1 or (separator == ";" and evident == {"."} and seen == ","):
        return None
    if evident:
        (mark,) = evident
        is_foreign = separator == ";" and seen == "."
        is_told = mark == seen and (is_foreign or (separator in ("\t", "|") and are_round.all()))
    elif separator in (",", " ", None) and seen == ".":
        mark, is_told = ".", False
    elif separator == "," and (column.readable["."] & ~marked).any():
        mark, is_told = ".", True
    else:
        return None
    if mark == seen and fits_as_thousands is not None:
        is_told = fits_as_thousands
        # Whoever writes 410 without decimals does not pad 1.2 to 1.200.
        mark = MARKS[seen] if fits_as_thousands and are_round.any() else mark
    if is_told:
        notes.append(
            f"In column {name!r}, the {'point' if seen == '.' else 'comma'} in {example!r} was read as "
            f"marking {'decimals' if mark == seen else 'thousands'}. If not, give decimal={MARKS[mark]!r}."
        )
    return mark


def _fits_as_thousands(column: Column, marked: np.ndarray, seen: str) -> bool | None:
    """Whether the marked numbers are then nearer in size to the unmarked ones; None without any of those."""
    sizes, is_marked = np.abs(column.floats(seen)), marked[column.codes]
    plain = sizes[~is_marked & (sizes > 0) & (sizes < np.inf)]
    if not len(plain):
        return None
    return bool(np.median(plain) > np.sqrt(1000) * np.median(sizes[is_marked]))
