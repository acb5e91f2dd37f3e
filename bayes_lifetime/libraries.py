"""Importing the heavy libraries on first use, whatever the machine and whenever Ctrl-C is pressed."""

import atexit
import importlib
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any


@cache
def library(name: str) -> Any:
    """PyMC, PyTensor, nutpie or ArviZ, without their notices to programmers."""
    _ensure_caches()
    with uninterrupted(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return importlib.import_module(name)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C takes effect when the block ends. A library that is left half loaded never works again."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed = []
    previous = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@cache
def _ensure_caches() -> None:
    """Where the home folder cannot be written, as in many containers, a temporary one holds the caches."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not _is_writable(home / ".pytensor"):
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [flags, f"base_compiledir={_temporary()}"]))
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache") / "arviz"):
        os.environ["XDG_CACHE_HOME"] = _temporary()


@cache
def _temporary() -> str:
    folder = tempfile.mkdtemp(prefix="bayes-lifetime-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_writable(folder: Path) -> bool:
    """Whether it takes files, or could be made."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, StopIteration):
        return False
    return True
