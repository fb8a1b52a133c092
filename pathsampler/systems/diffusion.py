"""A diffusion coefficient that is tabulated along one coordinate."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy
from pathsampler._support.units import known_length
from pathsampler.systems.space import Space
from pathsampler.systems.tabulated.pieces import fit_axis

_FEWEST_POINTS = 7  # that a quintic spline is fitted to
_MOST_UNCOVERED = 0.15  # of the way between the regions' points, beyond one of its own steps


@attrs.frozen(slots=False, eq=False, repr=False)
class Profile:
    #: Ascending; and D at each.
    points: Array
    values: Array
    unit: str = "1"
    period: float = 0.0

    def __call__(self, x: ArrayLike) -> Array:
        x, first = np.asarray(x, dtype=float), self.points[0]
        x = first + (x - first) % self.period if self.period else x.clip(first, self.points[-1])
        return np.exp(self._spline(x))

    @cached_property
    def _spline(self) -> Any:
        points, logs = self.points, np.log(self.values)
        if self.period:
            is_new = points < points[0] + self.period - 0.1 * np.diff(points).min()
            points, logs = points[is_new], logs[is_new]
        if len(points) < _FEWEST_POINTS:
            more = np.interp(np.arange(0, len(points) - 0.9, 1 / 8), np.arange(len(points)), points)
            points, logs = more, np.log(np.interp(more, points, np.exp(logs)))
        return scipy.interpolate.BSpline(*fit_axis(logs, points, self.period, ragged=False), 5)

    def along(self, space: Space, line: Array) -> "Profile":
        """With the period of `space`, if it has data along `line`, shape (n, dof)."""
        if line.shape[1] > 1:
            raise ValueError(
                f"A diffusion profile has one coordinate, and this reaction has {line.shape[1]}. "
                "Give one D for each axis; or a function of position, which may call the profile."
            )
        unit = known_length(space.units[0]) if space.units else None
        if unit and self.unit not in ("1", unit):
            raise ValueError(
                f"The diffusion profile is in {self.unit}, and the surface in {unit}. Convert it."
            )
        period, (first, last) = space.periods[0] if space.periods else 0.0, self.points[[0, -1]]
        slack = np.diff(self.points).max()
        past = line - first + slack
        is_covered = np.abs((past % period if period else past) - slack - (last - first) / 2)
        is_covered = is_covered <= (last - first) / 2 + slack
        is_far_wider = last - first > (1.5 * period or np.inf) or slack > 2 * np.ptp(line)
        if is_far_wider or is_covered.mean() < 1 - _MOST_UNCOVERED:
            raise ValueError(
                f"The diffusion profile runs from {first:.3g} to {last:.3g}, and the reaction from "
                f"{line[0, 0]:.3g} to {line[-1, 0]:.3g}. Give a profile that covers it, in the "
                "same unit."
            )
        return attrs.evolve(self, period=period)

    def __repr__(self) -> str:
        return f"Profile({len(self.points)} points from {self.points[0]:g} to {self.points[-1]:g})"
