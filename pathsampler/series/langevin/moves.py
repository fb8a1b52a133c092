"""The moves that a window's frames made over a lag, summed by the cell in which each began."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.series.cells import Cells
from pathsampler.series.series import Window
from pathsampler.systems.space import nearest_shift

_STARTS_PER_LAG = 4  # moves that overlap by more than this add next to nothing


class Moves(NamedTuple):
    """Each array has shape (block, cell), or (block, cell, dof).

    Moves overlap in time, so each counts for as much as it has to itself.
    """

    number: Array
    total: Array
    total_square: Array
    #: Shape (cell, dof): where they began on average, in cells from the centre.
    offset: Array

    def pooled(self) -> "Moves":
        """As one block."""
        number, total, square = (sums.sum(axis=0, keepdims=True) for sums in self[:3])
        return Moves(number, total, square, self.offset)


@attrs.frozen(slots=False, eq=False)
class Track:
    """A window's frames, on cells of its own."""

    window: Window
    cells: Cells
    n_blocks: int

    @cached_property
    def cell(self) -> np.ndarray:
        return self.cells.index(self.window.x).astype(np.int32)

    @cached_property
    def frames_left(self) -> np.ndarray:
        return self.window.frames_left().astype(np.int32)

    @cached_property
    def unwrapped(self) -> Array:
        x, periods = self.window.x, self.cells.periods
        if not periods.any():
            return x
        return nearest_shift(np.diff(x, axis=0, prepend=x[:1]), periods).cumsum(axis=0)

    def steps(self, lag: int, stride: int) -> tuple[np.ndarray, Array]:
        """Every `stride`-th frame that has a move of `lag` frames ahead of it; and that move."""
        starts = np.flatnonzero(self.frames_left[::stride] >= lag) * stride
        return starts, self.unwrapped[starts + lag] - self.unwrapped[starts]

    def offsets(self, starts: np.ndarray) -> Array:
        """In cells, from the centre of each frame's own."""
        position = self.cells.position(self.window.x[starts])
        return position - np.minimum(position.astype(int), self.cells.shape - 1) - 0.5

    def moves(self, lag: int) -> Moves:
        stride, n = max(lag // _STARTS_PER_LAG, 1), self.cells.size
        starts, steps = self.steps(lag, stride)
        cell = self.cell[starts]
        key = starts * self.n_blocks // len(self.cell) * n + cell
        # A run that is hardly longer than the lag holds one move's worth, however many it has.
        lengths = self.window.lengths[self.window.lengths > lag]
        share = min(((lengths - 1) / lag).sum() / max(len(starts), 1), 1.0)

        def summed(values: Array | None) -> Array:
            return np.bincount(key, values, self.n_blocks * n).reshape(-1, n) * share

        total, square = (np.dstack([summed(k) for k in values.T]) for values in (steps, steps**2))
        offset = np.column_stack([np.bincount(cell, k, n) for k in self.offsets(starts).T])
        offset = offset / np.bincount(cell, None, n).clip(1)[:, None]
        return Moves(summed(None), total, square, offset)
