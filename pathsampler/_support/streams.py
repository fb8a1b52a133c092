"""The compiled generator behind `Noise`.

A NumPy Generator per path would take the GIL for every path at every stretch, which stalls the
other threads. So the streams are NumPy's SFC64, bit for bit, advanced by a compiled loop.
"""

import numpy as np

from pathsampler._support.compiling import kernel
from pathsampler._support.validate import Array
from pathsampler._support.vector_math import cos, log, prefer_wide_vectors, sin

_CHUNK = 256  # pairs of numbers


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
                bits = a + b + counter
                a, b, c = b ^ (b >> u(11)), c + (c << u(3)), ((c << u(24)) | (c >> u(40))) + bits
                counter += u(1)
                work[u(i % 2 * _CHUNK + i // 2)] = np.int64(bits >> u(11)) * 2.0**-53
            if normal:  # Box and Muller's transform
                for i in range((size + 1) // 2):
                    radius, angle = np.sqrt(-2 * log(1 - work[i])), 2 * np.pi * work[_CHUNK + i]
                    work[i], work[_CHUNK + i] = radius * cos(angle), radius * sin(angle)
            for i in range(size):
                flat[at] = work[u(i % 2 * _CHUNK + i // 2)]
                at, column = at + u(1), column + 1
                if column == width:
                    at, column = at + u((n_paths - 1) * width), 0
        states[path, 0], states[path, 1], states[path, 2], states[path, 3] = a, b, c, counter
