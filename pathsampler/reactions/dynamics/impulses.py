"""A bias as an impulse every few steps, for where a coordinate costs as much as a force.

This is the multiple-time-step scheme of Tuckerman, Berne and Martyna (J. Chem. Phys. 97, 1990,
1992). A bias is smooth over a node, so its force is needed only a few times in each.
"""

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.reactions.dynamics.bias import MOST_MOVE, Bias
from pathsampler.systems.space import nearest_shift

_MOST_STEPS = 4  # between impulses; more could resonate with a bond, whose period takes ten
_SHIFT = 1e-6  # of the size of x; long enough for a coordinate in single precision
_FAR = 1e6  # nodes
_JUMP = 12.0  # nodes from one impulse to the next: thirty times a thermal move


class Impulses:
    """For one run from `x`, shape (dof,). `mobility` is 1/m, and 0 for what is fixed."""

    def __init__(self, bias: Bias, x: Array, mobility: Array, kT: float, dt: float) -> None:
        self._bias, self._coordinate, last = bias, bias.coordinate, len(bias.table) - 1
        self._period = last * bias.closed
        # The spline's slope is linear between these, and so is that of its walls.
        knots = np.concatenate([[-_FAR], np.arange(2 * last + 1) / 2, [_FAR]])
        self._spline = np.stack([knots, bias.at(knots)[1] / bias.spacing])
        self._is_free, self._h = mobility > 0, _SHIFT * max(np.abs(x).max(), 1.0)
        self._kick = -dt * mobility
        self._is_analytic, self._axes = self._coordinate.knows_gradient, np.arange(len(x))
        if not self._is_analytic:
            self._difference(np.zeros(len(x), dtype=bool))
        self._node, rises = self._measure(x)
        speed = float(np.sqrt(kT * rises**2 @ mobility[self._axes])) / self._h
        move: float = dt * speed / abs(bias.spacing)
        #: Steps from one impulse to the next.
        self.every = max(round(min(MOST_MOVE / move, _MOST_STEPS)), 1) if move > 0 else 1

    def push(self, x: Array, velocity: Array, n_steps: int) -> None:
        """Add to `velocity` what the bias would in so many steps."""
        before, (node, rises) = self._node, self._measure(x)
        if _JUMP < abs(node - before) < (self._period - _JUMP if self._period else _FAR):
            raise ValueError(
                f"{self._coordinate!r} jumped within a few steps, so no force can bias it. Give a "
                "continuous coordinate, with a period if it is an angle; or shorten dt."
            )
        self._node = node
        _push(velocity, self._kick, self._axes, rises, self._spline, node, n_steps / self._h)

    def _measure(self, x: Array) -> tuple[float, Array]:
        """The node at `x`; and the coordinate's rise over a short way along each of its axes."""
        coordinate = self._coordinate
        if self._is_analytic:
            value = coordinate.value(x[None])[0]
            rises = self._h * np.nan_to_num(coordinate.gradient(x[None])[0])  # as at a cone's tip
        else:
            values = coordinate.value(x + self._shifts)
            if abs(values[-1] - (value := values[0])) > 0:
                self._difference(self._moving(x, value))
                values = coordinate.value(x + self._shifts)
            rises = values[1:-1] - value
            if coordinate.period:
                rises = nearest_shift(rises, coordinate.period)
        return self._bias.node(float(value)), np.asarray(rises, dtype=float)

    def _moving(self, x: Array, value: float) -> np.ndarray:
        """The axes that the coordinate depends on at `x`, or has depended on."""
        changes = self._coordinate.value(x + self._h * np.eye(len(x))) != value
        changes[self._axes] = True
        return changes & self._is_free

    def _difference(self, is_used: np.ndarray) -> None:
        """Shift each of these axes alone. A last shift, of all others, shows if any is missing."""
        each, others = np.eye(len(is_used))[is_used], self._is_free & ~is_used
        uneven = 1 + np.sin(np.arange(len(is_used)) ** 2) / 2  # or a rigid shift would hide them
        self._axes = np.flatnonzero(is_used)
        self._shifts = self._h * np.vstack([0 * uneven, each, others * uneven])


@kernel("f1! f1 i1 f1 f2 f f", nogil=False)
def _push(
    velocity: Array,
    kick: Array,
    axes: np.ndarray,
    rises: Array,
    spline: Array,
    node: float,
    factor: float,
) -> None:
    knots, slopes = spline[0], spline[1]
    i = np.searchsorted(knots[1:-1], node) + 1
    share = (node - knots[i]) / (knots[i - 1] - knots[i])
    slope = slopes[i] + share * (slopes[i - 1] - slopes[i])
    for k in range(len(axes)):
        velocity[axes[k]] += factor * slope * rises[k] * kick[axes[k]]
