"""The result file: ordinary netCDF, written a block at a time."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pathsampler.execution.job import check_alike
from pathsampler.samplers.base import Block
from pathsampler.storage.schema import Schema
from pathsampler.storage.setup import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

_REQUIRED = ("setup", "seed", "dt", "kT", "duration", "step_stiffness", "drive_ratio")


def check_version(attributes: Mapping[str, Any], path: Path) -> None:
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer) or attributes.get("source") != "pathsampler":
        raise ValueError(f"{path} was not written by pathsampler. Choose another file.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than version {FORMAT_VERSION}, which this "
            "release reads. Upgrade pathsampler."
        )


def open_result(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Open a finished result lazily, with a clear error for anything else."""
    import xarray as xr

    path = Path(path)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        paths = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except PermissionError:
        raise
    except (OSError, ValueError, RuntimeError):
        raise ValueError(
            f"{path} is truncated, damaged or not a netCDF file. Restore it, or choose another."
        ) from None
    try:
        check_version(paths.attrs, path)
        if "position" not in paths or any(name not in paths.attrs for name in _REQUIRED):
            raise ValueError(f"{path} is not a whole result: its paths or set-up are missing.")
    except ValueError:
        paths.close()
        raise
    return paths


def write_result(
    path: Path, schema: Schema, n_paths: int, blocks: Iterable[tuple[range, Block]]
) -> None:
    import netCDF4

    schema.empty(n_paths).to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        first: Block = {}
        for paths, block in blocks:
            if not first:
                first = block
                _define(file, schema, block)
            check_alike(block, first)
            for name, values in block.items():
                file[name][paths.start : paths.stop] = values
    import xarray as xr

    with xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False) as stored:
        summary = schema.summary(stored)
    summary.to_netcdf(path, mode="a", engine="netcdf4")


def _define(file: Any, schema: Schema, block: Block) -> None:
    for name, values in block.items():
        dims = schema.dims(name, values.shape)
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in file.dimensions:
                file.createDimension(dim, size)
        boolean = values.dtype == bool  # netCDF has none; xarray reads this convention
        dtype = np.int8 if boolean else values.dtype
        variable = file.createVariable(name, dtype, dims, fill_value=False)
        variable.setncatts(schema.label(name) | ({"dtype": "bool"} if boolean else {}))
