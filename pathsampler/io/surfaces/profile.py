"""read_profile."""

import os
import re
from pathlib import Path

import numpy as np

from pathsampler._support.units import known_length, split_unit
from pathsampler.io.surfaces import formats
from pathsampler.io.surfaces.kinds import DIFFUSION, Request, is_energy
from pathsampler.systems.diffusion import Profile


def read_profile(path: str | os.PathLike[str], *, column: int | str | None = None) -> Profile:
    """Read a diffusion coefficient that depends on one coordinate, for ``diffusion=``.

    The file is a table of the coordinate and D, in any form that `read_surface` takes. Its points
    need not be the surface's, nor evenly spaced. Rows with no value are skipped.

    Parameters
    ----------
    path : path
    column : int or str, optional
        That of D, by its heading or counting from 0. The default is the one whose heading says so,
        or the second.

    Returns
    -------
    callable
        D at positions of any shape. It follows a spline through ln D, and keeps its last value past
        each end. A `Reaction` gives it the surface's period, and refuses it if it does not reach
        from one region to the other.
    """
    path = Path(path)
    found = formats.grid(formats.lines_of(path), path, Request(column, kind=DIFFUSION))
    if len(found.axes) > 1:
        raise ValueError(
            f"{path} has {len(found.axes)} coordinates, and a profile has one. Give diffusion= a "
            "function of your own."
        )
    if column is None and is_energy(found.energy_heading):
        raise ValueError(f"{path} holds {found.energy_heading}, not D; choose that with column=N.")
    is_known = np.isfinite(found.values)
    points, values = found.axes[0][is_known], found.values[is_known]
    if len(values) < 2:
        raise ValueError(f"{path} has fewer than two values of D; give diffusion= as a number.")
    if values.min() <= 0:
        raise ValueError(
            f"{path}: D must be positive, but is {values.min():g} at {points[values.argmin()]:g}. "
            "Remove that row, or choose another column with column=N."
        )
    unit = split_unit(found.headings[0])[1]
    squared = re.match(r"(.+?)\s*(\^|\*\*|\\S)?[2²]", split_unit(found.energy_heading)[1])
    units = known_length(unit), known_length(squared[1]) if squared else None
    if all(units) and units[0] != units[1]:
        raise ValueError(
            f"{path} has {found.energy_heading} along a coordinate in {unit}. Nothing is "
            f"converted, so write D in {unit}² per unit of time."
        )
    return Profile(points, values, units[0] or units[1] or "1")
