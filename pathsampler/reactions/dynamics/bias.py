"""An energy along a coordinate, added to steer a dynamics."""

from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.systems.base import Potential

#: Nodes that the coordinate may move, at its thermal speed, between two impulses of the bias.
#: At 1.2, the bias heats a gas, and its rates are off fivefold.
MOST_MOVE = 0.35

_Values = TypeVar("_Values", float, Array)


@attrs.frozen(slots=False, eq=False)
class Bias(Potential):
    """A quadratic B-spline on evenly spaced nodes, which are counted by s.

    Its force is continuous. One that jumped at every node would heat the coordinate.
    """

    coordinate: Coordinate
    #: The coordinate at the first node, and its change from each to the next.
    origin: float
    spacing: float
    #: The spline's coefficient at each node, which is nearly its value there.
    table: Array
    #: If so, the last node is the first again.
    closed: bool = False
    #: The stiffness of a harmonic wall past the first and the last, per node².
    wall: float = 0.0

    @cached_property
    def padded(self) -> Array:
        """The table, with one more node at each end. An open one ends level."""
        before, after = self.table[[-2, 1] if self.closed else [1, -2]]
        return np.concatenate([[before], self.table, [after]])

    def energy(self, x: Array) -> Array:
        return self.at(self.node(np.asarray(self.coordinate(x))))[0]

    def gradient(self, x: Array) -> Array:
        slope = self.at(self.node(np.asarray(self.coordinate(x))))[1]
        return slope[..., None] / self.spacing * self.coordinate.gradient(x)

    def at(self, s: Array) -> tuple[Array, Array]:
        """The energy, and its slope by s."""
        s = np.asarray(s, dtype=float)
        energy, slope = _spline(
            np.ascontiguousarray(self.padded, float), s.ravel(), float(self.wall)
        )
        return energy.reshape(s.shape), slope.reshape(s.shape)

    def node(self, value: _Values) -> _Values:
        """The s of these values of the coordinate."""
        s = (value - self.origin) / self.spacing
        return s % (len(self.table) - 1) if self.closed else s


@kernel("f1 f1 f", nogil=False)
def _spline(padded: Array, s: Array, wall: float) -> Array:
    out = np.full((2, len(s)), np.nan)
    for i in range(len(s)):
        if np.isfinite(s[i]):
            within = min(max(s[i], 0.0), len(padded) - 3.0)
            node = int(within + 0.5)
            a, b, c = padded[node], padded[node + 1], padded[node + 2]
            t, past, rise, bend = within - node, s[i] - within, (c - a) / 2, a - 2 * b + c
            out[0, i] = b + rise * t + bend * (t**2 + 0.25) / 2 + wall * past**2 / 2
            out[1, i] = rise + bend * t + wall * past
    return out
