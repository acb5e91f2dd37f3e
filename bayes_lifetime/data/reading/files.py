"""From a path to a table. The format is told from the content, so standard input can be any of them."""

import io
import sys
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa

from bayes_lifetime.data.reading.cells import typed_table
from bayes_lifetime.data.reading.delimited import read_delimited
from bayes_lifetime.data.reading.encoding import decode
from bayes_lifetime.data.table import Table, as_table
from bayes_lifetime.errors import DataError

_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV, without one",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x89HDF": "netCDF or HDF5, not a table. A saved fit is opened with load()",
}


def read_file(
    path: str | PathLike[str],
    wanted: Sequence[str],
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Table:
    """Read a file. The `wanted` column names help to find its header, separator and sheet."""
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal= is '.' or ','; got {decimal!r}.")
    raw = _content(path)
    for start, kind in _UNREAD_FORMATS.items():
        if raw.startswith(start):
            raise DataError(f"The file is {kind}.")
    notes: list[str] = []
    if raw.startswith(b"PK\x03\x04"):
        from bayes_lifetime.data.reading.workbook import read_workbook

        return typed_table(read_workbook(raw, sheet, decimal, wanted, notes), decimal, notes)
    if sheet is not None:
        raise DataError("sheet= is for xlsx workbooks, and this file is not one. Leave it out.")
    if raw.startswith(b"PAR1\x15"):
        return _read_parquet(raw)
    return typed_table(read_delimited(decode(raw, encoding, wanted, notes), wanted, notes), decimal, notes)


def _content(path: str | PathLike[str]) -> bytes:
    if str(path) == "-":
        return sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
    try:
        return Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the file {str(path)[:300]!r}: {reason}. Check the path.") from None


def _read_parquet(raw: bytes) -> Table:
    try:
        frame = pd.read_parquet(io.BytesIO(raw))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(f"The Parquet file is damaged or cut off ({error}). Write it again.") from None
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    return as_table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))
