"""The one or two coordinates against which a report draws paths."""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.io.structures.structure import rmsd
from pathsampler.results.frames import labelled, recorded_space
from pathsampler.results.proteins import end_states, is_protein
from pathsampler.view.report.recorded import recorded_coordinate
from pathsampler.view.report.subject import Subject


class Curves(NamedTuple):
    #: Each has dimensions (path, time), a long name and units, and is never wrapped.
    values: list["xr.DataArray"]
    #: 0 for one that has none.
    periods: Array
    #: Whether they are the first variables of the landscape, so that it can be drawn under them.
    are_leading: bool = False
    #: How they were chosen, if a reader would ask.
    note: str = ""


def curves_of(subject: Subject, paths: "xr.Dataset") -> Curves:
    """`paths` are some of the subject's. The choice depends on the subject alone."""
    position = paths["position"]
    if subject.coordinates:
        return _of_coordinates(position, dict(subject.coordinates))
    if is_protein(paths):
        ends = zip(("start", "end"), end_states(subject.result), strict=True)
        values = [
            _curve(position, rmsd(position.values, x), f"RMSD to the {k}", "Å") for k, x in ends
        ]
        return Curves(values, np.zeros(2))
    if "atom" in position.dims:
        own = recorded_coordinate(subject.result)
        return _of_coordinates(position, {repr(own): own} if own else {})
    space, dof = recorded_space(position), position.shape[-1]
    names = space.variables or ("xyz" if dof <= 3 else [f"x{i}" for i in range(dof)])
    units = space.units or [position.attrs.get("units", "1")] * dof
    chosen = list(range(min(dof, 2))) if dof <= 3 else _slowest(subject.sample.paths["position"])
    values = [_curve(position, position.values[..., i], names[i], units[i]) for i in chosen]
    note = f" Of the {dof} variables, these two change most steadily." if dof > 3 else ""
    return Curves(values, np.array(space.periods or np.zeros(dof))[chosen], dof <= 3, note)


def _of_coordinates(position: "xr.DataArray", coordinates: dict[str, Coordinate]) -> Curves:
    values = []
    for name, coordinate in coordinates.items():
        found = coordinate(position)
        unwrapped = np.unwrap(found, period=coordinate.period) if coordinate.period else found
        values.append(_curve(position, np.asarray(unwrapped), name, found.attrs.get("units", "1")))
    return Curves(values, np.array([one.period or 0.0 for one in coordinates.values()]))


def _curve(position: "xr.DataArray", values: Array, name: str, unit: str) -> "xr.DataArray":
    coords = {dim: position[dim] for dim in ("path", "time")}
    return xr.DataArray(values, coords, ("path", "time"), attrs=labelled(name, unit))


def _slowest(position: "xr.DataArray") -> list[int]:
    """The two variables that move farthest for the size of their steps, whatever their units."""
    x = position.values
    steps = np.square(np.diff(x, axis=1)).sum(axis=(0, 1))
    steadiness = x.var(axis=1).sum(axis=0) / np.where(steps > 0, steps, np.inf)
    return sorted(np.argsort(-steadiness, kind="stable")[:2].tolist())
