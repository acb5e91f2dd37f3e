"""Which rows sum up the others. A label only raises the question, since Total can be a name."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from bayes_lifetime.data.reading.grid import ROWS_SEARCHED, Grid, has_number
from bayes_lifetime.data.reading.notation import MARKS, Column
from bayes_lifetime.spelling import fold

_FOOTER_ROWS = 30
_MOST_MISSES = 30
_MOST_ADDED_BY_HAND = 10_000
_LEAST_ROWS = 3  # fewer add up by chance
SUM = (
    r"(?:grand |sub[ -]?)?totals?|sum|summe|gesamt\w*|insgesamt|somme|suma|soma|totale|totaal|итого|合計|合计"
)
_STATISTICS: dict[str, list[Callable[[np.ndarray], Any]]] = {
    SUM: [np.sum],
    r"mean|average|avg|mittelwert|durchschnitt|moyenne|media|promedio": [np.mean],
    r"median": [np.median],
    r"min|minimum": [np.min],
    r"max|maximum": [np.max],
    r"range": [np.ptp],
    r"count|n|anzahl": [len, np.sum],
    r"sd|std|sigma": [np.std, lambda x: np.std(x) * np.sqrt(len(x) / max(len(x) - 1, 1))],
}
# No unit is called any of these.
_CERTAIN = (
    r"(?:grand |sub[ -]?)totals?|st(?:andar)?d?\.? ?(?:dev(?:iation)?|err(?:or)?)|standardabweichung|"
    r"[eé]cart[ -]type|variance|mtbf|mttf"
)
_B_LIFE = r"^[BL](1|5|10|50)\b"
_WORD = "|".join([_CERTAIN, *_STATISTICS])
_TRIMMINGS = r"\.?(?: ?[(\[].*[)\]])? ?[:=]?"
_LABEL = rf"(?i)^(?:{_WORD})(?:{_TRIMMINGS}| \D*)$| (?:{SUM}|average|mean)$|^(?:{SUM}) "


class _Label(NamedTuple):
    column: int
    text: str

    def is_just(self, words: str) -> bool:
        return bool(re.fullmatch(f"(?:{words}){_TRIMMINGS}", self.text))

    @property
    def statistics(self) -> list[Callable[[np.ndarray], Any]]:
        named = (words for words in _STATISTICS if re.search(rf"\b(?:{words})\b", self.text))
        return _STATISTICS.get(next(named, ""), [])

    @property
    def can_tie(self) -> bool:
        """Whether its statistic is a value that any unit may have too."""
        return self.statistics in ([np.min], [np.max], [np.median])


class _Number(NamedTuple):
    """One reading of a cell, with the values of the rows that it might sum up."""

    value: float
    rounding: float
    others: np.ndarray

    def is_any(self, statistics: list[Callable[[np.ndarray], Any]]) -> bool:
        return any(abs(each(self.others) - self.value) <= self.rounding for each in statistics)

    def is_roughly(self, label: _Label, stands_out: bool) -> bool:
        """A summary may be out of date, or be of the failures alone. A total still dwarfs any one row."""
        largest, total = self.others.max(), self.others.sum()
        if label.statistics == [np.sum]:
            return bool(largest < (largest + total) / 2 < self.value < 2 * total)
        is_central = abs(self.value - self.others.mean()) < self.others.std() / 2
        return label.statistics == [np.mean] and stands_out and bool(is_central)

    @property
    def is_new(self) -> bool:
        return self.value not in self.others


def summary_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The positions of the summaries, and of last rows that may be summaries too."""
    labels: dict[int, _Label] = {}
    for column, positions in grid.matching(_LABEL):
        texts = grid.columns[column].take(positions)
        folded = {text: _Label(column, fold(text)) for text in texts.unique().to_pylist()}
        labels = dict(zip(positions.tolist(), map(folded.__getitem__, texts.to_pylist()))) | labels
    with np.errstate(all="ignore"):
        rows = _Rows(grid, labels)
        found = set(rows.subtotals())
        found |= set(rows.footer(found))
    last = next((position for position in range(len(grid.rows) - 1, 0, -1) if position not in found), 0)
    is_doubtful = rows.is_bare(last) and labels[last].is_just(f"{SUM}|mean|average|median")
    if not found and len(grid.columns) == 1 and _LEAST_ROWS + 1 < last < _MOST_ADDED_BY_HAND:
        is_doubtful = rows.adds_up(last, _Label(-1, "total"), np.arange(last))
    # A few rows below the last of the summaries may be more of them, under labels that we do not know.
    below = range(max(found, default=0) + 1, len(grid.rows))
    stragglers = list(below) if found and len(below) < min(below.start - 1, _LEAST_ROWS + 1) else []
    return sorted(found), [each for each in stragglers if has_number(grid.row(each))] or [last] * is_doubtful


@dataclass(frozen=True)
class _Rows:
    grid: Grid
    labels: dict[int, _Label]

    def subtotals(self) -> Iterator[int]:
        """Labelled rows whose every number sums up the rows since the last such row, or all the rows."""
        unlabelled = np.ones(len(self.grid.rows), dtype=bool)
        unlabelled[list(self.labels)] = False
        sizes: dict[int, int] = {}
        start, last, refuted = 0, -1, set[_Label]()
        for position, label in sorted(self.labels.items()):
            if label in refuted or len(refuted) > _MOST_MISSES:
                continue
            first = start if position == last + 1 else last + 1
            stretch = first + np.flatnonzero(unlabelled[first:position])
            if label.is_just(_CERTAIN) and self._starts_its_row(position):
                size = _LEAST_ROWS
            elif self.adds_up(position, label, stretch):
                size = len(stretch)
            elif self._uses[label] == 1 and self.adds_up(position, label, np.flatnonzero(unlabelled)):
                size = int(unlabelled.sum())
            else:
                # A label that is a level in one row is one in all.
                refuted.add(label)
                continue
            sizes[position] = 1 if label.can_tie else size
            start, last = first, position
        sizes = {position: size for position, size in sizes.items() if self.labels[position] not in refuted}
        if max(sizes.values(), default=0) >= _LEAST_ROWS or sum(size > 1 for size in sizes.values()) > 1:
            yield from sizes

    def footer(self, found: set[int]) -> Iterator[int]:
        """Near the end less evidence will do, as long as nothing below looks like data."""
        end = len(self.grid.rows)
        for position in range(max(end - _FOOTER_ROWS, 2), end):
            if position not in found and not self.is_bare(position) and not self._is_odd(position):
                continue
            above = np.delete(np.arange(position), [each for each in found if each < position])
            is_last = all(self._is_unlike(each, above) for each in range(position + 1, end))
            if is_last and len(above) > 1 and (position in found or self._ends_the_data(position, above)):
                yield from range(position, end)
                return

    def is_bare(self, position: int) -> bool:
        """Whether the row starts with a summary's label and nothing else, as no other row does."""
        label = self.labels.get(position)
        if label is None or self._uses[label] > 1:
            return False
        return label.is_just(rf"(?:{_WORD})(?: [^\W\d]+){{0,2}}") and self._starts_its_row(position)

    def _sums_up_unlabelled(self, position: int, above: np.ndarray) -> bool:
        """With no label to go by, a number must be new, and have too many digits to agree by chance."""
        labels = [_Label(-1, word) for word in ("total", "mean", "sd")]
        numbers = [each for cell in self._numbers(position, labels[0], above) for each in cell]
        if not any(each.is_new and abs(each.value) > 200 * each.rounding for each in numbers):
            labels = labels[:1]
        return any(self.adds_up(position, label, above) for label in labels)

    def _is_unlike(self, position: int, above: np.ndarray) -> bool:
        row = self.grid.row(position)
        if position in self.labels or not has_number(row) or self._has_holes(position, above):
            return True
        return self._are_numbered(above) and not re.search(r"\d", re.sub(_B_LIFE, "", row[0]))

    def _ends_the_data(self, position: int, above: np.ndarray) -> bool:
        if not self.is_bare(position):
            return len(above) >= _LEAST_ROWS and self._sums_up_unlabelled(position, above)
        label = self.labels[position]
        if self._has_holes(position, above) or self._is_set_off(position):
            return True
        cells = list(self._numbers(position, label, above))
        if label.can_tie:
            # Many units share the time at which a test stopped, but seldom any other.
            is_rare = any((each.others == each.value).sum() < 2 for cell in cells for each in cell)
            return (is_rare or position + 1 in self.labels) and self.adds_up(position, label, above)
        numbers = [number for readings in cells for number in readings if number.is_new]
        if any(number.is_any(label.statistics) for number in numbers):
            return True
        # A unit's row has cells, such as its outcome, that are nothing like a summary.
        stands_out = self._is_odd(position)
        rough = (any(each.is_new and each.is_roughly(label, stands_out) for each in cell) for cell in cells)
        if len(above) > _LEAST_ROWS and all(rough):
            return True
        return not has_number(self.grid.row(position)) or self.adds_up(position, label, above)

    def adds_up(self, position: int, label: _Label, rows: np.ndarray) -> bool:
        cells = list(self._numbers(position, label, rows))
        return bool(cells) and all(any(each.is_any(label.statistics) for each in cell) for cell in cells)

    def _numbers(self, position: int, label: _Label, rows: np.ndarray) -> Iterator[list[_Number]]:
        """Each number's reading under each decimal mark. One before the label may just count the rows."""
        row = self.grid.row(position)
        first = label.column + 1 if has_number(row[label.column + 1 :]) else 0
        for column, text in enumerate(row):
            if column < first or not has_number([text]):
                continue
            readings = []
            for mark, values in self._values(column).items():
                others = values[rows][np.isfinite(values[rows])]
                if np.isfinite(values[position]) and len(others):
                    rounding = 0.5 * 10.0 ** -len(text.partition(mark)[2]) + 1e-12 * abs(values[position])
                    readings.append(_Number(values[position], rounding, others))
            if readings:
                yield readings

    def _is_odd(self, position: int) -> bool:
        """Whether a row without a known label stands out from those above."""
        above, first = np.arange(max(position - ROWS_SEARCHED, 0), position), self.grid.columns[0]
        if (text := first[position].as_py()) is None:
            return not first.take(above).null_count
        return self._is_set_off(position) or (not re.search(r"\d", text) and self._are_numbered(above))

    def _are_numbered(self, rows: np.ndarray) -> bool:
        names = self.grid.columns[0].take(rows[-ROWS_SEARCHED:]).fill_null("")
        return bool(pc.all(pc.match_substring_regex(names, r"\d")).as_py())

    def _is_set_off(self, position: int) -> bool:
        """Whether it follows an empty row, in a file that is not full of them."""
        gaps = np.diff(self.grid.rows[max(position - _LEAST_ROWS, 0) : position + 1]) > 1
        return bool(gaps[-1] and not gaps[:-1].any())

    def _has_holes(self, position: int, above: np.ndarray) -> bool:
        blank = (cells for cells in self.grid.columns[1:] if not cells[position].is_valid)
        return any(not cells.take(above).null_count for cells in blank)

    def _starts_its_row(self, position: int) -> bool:
        return not any(self.grid.row(position)[: self.labels[position].column])

    def _values(self, column: int) -> dict[str, np.ndarray]:
        if column not in self._read:
            cells = Column.of(self.grid.columns[column])
            self._read[column] = {mark: cells.floats(mark) for mark in MARKS}
        return self._read[column]

    @cached_property
    def _read(self) -> dict[int, dict[str, np.ndarray]]:
        return {}

    @cached_property
    def _uses(self) -> Counter[_Label]:
        return Counter(self.labels.values())
