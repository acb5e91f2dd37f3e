"""Writing a file in one step, so that it is never half written."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from bayes_lifetime.errors import DataError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file beside the target, which takes its place once it is whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError("it is not a regular file")
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("x+b") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def as_path(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise DataError(f"path is the name of a file; got {type(path).__name__}.")
    return Path(path).expanduser()


def write_bytes(path: Any, content: bytes) -> Path:
    target = as_path(path)
    try:
        with replacing(target) as file:
            file.write(content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            f"It needs room for {len(content):,} bytes; any older file is as it was"
            if is_full
            else "Check the path"
        )
        raise DataError(f"Cannot write the file {str(target)!r}: {reason}. {remedy}.") from None
    return target
