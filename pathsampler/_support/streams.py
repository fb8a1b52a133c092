"""The compiled generator behind `Noise`, and behind kernels that draw their own noise.

A NumPy Generator per path would take the GIL for every path at every stretch, which stalls the
other threads. So the streams are NumPy's SFC64, bit for bit, advanced by a compiled loop.
"""

import numpy as np

from pathsampler._support.compiling import LANES, inline, kernel
from pathsampler._support.validate import Array
from pathsampler._support.vector_math import cos, log, prefer_wide_vectors, sin

_CHUNK = 512  # numbers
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
    """Each path's next numbers, into `out` of shape (step, path, width). They come in pairs."""
    prefer_wide_vectors()
    n_steps, n_paths, width = out.shape
    total = n_steps * width
    pairs, numbers = np.empty(_CHUNK), np.empty(total + 1)
    for path in range(n_paths):
        a, b, c, counter = states[path]
        for first in range(0, total, _CHUNK):
            chunk = numbers[first:]
            n_pairs = (min(_CHUNK, total - first) + 1) // 2
            uniform = pairs if normal else chunk
            for i in range(2 * n_pairs):
                uniform[i], (a, b, c, counter) = advanced(a, b, c, counter)
            for i in range(n_pairs if normal else 0):
                chunk[2 * i], chunk[2 * i + 1] = _normals(pairs[2 * i], pairs[2 * i + 1])
        for step in range(n_steps):
            for j in range(width):
                out[step, path, j] = numbers[_Word(step * width + j)]
        states[path, 0], states[path, 1], states[path, 2], states[path, 3] = a, b, c, counter
