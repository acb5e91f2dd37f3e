"""Compressed files and archives: from their bytes to those of the one file inside."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath
from typing import IO, Any

from bayes_lifetime.data.reading.libraries import reading
from bayes_lifetime.errors import DataError, listing
from bayes_lifetime.spelling import matching_names

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_EXPANSION = 100
ALWAYS_UNPACKED_BYTES = 20_000_000
_MOST_LAYERS = 3
_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "an .xlsb workbook",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers document",
}
_DOCUMENTATION = re.compile(r"(?i)(readme|licen[cs]e).*|.*\.(pdf|docx?|md|png|jpe?g)")


def is_workbook(raw: bytes) -> bool:
    """Whether it is a zip file with the parts of an xlsx workbook."""
    if not raw.startswith(_ZIP):
        return False
    with reading("xlsx workbook or zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = archive.namelist()
    for part in _OTHER_DOCUMENTS.keys() & names:
        raise DataError(f"The file is {_OTHER_DOCUMENTS[part]}. Save the table as xlsx or CSV.")
    return "[Content_Types].xml" in names


def unpacked(raw: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """The innermost file, and `sheet` unless it was spent on choosing that file."""
    limit = min(MOST_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MOST_EXPANSION * len(raw)))
    for _ in range(_MOST_LAYERS):
        with reading("archive"):
            if opener := next((_STREAMS[start] for start in _STREAMS if re.match(start, raw)), None):
                raw = _read(opener(io.BytesIO(raw)), limit)
            elif raw.startswith(_ZIP) and not is_workbook(raw):
                archive = zipfile.ZipFile(io.BytesIO(raw))
                name, sheet = _choose((each.filename for each in archive.filelist if each.file_size), sheet)
                if archive.getinfo(name).flag_bits & 1:
                    raise DataError("The zip archive has a password. Unpack it first.")
                raw = _read(archive.open(name), limit)
            elif raw[257:263] in (b"ustar\0", b"ustar ") and b"\0" in raw[:100]:
                with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as tar:
                    name, sheet = _choose((each.name for each in tar if each.isfile()), sheet)
                    raw = _read(tar.extractfile(name) or io.BytesIO(), limit)
            else:
                break
    return raw, sheet


def _read(stream: IO[bytes], limit: int) -> bytes:
    with stream:
        raw = stream.read(limit + 1)
    if len(raw) > limit:
        raise DataError(f"The file unpacks to more than its limit of {limit:,} bytes. Unpack it first.")
    return raw


def _choose(members: Iterable[str], sheet: str | int | None) -> tuple[str, str | int | None]:
    names = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    if sheet is not None and (named := matching_names(sheet, names)):
        return named[0], None
    names = [name for name in names if not _DOCUMENTATION.fullmatch(PurePosixPath(name).name)]
    if not names:
        raise DataError("The file is an archive with no table in it. Check what was packed.")
    if len(names) > 1:
        raise DataError(f"The file is an archive of {listing(names)}. Choose one with sheet=, or unpack it.")
    return names[0], sheet
