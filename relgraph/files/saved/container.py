"""The NetCDF file: ArviZ's groups, and a group of relgraph's own with a document and arrays."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from relgraph.capacity import require_within
from relgraph.errors import RelgraphError
from relgraph.files.writing import replacing

FORMAT = 1
Arrays: TypeAlias = dict[str, NDArray[Any]]

_GROUP, _DOCUMENT = "relgraph", "document"
_DAMAGED = "Use another copy, or fit and save again."
_SIGNS = OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError


def write(
    path: Path, document: Mapping[str, Any], arrays: Arrays, groups: Mapping[str, xr.Dataset]
) -> None:
    arrays = {_DOCUMENT: np.frombuffer(json.dumps(document).encode(), np.uint8), **arrays}
    own = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()},
        # As bytes, the digest is read without HDF5's string heap, which has no checksum.
        attrs={"format": FORMAT, "sha256": np.frombuffer(_digest(arrays), np.uint8)},
    )
    packed = {_DOCUMENT: {"compression": "gzip", "compression_opts": 4}}
    with replacing(path) as draft:
        own.to_netcdf(draft, "w", group=_GROUP, engine="h5netcdf", encoding=packed)
        for name, group in groups.items():
            group.to_netcdf(draft, "a", group=name, engine="h5netcdf")


def read(path: Path) -> tuple[dict[str, Any], Arrays]:
    try:
        with path.open("rb") as file:
            signed = file.read(8) == b"\x89HDF\r\n\x1a\n"
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise RelgraphError(f"{path} cannot be read: {cause}. Check the path.") from None
    if not signed:
        raise RelgraphError(f"{path} is not a saved fit, or is damaged. rg.save writes one.")
    # Given a path, HDF5 would lock it, or else refuse a file that ArviZ has open.
    with intact(path), path.open("rb") as stream, h5py.File(stream, "r") as file:
        if _GROUP not in file:
            raise RelgraphError(f"{path} is NetCDF, but not a saved fit. rg.save writes one.")
        group = file[_GROUP]
        if (version := int(np.ravel(group.attrs["format"])[0])) > FORMAT:
            raise RelgraphError(
                f"{path} has format {version}, and this relgraph reads up to {FORMAT}. "
                "Upgrade relgraph."
            )
        # NetCDF keeps each dimension as a dataset too.
        stored = {name: item for name, item in group.items() if not item.is_scale}
        require_within("unpacked_bytes", sum(item.nbytes for item in stored.values()), str(path))
        arrays = {name: item[()] for name, item in stored.items()}
        if _digest(arrays) != group.attrs["sha256"].tobytes():
            raise RelgraphError(f"{path} is damaged: it fails its checksum. {_DAMAGED}")
        return json.loads(arrays.pop(_DOCUMENT).tobytes()), arrays


@contextmanager
def intact(path: Path) -> Iterator[None]:
    """Take any failure to make sense of the contents as damage."""
    try:
        yield
    except _SIGNS as error:
        reason = f"{type(error).__name__}: {error}"
        raise RelgraphError(f"{path} is damaged ({reason}). {_DAMAGED}") from error


def _digest(arrays: Arrays) -> bytes:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        digest.update(json.dumps([name, little.dtype.str, array.shape]).encode())
        digest.update(little.tobytes())
    return digest.digest()
