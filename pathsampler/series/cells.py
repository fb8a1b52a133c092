"""Even cells over the place that some frames cover."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, flood, scipy
from pathsampler.systems.space import wrapped

_ARCS = 36  # into which a period is cut, to find where there are no frames
_LEAST_OPENING = 6  # arcs


def _whole(counts: ArrayLike) -> np.ndarray:
    return np.ceil(counts).astype(int)


@attrs.frozen(slots=False, eq=False)
class Cells:
    """Each field has shape (dof,). Cells are numbered with the last axis fastest."""

    low: Array
    high: Array
    periods: Array
    shape: np.ndarray = attrs.field(converter=_whole)

    @classmethod
    def round(cls, x: Array, periods: Array) -> "Cells":
        """One cell that just holds the frames `x`. On a period it is the arc that they cover."""
        limits = [_limits(column, period) for column, period in zip(x.T, periods, strict=True)]
        low, high = np.transpose(limits)
        return cls(low, high, periods, np.ones(len(periods)))

    def cut_into(self, counts: ArrayLike) -> "Cells":
        return attrs.evolve(self, shape=np.multiply(counts, np.ones(len(self.low))))

    def with_whole_periods(self, seams: Array) -> "Cells":
        low = np.where(self.periods > 0, seams, self.low)
        high = np.where(self.periods > 0, seams + self.periods, self.high)
        return attrs.evolve(self, low=low, high=high)

    @property
    def extent(self) -> Array:
        return self.high - self.low

    @property
    def spacing(self) -> Array:
        return self.extent / self.shape

    @property
    def size(self) -> int:
        return int(self.shape.prod())

    @property
    def wraps(self) -> np.ndarray:
        """Which axes close on themselves."""
        return np.isclose(self.extent, self.periods, atol=0)

    @property
    def axes(self) -> list[Array]:
        """The cells' centres along each axis."""
        each = zip(self.low, self.spacing, self.shape, strict=True)
        return [low + spacing * (np.arange(n) + 0.5) for low, spacing, n in each]

    @cached_property
    def centres(self) -> Array:
        """Shape (cell, dof)."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1)

    @cached_property
    def beside(self) -> np.ndarray:
        """Each cell's neighbour down and up each axis, or −1. Shape (cell, 2 · dof)."""
        return flood.neighbours(self.shape.tolist(), self.wraps.tolist())

    def position(self, x: Array) -> Array:
        """Where the points `x`, shape (n, dof), lie: in cells from the lower corner."""
        if self.periods.any():
            x = wrapped(x, self.periods, (self.low + self.high - self.periods) / 2)
        return (x - self.low) / self.spacing

    def index(self, x: Array) -> np.ndarray:
        """The nearest cell to each point, shape (n,)."""
        steps = self.position(x).astype(int)
        return np.ravel_multi_index(tuple(steps.T), tuple(self.shape), mode="clip")

    def pieces(self, is_in: np.ndarray) -> np.ndarray:
        """A label for each cell, shared by those of `is_in` that touch."""
        cell, side = np.nonzero(is_in[:, None] & is_in[self.beside] & (self.beside >= 0))
        pairs = np.ones(len(cell)), (cell, self.beside[cell, side])
        links = scipy.sparse.coo_matrix(pairs, (self.size, self.size))
        return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def _limits(x: Array, period: float) -> Sequence[float]:
    if not period:
        return x.min(), x.max()
    arcs = np.flatnonzero(np.bincount((x * (_ARCS / period) // 1).astype(int) % _ARCS))
    openings = np.diff(arcs, append=arcs[0] + _ARCS) - 1
    if openings.max() < _LEAST_OPENING:
        return -period / 2, period / 2
    middle = (arcs[openings.argmax()] + 1 + openings.max() / 2) * period / _ARCS
    x = wrapped(x, period, middle)
    return x.min(), x.max()


def seams_of(x: Array, periods: Array) -> Array:
    """Where the frames' periods begin: at 0 if they are written so, or else at minus a half."""
    from_zero = (x.min(axis=0) > -0.1 * periods) & (x.max(axis=0) > 0.6 * periods)
    return np.where(from_zero, 0.0, -periods / 2)


def place(x: Array) -> str:
    """A point, for a message."""
    text = ", ".join(f"{value:.3g}" for value in x)
    return f"({text})" if len(x) > 1 else text
