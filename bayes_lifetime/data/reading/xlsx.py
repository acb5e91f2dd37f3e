"""The cells of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from bayes_lifetime.data.reading.archives import MOST_UNPACKED_BYTES
from bayes_lifetime.errors import DataError

_NO_RESULT = re.compile(rb"</f>\s*(<v\s*/>|<v></v>|</c>)")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Xlsx:
    def __init__(self, raw: bytes) -> None:
        self._raw, self._archive = raw, zipfile.ZipFile(io.BytesIO(raw))
        size = sum(member.file_size for member in self._archive.infolist())
        if size > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}. "
                "Save the sheet as CSV or Parquet."
            )
        self._results = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        self.titles = [page.title for page in self._results.worksheets]

    def rows(self, title: str) -> Iterator[Sequence[object]]:
        rows = _cells(self._results[title])
        if not _NO_RESULT.search(self._source(title)):
            return ([cell.value for cell in row] for row in rows)
        return (list(map(_value, *pair)) for pair in zip(rows, _cells(self._formulas[title])))

    def merged(self, title: str) -> Iterator[tuple[int, int, int, int]]:
        # openpyxl lists them only if it holds every cell in memory.
        for match in _MERGED.finditer(self._source(title)):
            left, top, right, bottom = range_boundaries(match[1].decode())
            yield top - 1, bottom, left - 1, right

    def _source(self, title: str) -> bytes:
        return self._archive.read(self._results[title]._worksheet_path)

    @cached_property
    def _formulas(self) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True)


def _cells(page: Any) -> Iterator[Sequence[Any]]:
    page.reset_dimensions()  # Some programs state a size that is too small.
    return page.iter_rows()


def _value(result: Any, source: Any) -> object:
    """A formula that was never calculated must not pass for a blank."""
    if source.data_type == "f" and result.value is None and result.data_type != "str":
        return f"{source.value} (never calculated)"
    return result.value
