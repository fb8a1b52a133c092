"""Observers of the kept frames."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, name_of, xr
from pathsampler.results.frames import path_chunks
from pathsampler.run.observers.base import Observer, Stretch
from pathsampler.systems.problem import HasSystem
from pathsampler.systems.space import length_unit, space_of


@attrs.frozen
class MeanPath(Observer):
    """The unweighted mean and variance of the position over paths, at each frame.

    Adds ``mean_path`` and ``path_variance``, shaped as ``position`` without its first axis.
    """

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        position = paths["position"]
        # Measured from one path, the sums lose nothing to cancellation, and the ends stay exact.
        origin = position.variable[0].values
        total, squares = np.zeros((2, *origin.shape))
        for _, x in path_chunks(position):
            shift = x - origin
            total += shift.sum(axis=0)
            squares += np.square(shift).sum(axis=0)
        mean, dims = total / len(position), position.dims[1:]
        variance = np.maximum(squares / len(position) - mean**2, 0.0)
        return {"mean_path": (dims, origin + mean), "path_variance": (dims, variance)}

    def describe(self, context: HasSystem) -> Mapping[str, tuple[str, str]]:
        space = space_of(context.system)
        return {
            "mean_path": ("unweighted mean position", length_unit(space)),
            "path_variance": ("unweighted variance of the position", length_unit(space, 2)),
        }


def _with_frames(
    name: str, function: Callable[[Array], Any], stretch: Stretch, so_far: Mapping[str, Any]
) -> Mapping[str, Any]:
    x = stretch.x[stretch.frames]
    if not len(x):
        return so_far
    values = np.asarray(function(x))
    if values.shape[:2] != x.shape[:2]:
        raise ValueError(
            f"The function of {name!r} must be vectorised: given x of shape {x.shape}, it returned "
            f"shape {values.shape}, which should begin with {x.shape[:2]}. Index with x[..., i]."
        )
    return {name: np.concatenate([*so_far.values(), values.swapaxes(0, 1)], axis=1)}


@attrs.frozen
class Energy(Observer):
    """The potential energy at each frame. Adds ``energy`` (path, time)."""

    def observe(self, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
        return _with_frames("energy", stretch.context.potential.energy, stretch, so_far)

    def describe(self, context: HasSystem) -> Mapping[str, tuple[str, str]]:
        return {"energy": ("potential energy", space_of(context.potential).energy_unit)}


@attrs.frozen
class Observable(Observer):
    """Any function of the position, at each frame. Adds a variable (path, time, ...).

    Parameters
    ----------
    function : callable
        Maps shape (..., dof) to (...), or to (..., k).
    name : str, optional
        The variable's name. The default is the function's, or "observable" for a lambda.
    units : str
    """

    function: Callable[[Array], Any]
    name: str = attrs.field()
    units: str = "1"

    @name.default
    def _function_name(self) -> str:
        name = name_of(self.function, "").lstrip("_")
        return name if name.isidentifier() else "observable"

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of x; got {self.function!r}.")
        if not isinstance(self.name, str) or self.name.startswith("_"):
            raise ValueError(f"name must be a string that begins with a letter; got {self.name!r}.")

    def observe(self, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
        return _with_frames(self.name, self.function, stretch, so_far)

    def describe(self, context: HasSystem) -> Mapping[str, tuple[str, str]]:
        return {self.name: (self.name, self.units)}
