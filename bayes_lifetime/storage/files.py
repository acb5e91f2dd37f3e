"""Saving and loading a fit."""

from os import PathLike

from bayes_lifetime.errors import DataError, LifetimeError, ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.storage import netcdf
from bayes_lifetime.storage.estimates import Keepable, read_fit, write_fit
from bayes_lifetime.storage.statement import read_model, write_model
from bayes_lifetime.writing import as_path

_PACKAGES = ("bayes-lifetime", "formulaic", "numpy", "pandas", "scipy")


def save(fit: Fit, path: str | PathLike[str]) -> None:
    """Keep a fit of any kind, with its model and data, in one netCDF file that ArviZ and xarray also read.

    The file holds every column of the data, also those that the model does not use.

    Args:
        fit: Such as `model.mle()` or `model.sample()`.
        path: By custom it ends in `.nc`. An existing file is replaced in one step.

    Raises:
        ModelError: If the formula uses more than the allowed transforms, so that loading would run code.
    """
    from importlib.metadata import version

    if not isinstance(fit, Keepable):
        raise ModelError(
            f"save() takes one fit, such as model.mle() or model.sample(), and then a path; got "
            f"{type(fit).__name__}."
        )
    target, contents = as_path(path), netcdf.Contents()
    contents.description = {
        "versions": {name: version(name) for name in _PACKAGES},
        "model": write_model(contents, fit.model, has_baseline=not isinstance(fit, CoxFit)),
        "fit": write_fit(contents, fit),
    }
    try:
        netcdf.write(contents, target)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot write the file {str(target)!r}: {reason}. Check the path.") from None


def load(path: str | PathLike[str]) -> Fit:
    """The fit that `save` kept, whole. No code from the file is run.

    Raises:
        DataError: If the file is missing, cut off, changed, another program's, or of a newer format.
        ModelError: If its formula is not allowed, or its family is a user's own that is not registered.
    """
    source = as_path(path)
    try:
        source.open("rb").close()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the file {str(source)!r}: {reason}. Check the path.") from None
    try:
        contents = netcdf.read(source)
        model = read_model(contents, contents.description["model"])
        return read_fit(contents, contents.description["fit"], model)
    except LifetimeError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RuntimeError,
        ArithmeticError,
    ) as error:
        raise DataError(
            f"{str(source)!r} is cut off or damaged, or was changed after it was saved ({str(error)[:200]}). "
            "Copy it again, or save the fit again."
        ) from error
