"""Random numbers: one stream per path, from the seed and the path's index alone."""

from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.rigid import own_axes
from pathsampler.bridges.bridge import Bridge
from pathsampler.systems.space import AtomSpace, space_of


def stream_states(seed: int, paths: Sequence[int], purpose: int = 0) -> np.ndarray:
    """Each path's generator, shape (path, 4), started from its own block of a Philox sequence.

    Streams for different purposes are independent.
    """
    first = min(paths)
    blocks = np.random.Philox(seed, counter=first + (purpose << 64))
    states = blocks.random_raw(4 * (max(paths) + 1 - first)).reshape(-1, 4)
    return states[np.asarray(paths) - first]


class Noise:
    """The random numbers of a group of paths, which a `Simulation` gives to a refiner.

    Each path has its own stream, so a result does not depend on the workers.
    """

    def __init__(self, seed: int, paths: Sequence[int], bridge: Bridge) -> None:
        self._states, self._start = stream_states(seed, paths), bridge.start
        # Noise acts along a molecule's own axes, so that rotating it rotates the paths.
        molecule = isinstance(space_of(bridge.potential), AtomSpace)
        self._axes = own_axes(bridge.start.reshape(-1, 3)) if molecule else None

    def normal(self, count: int) -> Array:
        """Standard normal numbers, shape (count, path, dof)."""
        noise = self._draw(count, len(self._start), normal=True)
        if self._axes is not None:
            _turn(noise.reshape(-1), np.ascontiguousarray(self._axes))
        return noise

    def uniform(self, count: int) -> Array:
        """Uniform numbers on [0, 1), shape (path, count)."""
        return self._draw(1, count, normal=False)[0]

    def _draw(self, rows: int, width: int, normal: bool) -> Array:
        from pathsampler._support.streams import fill  # imports Numba

        noise = np.empty((rows, len(self._states), width))
        fill(self._states, noise, int(normal))
        return noise


@kernel("f1! f2")
def _turn(vectors: Array, axes: Array) -> None:
    """In place, ``vectors.reshape(-1, 3) @ axes``, for which BLAS is slow."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = axes[0], axes[1], axes[2]
    for i in range(len(vectors) // 3):
        x, y, z = vectors[3 * i], vectors[3 * i + 1], vectors[3 * i + 2]
        vectors[3 * i] = x * xx + y * yx + z * zx
        vectors[3 * i + 1] = x * xy + y * yy + z * zy
        vectors[3 * i + 2] = x * xz + y * yz + z * zz
