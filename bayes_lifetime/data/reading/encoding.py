"""From a text file's bytes to its text."""

import codecs
from collections.abc import Sequence

from bayes_lifetime.errors import DataError
from bayes_lifetime.spelling import fold

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE_BYTES = 65_536


def decode(raw: bytes, encoding: str | None, wanted: Sequence[str], notes: list[str]) -> str:
    """The text. A code page that had to be guessed is added to `notes`."""
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise DataError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise DataError(f"The file is not {encoding} text ({error}). Name its encoding=.") from None
        _refuse_damaged_utf8(raw)
        text = _from_code_page(raw, wanted, notes)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise DataError(
            "The file is not text, a workbook or another format that is read. Save it as CSV or as xlsx."
        )
    return text.replace("\ufeff", "")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit.
    start = raw[:_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_damaged_utf8(raw: bytes) -> None:
    """Text in a code page is seldom valid UTF-8 by chance, so a mix of both must not pass for one."""
    text = raw.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise DataError(
            f"The file is UTF-8 but for some bytes, the first in line {line}. Retype that line, or give "
            "encoding=."
        )


def _from_code_page(raw: bytes, wanted: Sequence[str], notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    possible = [page for page in _CODE_PAGES if _decodes(raw, page)]
    if not possible:
        raise DataError("The file's encoding is not recognised. Name it with encoding=, or save as UTF-8.")
    telling = [fold(name) for name in wanted if not name.isascii()]
    for page in possible if telling else ():
        start = fold(raw[:_SAMPLE_BYTES].decode(page, errors="ignore"))
        if all(name in start for name in telling):
            return raw.decode(page)
    accented = b"\n".join(line for line in raw.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    # A few accents say too little to overrule the commonest code page; runs of other letters do.
    page = possible[0]
    if sum(byte > 127 for byte in accented) > sum(chr(byte).isalpha() for byte in accented if byte < 128):
        best = from_bytes(accented, cp_isolation=possible).best()
        page = best.encoding if best is not None and _decodes(raw, best.encoding) else page
    example = accented.split(b"\n")[0].decode(page, errors="replace")[:60]
    notes.append(f"The file is not UTF-8 and was read as {page}. If {example!r} looks wrong, give encoding=.")
    return raw.decode(page)


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True
