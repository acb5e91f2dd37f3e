"""Formats whose columns already have types: Parquet, Arrow, Stata, SPSS and SAS."""

import io
import math
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayes_lifetime.data.reading.archives import MOST_EXPANSION
from bayes_lifetime.data.reading.contents import Contents
from bayes_lifetime.data.reading.libraries import optional_package, reading
from bayes_lifetime.errors import DataError

_ALWAYS_READ_CELLS = 100_000_000
# pandas reads the zero of a SAS transport file as the smallest number of IBM's floating point.
_TRANSPORT_ZERO = 16.0**-65


def _parquet(raw: bytes, encoding: str | None) -> pd.DataFrame:
    import pyarrow.parquet

    size = pyarrow.parquet.read_metadata(pa.BufferReader(raw))
    # A run of equal values takes no room in the file.
    if size.num_rows * size.num_columns > (limit := max(_ALWAYS_READ_CELLS, MOST_EXPANSION * len(raw))):
        raise DataError(
            f"The file has {size.num_rows:,} rows of {size.num_columns:,} columns, and its limit is "
            f"{limit:,} cells. Read the columns that you need with pandas, and pass the frame."
        )
    return pd.read_parquet(io.BytesIO(raw))


def _arrow(raw: bytes, encoding: str | None) -> pd.DataFrame:
    table = pa.ipc.open_file(raw).read_all()
    table.validate(full=True)  # Arrow trusts the file's offsets, and crashes on wrong ones.
    return table.to_pandas()


def _stata(raw: bytes, encoding: str | None) -> pd.DataFrame:
    try:
        return _with_blanks(pd.read_stata(io.BytesIO(raw)))
    except ValueError:  # two codes share a label
        return _with_blanks(pd.read_stata(io.BytesIO(raw), convert_categoricals=False))


def _spss(raw: bytes, encoding: str | None) -> pd.DataFrame:
    optional_package("pyreadstat", "SPSS data")
    return _from_a_path(pd.read_spss, raw)


def _sas(raw: bytes, encoding: str | None) -> pd.DataFrame:
    try:
        return _with_blanks(pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding=encoding or "infer"))
    except LookupError:  # the file records none, and older pandas has no default
        return _with_blanks(pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding="latin-1"))


def _sas_transport(raw: bytes, encoding: str | None) -> pd.DataFrame:
    reader: Any = pd.read_sas(io.BytesIO(raw), format="xport", encoding=encoding or "latin-1", iterator=True)
    with reader:
        # pandas takes blank text near the end for padding, and loses the last rows.
        reader.nobs = math.ceil(len(raw[reader.record_start :].rstrip(b" ")) / reader.record_length)
        return _with_blanks(reader.read().replace(_TRANSPORT_ZERO, 0.0))


def _newer_sas_transport(raw: bytes, encoding: str | None) -> pd.DataFrame:
    pyreadstat = optional_package("pyreadstat", "a SAS transport file of version 8")
    return _from_a_path(lambda path: pyreadstat.read_xport(path, encoding=encoding)[0], raw)


def _from_a_path(read: Callable[[str], pd.DataFrame], raw: bytes) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(raw)
        return _with_blanks(read(str(path)))


def _with_blanks(frame: pd.DataFrame) -> pd.DataFrame:
    """These programs write missing text as empty text."""
    return frame.mask(frame.isin([""]))


_FORMATS: dict[bytes, tuple[str, Callable[[bytes, str | None], pd.DataFrame]]] = {
    rb"PAR1\x15": ("Parquet file", _parquet),
    rb"ARROW1\0\0": ("Arrow file", _arrow),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": ("Stata file", _stata),
    rb"\$FL[23]": ("SPSS file", _spss),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS file", _sas),
    rb"HEADER RECORD\*{7}LIBRARY": ("SAS transport file", _sas_transport),
    rb"HEADER RECORD\*{7}LIBV8": ("SAS transport file", _newer_sas_transport),
}


def read_frame(raw: bytes, encoding: str | None) -> Contents | None:
    """None if the file is in none of these formats."""
    for start, (kind, read) in _FORMATS.items():
        if re.match(start, raw):
            with reading(kind):
                frame = read(raw, encoding)
                frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
            columns = [column for _, column in frame.items()]
            return Contents(list(map(str, frame.columns)), columns, pd.RangeIndex(1, len(frame) + 1))
    return None
