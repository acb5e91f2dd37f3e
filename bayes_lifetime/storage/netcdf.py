"""The file itself: a JSON description and groups of number arrays, with a version and a checksum."""

import hashlib
import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bayes_lifetime.errors import DataError
from bayes_lifetime.writing import write_bytes

FORMAT_VERSION = 2  # the newest that is read
_FORMAT = "bayes-lifetime fit"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DIMENSIONS = ("row", "chain", "draw")
_LONGEST_NAME = 200
_COMPRESSED_FROM = 2000  # values; a smaller array gains less than the index of its chunks costs
_MOST_EXPANSION = 1100  # past what deflate can do
_PLAIN_FILTERS = {1, 2, 3}  # deflate, shuffle and Fletcher's checksum: HDF5 loads no plug-in for these


@dataclass(eq=False)
class Contents:
    """Attributes:
    arrays: By path, such as "posterior/shape".
    labels: Of a dimension, for other programs. They are written, and never read.
    version: The oldest format that can hold them, so that older releases open what they can.
    """

    description: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    version: int = 1

    def add(self, group: str, name: str, dimensions: tuple[str, ...], array: np.ndarray) -> str:
        """Add an array under the nearest name that netCDF allows. Returns its path."""
        path = f"{group}/{legal_name(name)}"
        while path in self.arrays or path.partition("/")[2] in (*_DIMENSIONS, *dimensions):
            path += "_"
        self.arrays[path], self.dimensions[path] = np.asarray(array), dimensions
        return path


def legal_name(name: str) -> str:
    """As in `idata`, a slash becomes the division sign U+2215."""
    text = "".join(c if c.isprintable() else "_" for c in name.replace("/", "\u2215"))[:_LONGEST_NAME].strip()
    return text if re.match(r"\w", text) else f"_{text}"


def write(contents: Contents, path: Path) -> None:
    """In memory first, since HDF5 crashes the process after a write that fails."""
    _write_to(memory := io.BytesIO(), contents)
    write_bytes(path, memory.getvalue())


def _write_to(file: BinaryIO, contents: Contents) -> None:
    import h5netcdf
    import h5py

    text = json.dumps(contents.description | {"arrays": list(contents.arrays)}, allow_nan=False)
    with h5netcdf.File(file, "w") as root:
        root.attrs.update(
            format=_FORMAT,
            format_version=contents.version,
            description=text,
            sha256=_checksum(text, contents.arrays.values()),
        )
        for path, array in contents.arrays.items():
            parent, _, name = path.partition("/")
            group = root[parent] if parent in root.groups else root.create_group(parent)
            for dimension, size in zip(contents.dimensions[path], array.shape):
                if dimension in group.dimensions:
                    continue
                group.dimensions[dimension] = size
                if dimension in ("chain", "draw"):
                    group.create_variable(dimension, (dimension,), data=np.arange(size))
                elif size and dimension in contents.labels:
                    labels = np.array(contents.labels[dimension], dtype=object)
                    group.create_variable(dimension, (dimension,), h5py.string_dtype(), data=labels)
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
            variable = group.create_variable(
                name,
                contents.dimensions[path],
                data=array.astype(np.int8) if array.dtype == bool else array,
                **(packing if array.size >= _COMPRESSED_FROM else {}),
            )
            if array.dtype == bool:
                variable.attrs["dtype"] = "bool"  # xarray's convention


def _checksum(text: str, arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()


def read(path: Path) -> Contents:
    """Raises a DataError for a foreign or newer file, and whatever comes first for a damaged one."""
    import h5py

    with path.open("rb") as file:
        start = file.read(len(_SIGNATURE))
        foreign = f"{str(path)!r} is not a fit that save() wrote"
        if not _SIGNATURE.startswith(start):
            raise DataError(f"{foreign}: it is not a netCDF-4 file. A table is read with Lifetimes(path).")
        with h5py.File(file, "r") as root:
            if _text(root.attrs.get("format")) != _FORMAT:
                raise DataError(f"{foreign}, but another program's file. Try xarray or ArviZ.")
            version = int(np.asarray(root.attrs["format_version"]).item())
            if version > FORMAT_VERSION:
                raise DataError(
                    f"{str(path)!r} was saved by a newer release, in format version {version}; this one "
                    f"reads up to {FORMAT_VERSION}. Upgrade with: pip install --upgrade bayes-lifetime"
                )
            text = _text(root.attrs["description"])
            description = json.loads(text)
            datasets = {name: _plain_dataset(root, name) for name in description.pop("arrays")}
            if sum(each.nbytes for each in datasets.values()) > _MOST_EXPANSION * path.stat().st_size:
                raise ValueError("it claims more numbers than it can hold")
            arrays = {
                name: each[...].astype(bool if _text(each.attrs.get("dtype")) == "bool" else each.dtype)
                for name, each in datasets.items()
            }
            if _text(root.attrs["sha256"]) != _checksum(text, arrays.values()):
                raise ValueError("its contents do not match its checksum")
    return Contents(description, arrays)


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _plain_dataset(root: Any, path: str) -> Any:
    """Numbers that lie in this file. HDF5 could also fetch them from other files."""
    import h5py

    node = root
    for name in path.split("/"):
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"it lacks {path!r}")
        node = node[name]
    settings = node.id.get_create_plist()
    filters = {settings.get_filter(i)[0] for i in range(settings.get_nfilters())}
    if node.is_virtual or node.external or node.dtype.kind not in "fiu" or filters - _PLAIN_FILTERS:
        raise ValueError(f"{path!r} is not a plain array of numbers")
    return node
