"""write_paths."""

import csv
import os
from pathlib import Path

import numpy as np

from pathsampler._support import validate, xr
from pathsampler._support.files import atomic
from pathsampler.io.structures.trajectory import write_trajectory
from pathsampler.results.frames import FRAME_TIME
from pathsampler.results.weights import normalised_weights


def write_paths(
    paths: "xr.Dataset",
    directory: str | os.PathLike[str],
    *,
    format: str = "xtc",
    overwrite: bool = False,
) -> Path:
    """Write every path of a molecule or a solid, and a table of their durations and weights.

    The files are ``path_0000.xtc`` and so on, as `write_trajectory` writes them, with one
    ``topology.pdb`` if the format needs it. ``paths.csv`` has a row for each: its file, its
    duration, and its weight. The weights add up to 1, and every average over paths needs them.
    They are NaN for a bridge that was run without weights.

    Parameters
    ----------
    paths : xarray.Dataset
        A result, or a selection of its paths.
    directory : path
        It is made if it is missing.
    format : {"xtc", "dcd", "pdb", "cif", "xyz", "traj"}
        The paths of an `ASEPotential` take the last two.
    overwrite : bool

    Returns
    -------
    pathlib.Path
        The table.
    """
    validate.instance(paths, xr.Dataset, "paths", "the result of Simulation.run")
    if "position" not in paths or paths["position"].dims != ("path", "time", "atom", "axis"):
        raise ValueError("paths must hold several paths of atoms; for one, use write_trajectory.")
    directory, n_paths = Path(directory), paths.sizes["path"]
    table, topology = directory / "paths.csv", directory / "topology.pdb"
    files = [directory / f"path_{i:04d}.{format.lstrip('.')}" for i in range(n_paths)]
    for file in (table, topology, topology.with_suffix(".cif"), *files):
        if file.exists() and not overwrite:
            raise FileExistsError(f"{file} already exists; pass overwrite=True to replace it.")
    directory.mkdir(parents=True, exist_ok=True)

    is_reactive = "duration" in paths and "path" in paths["duration"].dims
    durations = paths["duration"] if is_reactive else paths["time"][-1] - paths["time"][0]
    unit = (durations if is_reactive else paths["time"]).attrs.get("units", "1")
    rows = [["file", "path", "duration" + f" ({unit})" * (unit != "1"), "weight"]]
    if (weights := normalised_weights(paths)) is None:
        weights = np.full(n_paths, np.nan)
    columns = np.broadcast_to(durations, n_paths), weights
    for frames, file, duration, weight in zip(paths["position"], files, *columns, strict=True):
        if is_reactive and FRAME_TIME not in frames.coords:
            frames = _with_times(frames, duration, unit)
        written = write_trajectory(frames, file, overwrite=True, topology=topology)
        rows.append([written.name, frames["path"].item(), duration.item(), weight.item()])
    with atomic(table) as temporary, open(temporary, "w", newline="", encoding="utf-8") as text:
        csv.writer(text).writerows(rows)
    return table


def _with_times(frames: "xr.DataArray", duration: float, unit: str) -> "xr.DataArray":
    """For a result that does not record them. Frames repeat only if every point is among them."""
    point = np.append(0, np.diff(frames.values, axis=0).any(axis=(1, 2)).cumsum())
    shares = frames["time"].values if point[-1] + 1 == len(point) else point / max(point[-1], 1)
    return frames.assign_coords({FRAME_TIME: ("time", duration * shares, {"units": unit})})
