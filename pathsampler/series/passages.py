"""The passages between states in a series, by the state that each frame was last in."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, States
from pathsampler.series.series import Series

_CHUNK = 2**20  # frames that a region is given at once


class Passages(NamedTuple):
    """Each array has shape (passage,)."""

    source: np.ndarray
    target: np.ndarray
    #: The last frame in the source, and the first in the target.
    first: np.ndarray
    last: np.ndarray


@attrs.frozen(slots=False, eq=False)
class Visits:
    #: The state that holds each frame, and the number of its run.
    label: np.ndarray
    run: np.ndarray
    n_states: int

    @classmethod
    def of(cls, series: Series, states: States) -> "Visits":
        x = series.frames
        labels = [
            states.label(x[i : i + _CHUNK]).astype(np.int32) for i in range(0, len(x), _CHUNK)
        ]
        run = np.repeat(np.arange(len(series.lengths), dtype=np.int32), series.lengths)
        return cls(np.concatenate(labels), run, len(states.names))

    def every_other(self) -> "Visits":
        return Visits(self.label[::2], self.run[::2], self.n_states)

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The frames that begin a stay, by entering another state; and the last one in a state
        before each. A stay lasts until the next, or until its run ends."""
        inside = np.flatnonzero(self.label != NO_STATE)
        label, run = self.label[inside], self.run[inside]
        new = np.flatnonzero((np.diff(label, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0))
        return inside[new], inside[new - 1]

    @cached_property
    def _is_left(self) -> np.ndarray:
        """Whether each stay ends in a passage."""
        run = self.run[self._entries[0]]
        return np.diff(run, append=-1) == 0

    @cached_property
    def passages(self) -> Passages:
        arrivals = np.flatnonzero(self._is_left) + 1
        last, first = (frames[arrivals] for frames in self._entries)
        return Passages(self.label[first], self.label[last], first, last)

    @cached_property
    def stays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each one's state, its length in frames, and whether it ends in a passage."""
        begin = self._entries[0]
        run_ends = self.run.searchsorted(self.run[begin], side="right") - 1
        end = np.where(self._is_left, np.roll(begin, -1), run_ends)
        return self.label[begin], end - begin, self._is_left

    @property
    def time_in(self) -> np.ndarray:
        """The frames that count to each state."""
        return np.bincount(*self.stays[:2], self.n_states)

    @property
    def counts(self) -> np.ndarray:
        """Shape (source, target)."""
        source, target, n = *self.passages[:2], self.n_states
        return np.bincount(source * n + target, None, n * n).reshape(n, n)

    def durations(self) -> tuple[Array, Array]:
        """In frames: each pair's mean, and its error. They are NaN where too few were seen."""
        source, target, first, last = self.passages
        n, count = self.n_states, self.counts
        sums = [np.bincount(source * n + target, (last - first) ** k, n * n) for k in (1.0, 2.0)]
        with np.errstate(all="ignore"):
            mean, square = (total.reshape(n, n) / count for total in sums)
            return mean, np.sqrt((square - mean**2).clip(0) / (count - 1))
