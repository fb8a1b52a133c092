"""The part of space that a figure shows, and how periodic paths are wrapped into it."""

import itertools
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.systems.space import wrapped


class Window(NamedTuple):
    """The period of each axis that is wrapped, or 0, and where that period begins."""

    periods: Array
    low: Array

    @classmethod
    def of(cls, periods: Array, view: Array) -> "Window":
        """A view that is wider than a period shows the paths as they are."""
        return cls(np.where(np.ptp(view, axis=1) <= 1.01 * periods, periods, 0.0), view[:, 0])

    def pieces(self, line: Array) -> list[Array]:
        """A line, cut where it wraps. Each piece runs on past the seam, so none stops short."""
        shift = wrapped(line, *self) - line
        jumps = np.abs(np.diff(shift, axis=0)) > self.periods / 2
        cuts = np.flatnonzero(jumps.any(axis=1, where=self.periods > 0)) + 1
        spans = itertools.pairwise([0, *cuts, len(line)])
        return [line[max(first - 1, 0) : last + 1] + shift[first] for first, last in spans]


def fitted_view(x: Array, periods: Array, seam: Array) -> Array:
    """(low, high) on each axis of x, shape (path, time, axis): round the paths, or one period."""
    low, high = x.min(axis=(0, 1)), x.max(axis=(0, 1))
    margin = 0.12 * (high - low) + 1e-12
    fitted = np.column_stack([low - margin, high + margin])
    return np.where(periods[:, None] > 0, np.column_stack([seam, seam + periods]), fitted)
