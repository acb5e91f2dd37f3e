"""The cells of an old .xls workbook. It calls xlrd itself, since pandas blanks errors and merged cells."""

import datetime
import io
from collections.abc import Iterator, Sequence
from typing import Any

from bayes_lifetime.data.reading.libraries import optional_package
from bayes_lifetime.errors import DataError


class Xls:
    def __init__(self, raw: bytes) -> None:
        if "EncryptedPackage".encode("utf-16-le") in raw:
            raise DataError("The workbook has a password. Save it as xlsx or CSV, without one.")
        self._xlrd = optional_package("xlrd", "an old .xls workbook")
        self._book = self._xlrd.open_workbook(
            file_contents=raw, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.titles: list[str] = self._book.sheet_names()

    def rows(self, title: str) -> Iterator[Sequence[object]]:
        return (list(map(self._value, row)) for row in self._book.sheet_by_name(title).get_rows())

    def merged(self, title: str) -> list[tuple[int, int, int, int]]:
        return self._book.sheet_by_name(title).merged_cells

    def _value(self, cell: Any) -> object:
        xlrd = self._xlrd
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown = self._book.format_map[self._book.xf_list[cell.xf_index].format_key].format_str
            if "[h" in shown.lower() or cell.value < 1:
                return datetime.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        return int(cell.value) if isinstance(cell.value, float) and cell.value.is_integer() else cell.value
