"""The result file: ordinary netCDF, written a block at a time."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import netCDF4, xr
from pathsampler._support.files import atomic
from pathsampler.results.content import DERIVED, Content, content_of
from pathsampler.results.frames import PATH_COORDINATES
from pathsampler.run.job import check_alike
from pathsampler.run.sampler import Block
from pathsampler.run.storage.locks import LIBRARY, lock_problem
from pathsampler.run.storage.schema import Schema
from pathsampler.run.storage.setup import FORMAT_VERSION

_REQUIRED = ("setup", "seed", "dt")
_STAGES = "pathsampler_stages"
_READERS = {
    **dict.fromkeys(
        (Content.KINETICS, Content.HARMONIC, Content.SCAN, *DERIVED), "xarray.open_dataset"
    ),
    Content.MECHANISM: "read_mechanism",
}


def check_version(attributes: Mapping[str, Any], path: Path) -> None:
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer) or attributes.get("source") != "pathsampler":
        raise ValueError(f"{path} was not written by pathsampler. Choose another file.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than version {FORMAT_VERSION}, which this "
            "release reads. Upgrade pathsampler."
        )


def _open(path: Path, **options: Any) -> "xr.Dataset":
    with LIBRARY:
        return xr.open_dataset(
            path, engine="netcdf4", cache=False, decode_timedelta=False, lock=LIBRARY, **options
        )


def _write(data: "xr.Dataset", path: Path, mode: str, group: str | None = None) -> None:
    data = data.compute()
    with LIBRARY, xr.backends.NetCDF4DataStore.open(path, mode, group=group, lock=LIBRARY) as store:
        data.dump_to_store(store)


def _opened(path: Path) -> "xr.Dataset":
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        return _open(path)
    except (OSError, ValueError, RuntimeError) as error:
        if problem := lock_problem(path):
            raise BlockingIOError(f"Cannot open {path}: {problem}.") from None
        if isinstance(error, PermissionError):
            raise
        raise ValueError(
            f"{path} is truncated, damaged or not a netCDF file. Restore it, or choose another."
        ) from None


def open_any(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Open any finished result lazily, with a clear error for anything else."""
    result = _opened(path := Path(path))
    try:
        if "format_version" in result.attrs or content_of(result) is not Content.SCAN:
            check_version(result.attrs, path)  # an early scan has no version
        has_paths = "position" in result and all(name in result.attrs for name in _REQUIRED)
        if not has_paths and content_of(result) not in _READERS:
            raise ValueError(f"{path} is not a whole result: its paths or set-up are missing.")
    except ValueError:
        result.close()
        raise
    return _pinned(result)


def open_result(path: str | os.PathLike[str]) -> "xr.Dataset":
    """The same, for paths alone."""
    paths = open_any(path)
    if (content := content_of(paths)) in _READERS:
        paths.close()
        raise ValueError(f"{path} holds {content}, not paths; open it with {_READERS[content]}.")
    return paths


def save_whole(data: "xr.Dataset", path: Path) -> None:
    """For a result that is small, and is never extended."""
    with atomic(path) as temporary:
        _write(data, temporary, "w")


def load_whole(path: Path, content: Content) -> "xr.Dataset":
    with _opened(path) as data:
        check_version(data.attrs, path)
        if content_of(data) is not content:
            raise ValueError(
                f"{path} holds {content_of(data)}, not {content}. Choose another file."
            )
        return data.load().drop_encoding()


def _pinned(paths: "xr.Dataset") -> "xr.Dataset":
    """xarray reopens a closed file by name, and by then the run may have been extended."""
    if "path" not in paths.dims:
        return paths
    pinned = paths.isel(path=slice(0, paths.sizes["path"]))
    for variable in pinned.variables.values():
        if "path" not in variable.dims:
            variable.load()
    pinned.set_close(paths.close)
    return pinned


def survives_storage(data: "xr.Dataset", path: Path) -> str | None:
    """What goes wrong when `data` is written to `path` and read back; None if nothing does."""
    if any(variable.dtype.kind == "c" for variable in data.variables.values()):
        return "it is complex"
    try:
        _write(data, path, "w")
        with _open(path) as stored:
            numbers = [name for name in data.data_vars if data[name].dtype.kind in "biuf"]
            dates = any(stored[name].dtype.kind in "MO" for name in numbers)
            return "its units would be read as a date" if dates else None
    except (TypeError, ValueError, RuntimeError, AttributeError, OverflowError) as error:
        return " ".join(str(error).split())[:100]


def write_result(
    path: Path, schema: Schema, n_paths: int, blocks: Iterator[tuple[range, Block]]
) -> None:
    first = (begun := next(blocks))[1]
    _write(schema.empty(n_paths, first), path, "w")
    with LIBRARY:
        file = netCDF4.Dataset(path, "a")
    try:
        with LIBRARY:
            _define(file, schema, first)
        for paths, block in itertools.chain([begun], blocks):
            check_alike(block, first)
            with LIBRARY:
                for name, values in block.items():
                    file[name][paths.start : paths.stop] = values
    finally:
        with LIBRARY:
            file.close()
    with _open(path) as stored:
        summary = schema.summary(stored)
    _write(summary, path, "a")


def write_stages(path: Path, archives: Iterable[Path]) -> None:
    """Keep the stages' files in the result, so that extending it need not compute them again."""
    with LIBRARY, netCDF4.Dataset(path, "a") as file:
        for i, archive in enumerate(archives):
            group, content = file.createGroup(_STAGES), np.fromfile(archive, dtype=np.uint8)
            size = group.createDimension(f"bytes_{i}", len(content))
            variable = group.createVariable(f"part_{i}", np.uint8, size, fill_value=False)
            variable.file_name, variable[:] = archive.name, content


def read_stages(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each of those files."""
    with LIBRARY, netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for variable in file[_STAGES].variables.values() if _STAGES in file.groups else ():
            yield variable.file_name, variable[:].tobytes()


def keep_additions(old: Path, new: Path) -> None:
    """Copy what a user added to `old` into its extension. New paths get NaN, or empty text."""
    with _open(old) as before, _open(new) as after:
        remade = [name for name in before.variables if name in after.variables and name != "path"]
        added = before.drop_vars(remade)
        blanks = {name: "" for name, one in added.variables.items() if one.dtype.kind in "OU"}
        added = added.compute().reindex(path=after["path"].values, fill_value=blanks)
        added = added.drop_vars("path").drop_encoding()
        added.attrs = {k: v for k, v in before.attrs.items() if k not in after.attrs}
        notes = {
            name: {k: v for k, v in before[name].attrs.items() if k not in after[name].attrs}
            for name in before.variables.keys() & after.variables.keys()
        }
    _write(added, new, "a")
    with LIBRARY, netCDF4.Dataset(new, "a") as file:
        for name, attributes in notes.items():
            file[name].setncatts(attributes)
    with LIBRARY, netCDF4.Dataset(old) as file:
        groups = [group for group in _groups(file) if group != f"/{_STAGES}"]
    for group in groups:
        with _open(old, group=group) as data:
            _write(data, new, "a", group)


def _groups(parent: Any) -> Iterator[str]:
    for group in parent.groups.values():
        yield group.path
        yield from _groups(group)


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
    if coordinates := [name for name in PATH_COORDINATES if name in block]:
        file["position"].coordinates = " ".join(coordinates)
