"""From a path to columns. The format is told from the content, so standard input can be any of them."""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bayes_lifetime.data.reading.archives import is_workbook, unpacked
from bayes_lifetime.data.reading.cells import typed_columns
from bayes_lifetime.data.reading.contents import Contents
from bayes_lifetime.data.reading.delimited import read_delimited
from bayes_lifetime.data.reading.encoding import decode
from bayes_lifetime.data.reading.frames import read_frame
from bayes_lifetime.data.reading.grid import Grid
from bayes_lifetime.data.reading.records import read_records
from bayes_lifetime.data.reading.tidying import tidied
from bayes_lifetime.data.reading.workbook import OLD_WORKBOOK, read_workbook
from bayes_lifetime.errors import DataError

_UNREAD_FORMATS = {
    rb"\x89HDF|CDF[\x01\x02]": "netCDF or HDF5, not a table. A saved fit is opened with load()",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7-Zip, RAR or Zstandard archive. Unpack it first",
    rb"%PDF": "a PDF document. Copy the table into a spreadsheet, and save that as CSV",
    rb"RD[AXB]\d\n|X\n\0\0\0": "R's own data format. Write the table with write.csv",
    rb"SQLite format|\0\x01\0\0Standard (Jet|ACE)": "a database. Export the table as CSV",
    rb"MATLAB \d\.\d MAT": "MATLAB's own data format. Write the table with writetable",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": (
        "HTML or XML, whatever its name. Open it in a spreadsheet, and save it as xlsx or CSV"
    ),
}


def read_file(
    path: str | PathLike[str],
    wanted: Sequence[str],
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Contents:
    """Read a file. The `wanted` column names help to find its header, separator and sheet."""
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal= is '.' or ','; got {decimal!r}.")
    raw, sheet = unpacked(_content(path), sheet)
    for start, kind in _UNREAD_FORMATS.items():
        if re.match(start, raw):
            raise DataError(f"The file is {kind}.")
    notes: list[str] = []
    grid: Grid | None
    if raw.startswith(OLD_WORKBOOK) or is_workbook(raw):
        grid = tidied(read_workbook(raw, sheet, decimal or ".", wanted, notes), notes)
    elif sheet is not None:
        raise DataError("sheet= is for workbooks, and this file is not one. Leave it out.")
    elif (contents := read_frame(raw, encoding)) is not None:
        return contents
    else:
        text = decode(raw, encoding, wanted, notes)
        if (grid := read_records(text, decimal or ".")) is None:
            grid = tidied(read_delimited(text, wanted, notes), notes)
    contents = typed_columns(grid, decimal, notes)
    return replace(contents, notes=tuple(notes))


def _content(path: str | PathLike[str]) -> bytes:
    if str(path) == "-":
        return sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
    try:
        return Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the file {str(path)[:300]!r}: {reason}. Check the path.") from None
