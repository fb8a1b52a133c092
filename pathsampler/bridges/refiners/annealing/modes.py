"""Paths as sine modes about the straight line, in which the free bridge is diagonal.

Amplitudes have shape (mode, path, direction). With m − 1 modes, a path is looked at on m slices.
"""

import functools

import attrs
import numpy as np

from pathsampler._support import Array, kernel, scipy
from pathsampler.bridges.context import Context

_MOST_BY_MATRIX = 300  # modes; beyond that, a fast transform is faster


@attrs.frozen(eq=False)
class Modes:
    context: Context
    #: Orthonormal columns, shape (dof, direction).
    axes: Array

    def precision(self, n_modes: int) -> Array:
        """Of each mode of the free bridge on that many slices, shape (n_modes, 1, 1).

        The slices' own values, and not the continuum's, make the error of a coarse slicing second
        order.
        """
        angle = np.pi * np.arange(1, n_modes + 1) / (2 * n_modes + 2)
        coarseness = self.context.n_steps / (n_modes + 1)
        return ((2 * np.sin(angle) / coarseness) ** 2 / self.context.free_variance)[:, None, None]

    def weight(self, n_modes: int) -> float:
        """What turns a sum of V over the slices into an action."""
        return self.context.action_factor * self.context.bridge.duration / (n_modes + 1)

    def line(self, n_modes: int) -> Array:
        bridge = self.context.bridge
        line = np.linspace(bridge.start @ self.axes, bridge.end @ self.axes, n_modes + 2)
        return line[1:-1, None]

    def slices(self, amplitudes: Array, roughly: bool = False) -> Array:
        """The positions between the ends, with the same shape."""
        y = self.transform(amplitudes, roughly)
        _add_rows(y, np.ascontiguousarray(self.line(len(y))[:, 0]))
        return y

    def transform(self, array: Array, roughly: bool = False) -> Array:
        """From modes to slices; it is its own transpose, so it takes forces back too.

        A force only guides proposals, so it may be transformed `roughly`, in single precision.
        """
        scale, flat = (2 * self.context.n_steps) ** -0.5, array.reshape(len(array), -1)
        flat = flat.astype(np.float32) if roughly else flat
        small = len(array) <= _MOST_BY_MATRIX
        result = _sines(len(flat), roughly) @ flat if small else scipy.fft.dst(flat, 1, axis=0)
        return np.multiply(result, scale, dtype=float).reshape(array.shape)


@functools.lru_cache(maxsize=16)
def _sines(n: int, roughly: bool) -> np.ndarray:
    numbers = np.arange(1, n + 1)
    sines = 2 * np.sin(np.pi * np.outer(numbers, numbers) / (n + 1))
    return sines.astype(np.float32 if roughly else float)


@kernel("f3! f2")
def _add_rows(y: Array, rows: Array) -> None:
    for n in range(len(y)):
        for axis in range(y.shape[2]):
            for path in range(y.shape[1]):
                y[n, path, axis] += rows[n, axis]


@kernel("f3! f3! f3 f f3")
def kick_and_turn(
    amplitudes: Array, momenta: Array, force: Array, kick: float, turn: Array
) -> None:
    """A kick from the action, and then the free bridge's own motion, which is a rotation."""
    for n in range(len(amplitudes)):
        for axis in range(amplitudes.shape[2]):
            cosine, reach, recoil = turn[0, n, axis], turn[1, n, axis], turn[2, n, axis]
            for path in range(amplitudes.shape[1]):
                q = amplitudes[n, path, axis]
                p = momenta[n, path, axis] - kick * force[n, path, axis]
                amplitudes[n, path, axis] = cosine * q + reach * p
                momenta[n, path, axis] = cosine * p - recoil * q
