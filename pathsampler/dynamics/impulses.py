"""A bias as an impulse every few steps, for where a coordinate costs as much as a force.

This is the multiple-time-step scheme of Tuckerman, Berne and Martyna (J. Chem. Phys. 97, 1990,
1992). A bias is smooth over a node, so it needs a look only a few times in each.
"""

import numpy as np

from pathsampler._support import Array
from pathsampler.dynamics.bias import MOST_MOVE, Bias
from pathsampler.potentials.space import nearest_shift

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
        self._knots = np.concatenate([[-_FAR], np.arange(2 * last + 1) / 2, [_FAR]])
        self._slopes = bias.at(self._knots)[1] / bias.spacing
        self._is_free, self._h = mobility > 0, _SHIFT * max(np.abs(x).max(), 1.0)
        self._kick = -dt * mobility
        self._is_analytic = self._coordinate.knows_gradient
        self._difference(np.zeros(len(x), dtype=bool))
        self._node, gradient = self._measure(x)
        move = dt * np.sqrt(kT * gradient**2 @ mobility) / abs(bias.spacing)
        #: Steps from one impulse to the next.
        self.every = int(np.clip(np.nan_to_num(MOST_MOVE / move), 1, _MOST_STEPS)) if move else 1

    def push(self, x: Array, velocity: Array, n_steps: int) -> None:
        """Add to `velocity` what the bias would in so many steps."""
        before, (self._node, gradient) = self._node, self._measure(x)
        if _JUMP < abs(self._node - before) < (self._period - _JUMP if self._period else _FAR):
            raise ValueError(
                f"{self._coordinate!r} jumped within a few steps, so no force can bias it. Give a "
                "continuous coordinate, with a period if it is an angle; or shorten dt."
            )
        gradient *= n_steps * np.interp(self._node, self._knots, self._slopes)
        velocity += self._kick * gradient

    def _measure(self, x: Array) -> tuple[float, Array]:
        """The node at `x`, and the coordinate's gradient."""
        if self._is_analytic:
            gradient = np.nan_to_num(self._coordinate.gradient(x[None])[0])  # as at a cone's tip
            value = self._coordinate.value(x[None])[0]
        else:
            values = self._coordinate.value(x + self._shifts)
            if abs(values[-1] - (value := values[0])) > 0:
                self._difference(self._moving(x, value))
                values = self._coordinate.value(x + self._shifts)
            rises = values - value
            if period := self._coordinate.period:
                rises = nearest_shift(rises, period)
            gradient = rises.dot(self._inverse)
        node = (float(value) - self._bias.origin) / self._bias.spacing
        return node % self._period if self._period else node, gradient

    def _moving(self, x: Array, value: float) -> np.ndarray:
        """The axes that the coordinate depends on at `x`, or has depended on."""
        changes = self._coordinate.value(x + self._h * np.eye(len(x))) != value
        return self._is_used | (changes & self._is_free)

    def _difference(self, is_used: np.ndarray) -> None:
        """Shift each of these axes alone. A last shift, of all others, shows if any is missing."""
        each, others = np.eye(len(is_used))[is_used], self._is_free & ~is_used
        uneven = 1 + np.sin(np.arange(len(is_used)) ** 2) / 2  # or a rigid shift would hide them
        self._is_used = is_used
        self._shifts = self._h * np.vstack([0 * uneven, each, others * uneven])
        self._inverse = np.vstack([0 * uneven, each, 0 * uneven]) / self._h
