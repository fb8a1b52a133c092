"""Nearest images in a periodic cell of any shape."""

import itertools

import numpy as np

from pathsampler._support.validate import Array


class Lattice:
    """`cell` has a vector in each row. A row of zeros is a direction that does not repeat."""

    def __init__(self, cell: Array) -> None:
        #: The shortest vectors that make the same lattice, shape (vector, 3).
        self.vectors = _reduced(cell[cell.any(axis=1)])
        #: Takes a shift to its multiples of those, shape (3, vector).
        self.inverse = np.linalg.pinv(self.vectors)
        multiples = list(itertools.product((-1, 0, 1), repeat=len(self.vectors)))
        images = np.array(multiples[: len(multiples) // 2]) @ self.vectors
        reach = np.abs(images @ self.vectors.T).sum(axis=1)
        can_win = reach > (1 + 1e-9) * np.square(images).sum(axis=1)
        #: Those that, with either sign, can still shorten a rounded shift. A brick has none.
        self.images = images[can_win]

    def nearest(self, shift: Array) -> Array:
        """The shortest of each shift's images, shape (..., 3)."""
        shift = shift - np.round(shift @ self.inverse) @ self.vectors
        if not len(self.images):
            return shift
        images = np.vstack([np.zeros(3), self.images, -self.images])
        gain = 2 * shift @ images.T - np.square(images).sum(axis=1)
        return shift - images[gain.argmax(axis=-1)]


def _reduced(vectors: Array) -> Array:
    """Shorten each by the others, until none can be."""
    vectors, is_done = vectors.copy(), False
    while not is_done:
        is_done = True
        for i in range(len(vectors)):
            others = np.delete(vectors, i, axis=0)
            nearly = np.round(vectors[i] @ np.linalg.pinv(others))
            around = np.array(list(itertools.product((-1, 0, 1), repeat=len(others))))
            shortest = min(vectors[i] - (nearly + around) @ others, key=np.linalg.norm)
            if np.linalg.norm(shortest) < (1 - 1e-9) * np.linalg.norm(vectors[i]):
                vectors[i], is_done = shortest, False
    return vectors
