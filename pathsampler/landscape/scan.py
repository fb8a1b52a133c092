"""A potential's energy on a grid, in up to three dimensions."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, flood
from pathsampler.systems.base import System, require_potential
from pathsampler.systems.space import periods_of
from pathsampler.systems.tabulated.potential import TabulatedPotential, tables_in, unsupported

_POINTS = {1: 2000, 2: 200, 3: 50}  # on an axis


def own_box(system: System) -> Array | None:
    """Where a potential lives, shape (dof, 2): a table's extent, or one period of every axis."""
    if tables := tables_in(system):
        box = np.array([points[[0, -1]] for points in tables[0].axes])
        periods = np.array(tables[0].periods)
        return np.where(periods[:, None] > 0, box[:, :1] + np.outer(periods, [0, 1]), box)
    periods = periods_of(system, 0)
    return np.outer(periods, [-0.5, 0.5]) if periods.size and periods.all() else None


def axis_scales(box: Array) -> Array:
    """Lengths that make the axes comparable. Axes of like size keep their ratio."""
    extents = np.ptp(box, axis=1)
    return extents if extents.max() > 10 * extents.min() else np.full(len(box), extents.max())


@attrs.frozen(slots=False, eq=False)
class Scan:
    system: System
    axes: list[Array]
    #: Whether each axis closes on itself.
    wraps: list[bool]

    @classmethod
    def of(cls, system: System, box: Array, n_points: int | None = None) -> "Scan":
        periods, tables = periods_of(system, len(box)), tables_in(system)
        wraps = ((periods > 0) & (periods <= (1 + 1e-3) * np.ptp(box, axis=1))).tolist()
        axes = []
        for axis, (low, high) in enumerate(box):
            n = n_points or _POINTS[len(box)]
            high = low + periods[axis] if wraps[axis] else high
            if tables:  # a whole number of points per cell, so that every cell is seen
                cells = len(tables[0].axes[axis]) - (not wraps[axis])
                n = cells * max(n // cells, 1) + (not wraps[axis])
            axes.append(np.linspace(low, high, n, endpoint=not wraps[axis]))
        return cls(system, axes, wraps)

    @cached_property
    def points(self) -> Array:
        """Shape (node, dof)."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, len(self.axes))

    @cached_property
    def energy(self) -> Array:
        """Shape (node,). Infinite where it is not a number."""
        with np.errstate(all="ignore"):
            energy = require_potential(self.system).energy(self.points)
        return np.where(np.isfinite(energy), energy, np.inf)

    @cached_property
    def no_data(self) -> np.ndarray:
        return unsupported(self.system, self.points)

    @cached_property
    def beside(self) -> np.ndarray:
        return flood.neighbours(self.shape, self.wraps)

    @cached_property
    def basins(self) -> np.ndarray | None:
        """For a table, which of its own nodes' minima each node drains to; otherwise None.

        A second dip in one basin is made by the interpolation, and is not in the data.
        """
        if not isinstance(table := self.system, TabulatedPotential):
            return None
        values = np.nan_to_num(table.values, nan=np.inf).ravel()
        depths = flood.depths(values, flood.neighbours(table.values.shape, table.periods))
        cells = np.unravel_index(np.flatnonzero(depths), table.values.shape)
        minima = np.column_stack([points[i] for points, i in zip(table.axes, cells, strict=True)])
        sources = np.unique([self.nearest_node(x) for x in minima])
        return flood.levels(np.where(self.no_data, np.inf, self.energy), self.beside, sources)[1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def spacing(self) -> Array:
        return np.array([points[1] - points[0] for points in self.axes])

    @property
    def modes(self) -> list[str]:
        """How SciPy's filters are to continue each axis."""
        return ["wrap" if wraps else "nearest" for wraps in self.wraps]

    def edges(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every pair of usable neighbours: the lower node, the higher one, and their axis."""
        above = self.beside[:, 1::2]
        low, axis = np.nonzero((above >= 0) & usable[above] & usable[:, None])
        return low, above[low, axis], axis

    def nearest_node(self, x: Array) -> int:
        index = np.round((x - self.points[0]) / self.spacing).astype(int)
        modes: Any = ["wrap" if wraps else "clip" for wraps in self.wraps]
        return int(np.ravel_multi_index(tuple(index), self.shape, modes))
