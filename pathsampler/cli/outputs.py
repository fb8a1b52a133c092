"""Guarding a command's output directory."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pathsampler._files import atomic

if TYPE_CHECKING:
    import xarray as xr


def existing_outputs(directory: Path, patterns: Iterable[str]) -> list[Path]:
    if directory.exists() and not directory.is_dir():
        raise NotADirectoryError(f"{directory} is a file; name a directory for the output.")
    return sorted(file for pattern in patterns for file in directory.glob(pattern))


def save(data: "xr.Dataset", path: Path) -> "xr.Dataset":
    with atomic(path) as temporary:
        data.to_netcdf(temporary, engine="netcdf4")
    return data
