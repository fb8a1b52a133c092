"""A result's positions, and what its variables are called."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.systems.space import XYZ, AtomSpace, Space, is_plain

#: Each vector is a coordinate of its own, so that any selection of frames keeps the cell.
CELL = ("cell_a", "cell_b", "cell_c")
#: A coordinate of reactive paths of atoms, so that ``paths.position[0]`` knows its own times.
FRAME_TIME = "frame_time"
#: Variables of a block that become coordinates, so that a selection of positions keeps them.
PATH_COORDINATES = (FRAME_TIME, *CELL)


def has_own_cells(paths: "xr.Dataset") -> bool:
    """Whether each path has a periodic cell of its own."""
    return CELL[0] in paths.coords and "path" in paths[CELL[0]].dims


def cells_of(frames: "xr.DataArray") -> np.ndarray | None:
    """Each frame's periodic cell, shape (..., 3, 3), if it has one."""
    if CELL[0] not in frames.coords:
        return None
    like = frames.isel(atom=0, drop=True)
    vectors = (frames[k].broadcast_like(like).transpose(*like.dims).values for k in CELL)
    return np.stack(list(vectors), axis=-2)


def path_chunks(variable: "xr.DataArray") -> Iterator[tuple[slice, np.ndarray]]:
    """A variable's values a few megabytes at a time, since a stored run may not fit in memory."""
    size = max(1, 2**19 * len(variable) // max(variable.size, 1))
    for first in range(0, len(variable), size):
        rows = slice(first, first + size)
        yield rows, variable.variable[rows].values


def first_paths(paths: "xr.Dataset", n: int) -> np.ndarray:
    """The positions of up to `n` paths, shape (path, time, dof)."""
    x = paths["position"].variable[:n].values
    return x.reshape(*x.shape[:2], -1)


def labelled(long_name: str, units: str = "1") -> dict[str, str]:
    """The attributes of a variable."""
    return {"long_name": str(long_name), "units": str(units)}


def unit_suffix(unit: str) -> str:
    """What follows a number in a sentence: nothing, if it has no unit."""
    return "" if unit == "1" else f" {unit}"


def space_coordinates(space: Space, dof: int) -> dict[str, Any]:
    """The coordinates that record `space` in a result."""
    if isinstance(space, AtomSpace):
        coords: dict[str, Any] = {
            k: ("atom", values, labelled(name)) for k, (name, values) in space.labels.items()
        }
        for i, vector in enumerate(() if space.box is None else space.box):
            is_periodic = space.cell is not None and space.cell[i].any()
            about = labelled("vector of the cell", space.length_unit)
            coords[CELL[i]] = "axis", vector, about | {"periodic": int(is_periodic)}
        return coords | {"axis": ("axis", list(XYZ), labelled("Cartesian axis"))}
    return point_coordinates(space, dof)


def point_coordinates(space: Space, dof: int) -> dict[str, Any]:
    """Those coordinates for flat points, even of a molecule."""
    coords: dict[str, Any] = {"dof": ("dof", np.arange(dof), labelled("degree of freedom"))}
    if not is_plain(space):
        coords["dof_name"] = "dof", list(space.variables), labelled("name of the variable")
        coords["dof_unit"] = "dof", list(space.units), labelled("unit of the variable")
        coords["dof_period"] = "dof", list(space.periods), labelled("period, or 0 if it has none")
    return coords


def recorded_space(data: "xr.Dataset | xr.DataArray") -> Space:
    """The space that a result records; it has no variables if the result names none."""
    if "dof_name" not in data.coords:
        return Space(())
    columns = (data[name].values for name in ("dof_name", "dof_unit", "dof_period"))
    names, units, periods = (np.atleast_1d(column).tolist() for column in columns)
    periodic = {name: period for name, period in zip(names, periods, strict=True) if period}
    return Space(names, units=dict(zip(names, units, strict=True)), periodic=periodic)


def variable_attributes(position: "xr.DataArray", index: int) -> dict[str, str]:
    """The name and the unit of one degree of freedom."""
    space = recorded_space(position)
    if space.variables:
        return labelled(space.variables[index], space.units[index])
    return labelled(f"coordinate {index}", position.attrs.get("units", "1"))
