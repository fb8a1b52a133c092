"""A user's regions, made ready for the coordinates of a series."""

from collections.abc import Mapping

import numpy as np

from pathsampler._support import Array, validate
from pathsampler.geometry.regions import Region, point_of, with_periods
from pathsampler.systems.space import nearest_shift, wrapped


def placed(
    regions: Mapping[str, Region], x: Array, periods: Array, seams: Array
) -> dict[str, Region]:
    """Each knows the periods, and has a point if it holds one of `x`, shape (n, dof)."""
    x, found = wrapped(x, periods, seams), {}
    for name, region in regions.items():
        validate.instance(region, Region, f"The state {name!r}", "Ball(-1, 0.2)")
        if (point := point_of(region)) is not None and point.size != x.shape[1]:
            raise ValueError(
                f"The state {name!r} has {point.size} coordinates, and the series {x.shape[1]}. "
                "Choose the same ones, with columns=."
            )
        if point is None:
            turns = np.vstack([x, x + periods, x - periods]) if periods.any() else x
            is_inside = np.array(validate.mask(region.contains, turns, turns.shape[:1], repr(name)))
            is_inside[len(x) :] &= not is_inside[: len(x)].any()  # other turns only if need be
            if len(inside := turns[is_inside]):
                shifts = nearest_shift(inside - inside[0], periods)
                off_centre = np.square((shifts - np.median(shifts, axis=0)) / np.ptp(x, axis=0))
                region = Region(region, inside[off_centre.sum(axis=1).argmin()])
        found[name] = with_periods(region, periods, seams, x[0])
    return found
