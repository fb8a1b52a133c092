"""The compiled generator behind `Noise`, and behind kernels that draw their own noise.

A NumPy Generator per path would take the GIL for every path at every stretch, which stalls the
other threads. So the streams are NumPy's SFC64, bit for bit, advanced by a compiled loop.
"""

import numpy as np

from pathsampler._support.compiling import LANES, inline, kernel
from pathsampler._support.validate import Array
from pathsampler._support.vector_math import cos, log, prefer_wide_vectors, sin

_CHUNK = 256  # pairs of numbers
_Word = np.uint64


@inline
def advanced(a: _Word, b: _Word, c: _Word, counter: _Word) -> tuple[float, tuple[_Word, ...]]:
    """A stream's next uniform number, and its state after that."""
    bits, turned = a + b + counter, (c << _Word(24)) | (c >> _Word(40))
    state = b ^ (b >> _Word(11)), c + (c << _Word(3)), turned + bits, counter + _Word(1)
    return np.int64(bits >> _Word(11)) * 2.0**-53, state


@inline
def _normals(first: float, second: float) -> tuple[float, float]:
    """Box and Muller's transform of two uniform numbers."""
    radius, angle = np.sqrt(-2 * log(1 - first)), 2 * np.pi * second
    return radius * cos(angle), radius * sin(angle)


@inline
def fill_lanes(states: np.ndarray, out: Array, at: int) -> None:
    """Two rows of normal numbers, from streams side by side: `states` has 4 rows of LANES."""
    first = _Word(at)
    for i in range(LANES):
        u, (a, b, c, n) = advanced(
            states[i], states[LANES + i], states[2 * LANES + i], states[3 * LANES + i]
        )
        v, (a, b, c, n) = advanced(a, b, c, n)
        states[i], states[LANES + i], states[2 * LANES + i], states[3 * LANES + i] = a, b, c, n
        out[first + _Word(i)], out[first + _Word(LANES + i)] = _normals(u, v)


@kernel("u2! f3! i")
def fill(states: np.ndarray, out: Array, normal: int) -> None:
    prefer_wide_vectors()
    n_steps, n_paths, width = out.shape
    total, u = n_steps * width, np.uint64
    work, flat = np.zeros(2 * _CHUNK), out.reshape(-1)
    for path in range(n_paths):
        a, b, c, counter = states[path]
        at, column = u(path * width), 0
        for first in range(0, total, 2 * _CHUNK):
            size = min(2 * _CHUNK, total - first)
            for i in range(size + size % 2):
                uniform, (a, b, c, counter) = advanced(a, b, c, counter)
                work[u(i % 2 * _CHUNK + i // 2)] = uniform
            if normal:
                for i in range((size + 1) // 2):
                    work[i], work[_CHUNK + i] = _normals(work[i], work[_CHUNK + i])
            for i in range(size):
                flat[at] = work[u(i % 2 * _CHUNK + i // 2)]
                at, column = at + u(1), column + 1
                if column == width:
                    at, column = at + u((n_paths - 1) * width), 0
        states[path, 0], states[path, 1], states[path, 2], states[path, 3] = a, b, c, counter
