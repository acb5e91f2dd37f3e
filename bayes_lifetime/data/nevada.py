"""From a Nevada chart, with one row a shipment and one column a period of return, to rows with counts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.calendar import Calendar, read_periods
from bayes_lifetime.data.reading.summaries import SUM
from bayes_lifetime.data.table import Table, parse_numbers
from bayes_lifetime.errors import DataError, listing
from bayes_lifetime.spelling import DASHES, fold

_TOTAL = rf"(?<![a-z])(?:{SUM})(?![a-z])"
_YEARLESS = "month of no year"


class Chart(NamedTuple):
    """`columns` are the keywords for `Lifetimes`, and `started` is when each row's units were new."""

    table: Table
    columns: dict[str, str]
    started: Floats
    calendar: Calendar


def read_chart(
    table: Table,
    shipped: str,
    period: str | None,
    returns: Sequence[str] | None,
    exact: bool,
    counted_to: int | None,
) -> Chart:
    notes, shipped = list(table.notes), table.resolve(shipped)
    period = _period_column(table, shipped) if period is None else table.resolve(period)
    table = _without_totals(table, shipped, period, notes)
    names = (
        _return_columns(table, shipped, period, notes) if returns is None else [*map(table.resolve, returns)]
    )
    sizes, cells = _whole(table, shipped), np.column_stack([_whole(table, name) for name in names])
    is_empty = np.isnan(sizes) & np.isnan(cells).all(axis=1)
    table.refuse(np.isnan(sizes) & ~is_empty, f"Column {shipped!r} is blank", "Say how many were shipped.")
    if np.isnan(cells).all():
        raise DataError("The chart has no number of returns. Write 0 for a period in which there were none.")
    table, sizes, cells = table.take(~is_empty), sizes[~is_empty], cells[~is_empty]
    labels = None if period is None else table.cells(period).tolist()
    sent, back = _places(labels, names, cells)
    # Columns that are ruled for the future hold nothing yet.
    kept = np.argsort(back)
    kept = kept[back[kept] <= back[~np.isnan(cells).all(axis=0)].max()]
    names, cells, back = [names[k] for k in kept], cells[:, kept], back[kept]
    if (skips := np.diff(back) != 1).any():
        raise DataError(
            f"The period after {names[skips.argmax()]!r} is missing or comes twice. Give each period one "
            "column, with 0 where nothing came back."
        )
    early = back < sent[:, None]
    has_diagonal = cells[back == sent[:, None]] > (0 if (cells[early] == 0).any() else -1)
    started = sent - has_diagonal.any()
    ages, counts = back - started[:, None], np.nan_to_num(cells)

    def cell(mask: np.ndarray) -> str:
        i, j = np.argwhere(mask)[0]
        whose = "" if labels is None else f" (the shipment of {labels[i]})"
        return f"row {table.frame.index[i]}{whose}, column {names[j]!r}"

    if (wrong := (ages < 1) & (counts > 0)).any():
        raise DataError(
            f"Units come back before they were shipped, in {cell(wrong)}. Each column must be a period of "
            "the calendar, not an age."
        )
    if (wrong := counts.cumsum(axis=1) > sizes[:, None]).any():
        raise DataError(
            f"The returns pass the {sizes[wrong.any(axis=1)][0]:,.0f} units shipped, in {cell(wrong)}. Each "
            "cell holds the returns of that period alone, not a running total."
        )
    table.refuse(
        (ages[:, 0] > 1) & (sizes > 0),
        f"The chart begins at {names[0]!r}, so it lacks the first returns of the shipment",
        "Add the earlier periods, with 0 where nothing came back, or remove the shipment.",
    )
    is_counted = ages <= (counted_to or np.inf)
    if (late := ~is_counted & (counts > 0)).any():
        notes.append(
            f"Left out {counts[late].sum():,.0f} returns after age {counted_to}, as in {cell(late)}."
        )
    if (blank := (ages >= 1) & is_counted & np.isnan(cells) & (sizes[:, None] > 0)).any():
        notes.append(
            f"Blank cells after shipment ({blank.sum():,}) count as no returns, as in {cell(blank)}. If the "
            "chart stops counting when the warranty ends, give that age as counted_to=."
        )
    counts = counts * is_counted
    if (later := (ages[:, -1] < 0) & (sizes > 0)).any():
        notes.append(
            f"Left out {table.describe_rows(later)}, shipped after the last period of return. To forecast "
            "those units, give them as shipments=."
        )
    calendar = Calendar(
        periods=tuple(names),
        first=int(back[0]),
        same_period=bool(has_diagonal.any()),
        exact=exact,
        counted_to=counted_to,
        just_shipped=int(sizes[ages[:, -1] == 0].sum()),
    )
    # The survivors are one more column, censored at the last age.
    counts = np.column_stack([counts, sizes - counts.sum(axis=1)])
    ages = np.column_stack([ages, np.minimum(ages[:, -1], counted_to or np.inf)]).astype(float)
    rows, places = np.nonzero((counts > 0) & (ages > 0))
    age, failed = ages[rows, places], places < len(names)
    values = {"time": age, "event": failed}
    values = values if exact else {"lower": age - failed, "upper": np.where(failed, age, np.nan)}
    values["count"] = counts[rows, places].astype(np.int64)
    table = replace(table, frame=table.frame.drop(columns=names), notes=tuple(notes), remarks={}).take(rows)
    columns = {key: table.free_name({"time": "periods", "event": "failed"}.get(key, key)) for key in values}
    table = table.with_columns({columns[key]: column for key, column in values.items()})
    table.frame.index = pd.RangeIndex(len(rows))
    return Chart(table, columns, started[rows].astype(float), calendar)


def _is_total(label: object) -> bool:
    return bool(re.search(_TOTAL, fold(str(label))))


def _period_column(table: Table, shipped: str) -> str | None:
    """A column before the shipments whose cells name periods, and whose header does not."""
    names = list(table.frame.columns)
    for name in names[: names.index(shipped)]:
        cells = [cell for cell in table.cells(name).dropna() if not _is_total(cell)]
        is_unnamed = re.fullmatch(r"(?i)(unnamed|column)\W*\d*", name)
        if (is_unnamed or not any(read_periods([name]))) and len(set(cells)) == len(cells) > 0:
            places = [each[1] for each in read_periods(cells) if each]
            if len(places) == len(cells) and np.ptp(places) < max(12, 2 * len(places)):
                return name
    return None


def _without_totals(table: Table, shipped: str, period: str | None, notes: list[str]) -> Table:
    frame = table.frame
    words = [table.cells(name) for name in frame if name == period or frame[name].dtype.kind not in "fiub"]
    is_total = np.any([[*map(_is_total, column)] for column in (frame.index, *words)], axis=0)
    numbers = np.nan_to_num(
        np.column_stack([parse_numbers(frame[name])[0] for name in frame if name != period])
    )
    is_unlabelled = len(frame) > 2 if period is None else pd.isna(frame[period].iloc[-1])
    if is_unlabelled and parse_numbers(frame[shipped])[0][-1] > 0:
        is_total[-1] |= (
            np.array_equal(numbers[-1], numbers[:-1].sum(axis=0)) and np.count_nonzero(numbers[-1]) > 1
        )
    totals = [name for name in frame if name not in (shipped, period) and _is_total(name)]
    # A chart's totals are expected, so nothing is said of them.
    notes[:] = [
        note
        for note in notes
        if "a total or another summary" not in note or not _is_total(note.split(": ")[-1])
    ]
    return replace(table, frame=frame.drop(columns=totals)).take(~is_total)


def _return_columns(table: Table, shipped: str, period: str | None, notes: list[str]) -> list[str]:
    """Those headed by periods, or failing that, the columns of numbers after the shipments."""
    names = list(table.frame.columns)
    others = [name for name in names if name not in (shipped, period)]
    kinds = [each and each[0] for each in read_periods(others)]
    if any(kinds):
        commonest = max(filter(None, kinds), key=kinds.count)
        return [name for name, kind in zip(others, kinds) if kind == commonest]
    after = [name for name in names[names.index(shipped) + 1 :] if name != period]
    if not (found := [name for name in after if not parse_numbers(table.frame[name])[1].all()]):
        raise DataError(f"No column of returns was found after {shipped!r}. Name them with returns=.")
    notes.append(f"The periods of return were taken to be {listing(found)}. If not, name them with returns=.")
    return found


def _whole(table: Table, name: str) -> Floats:
    if table.frame[name].dtype.kind not in "fiub" and name not in table.doubts:
        table = table.with_columns({name: table.frame[name].mask(table.frame[name].isin(DASHES))})
    values = table.numbers(name)
    table.refuse(
        (values < 0) | np.isinf(values) | (np.abs(values - np.round(values)) > 0),
        f"Column {name!r} is negative or not a whole number",
        "A chart holds numbers of units.",
    )
    return values


def _places(labels: list[object] | None, names: list[str], cells: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The number of each shipment's period, and of each column's. The first shipment's month is 1."""
    read = read_periods([*(labels or ()), *names])
    kinds = {each and each[0] for each in read}
    if labels is None or None in kinds or (len(kinds) > 1 and kinds != {"month", _YEARLESS}):
        if labels is not None and len(set(map(str, labels))) < len(labels):
            raise DataError(
                f"The shipments' periods, such as {labels[0]}, cannot be matched to the headers, such as "
                f"{names[0]!r}. Write both alike: as 2024-06, as Jun 2024 or as numbers."
            )
        # In order: the first shipment's returns begin in the first column that is in use.
        unused = int((~np.isnan(cells)).any(axis=0).argmax())
        return 1 + np.arange(len(cells)), 2 - unused + np.arange(len(names))
    sent, back = np.split(np.array([each[1] for each in read if each]), [len(labels)])
    if _YEARLESS in kinds:  # such months can only be read in order
        back = back[0] % 12 + np.append(0, np.cumsum(np.diff(back) % 12))
        if read[0] and read[0][0] == _YEARLESS:
            sent = sent[0] + np.append(0, np.cumsum(np.diff(sent) % 12))
        back += 12 * int(np.round((sent.min() - back[0]) / 12))
    origin = 0 if kinds == {"number"} else sent.min() - 1
    return sent - origin, back - origin
