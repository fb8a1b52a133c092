"""Where a chain of beads comes close to itself, or passes through itself."""

import numpy as np

from pathsampler._support.compiling import kernel
from pathsampler._support.validate import Array

_RUN = 8  # consecutive beads that share a bounding sphere
_SUBSTEPS = (
    4  # between two frames, in each of which two bonds are taken to be coplanar once at most
)


def closest_pairs(x: Array, chain: np.ndarray, within: float) -> tuple[Array, np.ndarray]:
    """In each frame, the least distance between beads three or more apart, and those beads.

    `x` has shape (frame, bead, 3). Distances are capped at `within`.
    """
    labels = np.unique(chain, return_inverse=True)[1].astype(np.int64)
    return _closest(np.ascontiguousarray(x, dtype=float), labels, within)


def crossings(x: Array, bonded: np.ndarray) -> np.ndarray:
    """Rows of (frame, i, j): the bonds after beads i and j cross on the way to the next frame.

    Beads move in straight lines between the frames `x`, of shape (frame, bead, 3).
    """
    return _crossings(np.ascontiguousarray(x, dtype=float), np.asarray(bonded, dtype=np.int64))


@kernel("f3 i1 f")
def _closest(x: Array, chain: np.ndarray, within: float) -> tuple[Array, np.ndarray]:
    n = x.shape[1]
    least, pairs = np.full(len(x), within), np.zeros((len(x), 2), np.int64)

    def apart(i: int, j: int, y: Array) -> float:
        return np.sqrt(
            (y[i, 0] - y[j, 0]) ** 2 + (y[i, 1] - y[j, 1]) ** 2 + (y[i, 2] - y[j, 2]) ** 2
        )

    for frame, y in enumerate(x):
        radius = np.zeros(n // _RUN + 1)
        for i in range(n):
            radius[i // _RUN] = max(
                radius[i // _RUN], apart(i, min(i - i % _RUN + _RUN // 2, n - 1), y)
            )
        for a in range(0, n, _RUN):
            for b in range(a, n, _RUN):
                reach = radius[a // _RUN] + radius[b // _RUN] + least[frame]
                if apart(min(a + _RUN // 2, n - 1), min(b + _RUN // 2, n - 1), y) > reach:
                    continue
                for i in range(a, min(a + _RUN, n)):
                    for j in range(max(b, i + 1), min(b + _RUN, n)):
                        if (j - i > 2 or chain[i] != chain[j]) and apart(i, j, y) < least[frame]:
                            least[frame], pairs[frame, 0], pairs[frame, 1] = apart(i, j, y), i, j
    return least, pairs


@kernel("f3 i1")
def _crossings(x: Array, bonded: np.ndarray) -> np.ndarray:
    n, found = x.shape[1] - 1, [(0, 0, 0)][:0]
    spheres, radius = np.empty((n, 4)), np.empty(n // _RUN + 1)

    def gap(i: int, j: int) -> float:
        s = spheres
        return np.sqrt(
            (s[i, 0] - s[j, 0]) ** 2 + (s[i, 1] - s[j, 1]) ** 2 + (s[i, 2] - s[j, 2]) ** 2
        )

    def between(frame: int, t: float, i: int, j: int) -> tuple[float, float, float]:
        a, b = x[frame], x[frame + 1]
        return (
            (1 - t) * (a[j, 0] - a[i, 0]) + t * (b[j, 0] - b[i, 0]),
            (1 - t) * (a[j, 1] - a[i, 1]) + t * (b[j, 1] - b[i, 1]),
            (1 - t) * (a[j, 2] - a[i, 2]) + t * (b[j, 2] - b[i, 2]),
        )

    def cross(u: tuple, v: tuple) -> tuple[float, float, float]:
        return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]

    def dot(u: tuple, v: tuple) -> float:
        return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]

    def meeting(frame: int, t: float, i: int, j: int) -> tuple[float, bool]:
        """The volume that two bonds span, and whether their nearest points lie on them."""
        u, v, w = between(frame, t, i, i + 1), between(frame, t, j, j + 1), between(frame, t, i, j)
        normal = cross(u, v)
        first = dot(cross(w, v), normal)
        second = dot(cross(w, u), normal)
        area = dot(normal, normal)
        return dot(w, normal), 0 <= first < area and 0 <= second < area

    for frame in range(len(x) - 1):
        for i in range(n):  # a sphere round all that the bond sweeps
            for axis in range(3):
                spheres[i, axis] = (
                    x[frame, i, axis]
                    + x[frame, i + 1, axis]
                    + x[frame + 1, i, axis]
                    + x[frame + 1, i + 1, axis]
                ) / 4
            farthest = 0.0
            for corner in range(4):
                y, k = x[frame + corner // 2], i + corner % 2
                farthest = max(
                    farthest,
                    (y[k, 0] - spheres[i, 0]) ** 2
                    + (y[k, 1] - spheres[i, 1]) ** 2
                    + (y[k, 2] - spheres[i, 2]) ** 2,
                )
            spheres[i, 3] = np.sqrt(farthest)
        radius[:] = 0.0
        for i in range(n):
            radius[i // _RUN] = max(
                radius[i // _RUN], gap(i, min(i - i % _RUN + _RUN // 2, n - 1)) + spheres[i, 3]
            )
        for a in range(0, n, _RUN):
            for b in range(a, n, _RUN):
                if (
                    gap(min(a + _RUN // 2, n - 1), min(b + _RUN // 2, n - 1))
                    > radius[a // _RUN] + radius[b // _RUN]
                ):
                    continue
                for i in range(a, min(a + _RUN, n)):
                    for j in range(max(b, i + 2), min(b + _RUN, n)):
                        if gap(i, j) > spheres[i, 3] + spheres[j, 3] or not (
                            bonded[i] and bonded[j]
                        ):
                            continue
                        before = meeting(frame, 0.0, i, j)[0]
                        for step in range(1, _SUBSTEPS + 1):
                            after = meeting(frame, step / _SUBSTEPS, i, j)[0]
                            t = (step - after / (after - before)) / _SUBSTEPS
                            if (before < 0) != (after < 0) and meeting(frame, t, i, j)[1]:
                                found.append((frame, i, j))
                            before = after
    return np.array(found) if len(found) else np.empty((0, 3), np.int64)
