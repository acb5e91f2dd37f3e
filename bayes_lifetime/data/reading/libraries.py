"""Calling other packages' readers."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayes_lifetime.errors import DataError


def optional_package(name: str, kind: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f"The file is {kind}, which needs the package {name}. Run pip install {name}, or save the data "
            "as CSV."
        ) from None


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """A damaged file fails anywhere in its reader, with any exception."""
    try:
        with warnings.catch_warnings():
            # These are about styles, extensions and the readers' own future, which do not change a value.
            warnings.simplefilter("ignore")
            yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(
            f"The file is not a readable {kind}: it is damaged or cut off. Save it again, or as CSV."
        ) from error
