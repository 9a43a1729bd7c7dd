"""A fit as one NetCDF file. docs/reference.md describes the format."""

from __future__ import annotations

import hashlib
import io
import json
import os
import shutil
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from ..engines.posterior import Posterior
from ..errors import BdpremError
from ..model.model import Model
from ..runtime import as_path, atomic_path, available_memory
from .groups import from_groups, groups, renamed_factors

# Version 3 can rename grouping factors and hold imputed copies. Any other fit is version 2.
FORMAT_VERSION = 3
_GROUP = "bdprem"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"bdprem-stan sha256"


def save(
    model: Model,
    posterior: Posterior,
    provenance: dict[str, Any],
    warnings: tuple[str, ...],
    path: str | os.PathLike[str],
) -> None:
    """Write the file whole or not at all."""
    record = {
        "model": model.to_record(),
        "provenance": provenance,
        "warnings": warnings,
        "thin_effects": posterior.thin_effects,
        "draws_sha256": _digest(posterior),
    }
    if renamed := renamed_factors(model.design.rows):
        record["renamed_factors"] = renamed
    packed = np.frombuffer(zlib.compress(json.dumps(record).encode(), 1), dtype=np.uint8)
    version = FORMAT_VERSION if renamed or model.imputation else 2
    ours = xr.Dataset({"record": ("byte", packed)}, attrs={"format_version": version})
    tree = xr.DataTree.from_dict(groups(model, posterior) | {_GROUP: ours})
    # Through a Python file object HDF5 takes no locks, which fail on network file systems.
    with atomic_path(path) as scratch, scratch.open("w+b", buffering=0) as file:
        shielded = _Shielded(file)
        with ThreadPoolExecutor(1) as apart:  # where Ctrl-C cannot raise inside HDF5's calls
            apart.submit(tree.to_netcdf, shielded, engine="h5netcdf").result()
        if not shielded.error:
            shielded.write(_seal(file, file.seek(0, os.SEEK_END)))
        if shielded.error:
            raise shielded.error


class _Shielded(io.RawIOBase):
    """A file whose writes never fail, since HDF5 crashes Python at some time after one does.

    From the first failure on it is a file in memory, and `error` says what went wrong.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.file: Any = file
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return int(self.file.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        return int(self.file.readinto(buffer))

    def write(self, buffer: Any) -> int:
        whole, done = memoryview(buffer).cast("B"), 0
        while done < len(whole):
            try:
                done += self.file.write(whole[done:])
            except OSError as error:
                self._go_on_in_memory(error)
        return done

    def truncate(self, size: int | None = None) -> int:
        try:
            return int(self.file.truncate(size))
        except OSError as error:
            self._go_on_in_memory(error)
            return int(self.file.truncate(size))

    def _go_on_in_memory(self, error: OSError) -> None:
        disk, self.file, self.error = self.file, io.BytesIO(), error.with_traceback(None)
        place = disk.tell()
        with suppress(OSError):  # the drive may have gone altogether
            disk.seek(0)
            shutil.copyfileobj(disk, self.file)
        self.file.seek(place)


def load(path: str | os.PathLike[str]) -> tuple[Model, Posterior, dict[str, Any], tuple[str, ...]]:
    """Read what `save` wrote, or say whether the file is foreign, newer or damaged."""
    try:
        file = as_path(path).open("rb")
    except OSError as error:
        raise BdpremError(f"Could not open {path}: {error.strerror}. Check the path.") from None
    with file:
        try:
            return _read(file)
        except _Refused as refusal:
            raise BdpremError(f"{path} {refusal}") from None
        except Exception as error:  # HDF5, zlib and JSON each have their own ways to fail
            raise BdpremError(
                f"{path} is damaged ({error}). It may have been cut short in copying: copy it "
                "again, or fit the model again."
            ) from error


class _Refused(Exception):
    """The file is sound, but not one that this version reads."""


def _read(file: Any) -> tuple[Model, Posterior, dict[str, Any], tuple[str, ...]]:
    foreign = _Refused("is not a fit saved by bdprem-stan. Give a file written by Fit.save.")
    if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
        raise foreign
    # HDF5 can crash on a damaged file, so a sealed one is checked before HDF5 sees it.
    size = file.seek(max(file.seek(0, os.SEEK_END) - len(_SEAL) - 32, 0))
    if (end := file.read()).startswith(_SEAL) and end != _seal(file, size):
        raise ValueError("its bytes are not those that were saved")
    file.seek(0)
    options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort", "decode_times": False}
    with xr.open_datatree(file, **options) as tree:
        if _GROUP not in tree.children:
            raise foreign
        if (version := int(tree[_GROUP].attrs["format_version"])) > FORMAT_VERSION:
            raise _Refused(
                f"was saved by a newer bdprem-stan (format {version}; this one reads up to "
                f"{FORMAT_VERSION}). Upgrade the package to open it."
            )
        room = available_memory()
        if tree.nbytes > room:
            raise _Refused(f"holds {tree.nbytes / 1e9:.1f} GB, more than the memory that is free.")
        packed = tree[_GROUP]["record"].to_numpy().tobytes()
        unpacker = zlib.decompressobj()
        text = unpacker.decompress(packed, max(room // 20, 2**26))
        if not unpacker.eof:
            raise ValueError("its record is incomplete, or too large to hold")
        record = json.loads(text)
        model = Model.from_record(record["model"])
        found = {name: node.to_dataset() for name, node in tree.children.items()}
        renamed = record.get("renamed_factors", {})
        posterior = from_groups(model, found, record["thin_effects"], renamed)
    if _digest(posterior) != record["draws_sha256"]:
        raise ValueError("its draws are not those that were saved")
    return model, posterior, record["provenance"], tuple(record["warnings"])


def _seal(file: Any, size: int) -> bytes:
    """What follows the first `size` bytes of a whole file. It leaves the file at that place."""
    digest = hashlib.sha256()
    file.seek(0)
    while block := file.read(min(2**20, size - file.tell())):
        digest.update(block)
    return _SEAL + digest.digest()


def _digest(posterior: Posterior) -> str:
    digest = hashlib.sha256()
    for _, values in sorted(posterior.arrays().items()):
        for chain in values:
            digest.update(np.ascontiguousarray(chain, dtype="<f8").tobytes())
    return digest.hexdigest()
