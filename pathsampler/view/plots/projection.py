"""Paths against any two functions of their positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.geometry.coordinates import CoordinateLike, as_coordinate
from pathsampler.results.content import content_of
from pathsampler.results.frames import path_chunks, point_coordinates
from pathsampler.results.selection import usable
from pathsampler.systems.space import Space
from pathsampler.view.plots.axes import Axes
from pathsampler.view.plots.landscape import plot_paths


def plot_projection(
    paths: "xr.Dataset",
    x: CoordinateLike,
    y: CoordinateLike,
    *,
    names: Sequence[str] | None = None,
    **options: Any,
) -> Axes:
    """Draw paths against two coordinates, such as φ and ψ.

    Parameters
    ----------
    paths : xarray.Dataset
    x, y : Coordinate or callable
        Each maps shape (..., dof) to (...). One with a ``period``, as a `Dihedral` has, is wrapped.
    names : (str, str), optional
        For the axes.
    **options
        For `plot_paths`. No mean is drawn unless ``mean=True``.
    """
    position = usable(paths)["position"]
    coordinates = as_coordinate(x), as_coordinate(y)
    periods = [coordinate.period for coordinate in coordinates]
    curves = []
    for function, period in zip(coordinates, periods, strict=True):
        values = np.concatenate([function(position[rows]) for rows, _ in path_chunks(position)])
        curves.append(np.unwrap(values, period=period) if period else values)
    first, second = map(repr, coordinates) if names is None else names
    keys = first, second + " " * (first == second)  # two lambdas have one name
    space = Space(keys, periodic={key: p for key, p in zip(keys, periods, strict=True) if p})
    projected = xr.Dataset(
        {"position": (("path", "time", "dof"), np.stack(curves, axis=-1))},
        {"path": np.arange(len(position)), "time": position["time"], **point_coordinates(space, 2)},
        {"content": content_of(paths)},
    )
    options.setdefault("mean", False)
    return plot_paths(projected, **options)
