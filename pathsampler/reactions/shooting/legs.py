"""Legs that are followed along the coordinate, so that they can be known to be committed."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import ShotError
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions import cells
from pathsampler.reactions.context import Task
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.legs import Legs
from pathsampler.reactions.propagator import Segment
from pathsampler.reactions.shooting.setup import Setup


class FollowedLegs(Legs):
    def __init__(self, setup: Setup, task: Task, finds_traps: bool = True) -> None:
        super().__init__(task, task.context.stages["step"], setup.target.max_steps, finds_traps)
        self._samples: Samples = task.context.stages["equilibrium"]
        self._grid, self._committed = self._samples.target.grid, setup.committed

    def shoot_from(self, chosen: np.ndarray) -> None:
        """Add a shot from each of these samples."""
        self.shoot(self._samples.x[chosen], cells.some(self._samples.cell, chosen))

    def segments(self, n_steps: int) -> Iterator[tuple[Segment, Array]]:
        """Step until no leg is left. Also yields the coordinate's node, shape (check, leg)."""
        while len(self.running):
            before = self.outcomes.flat[self.running]
            segment = self.advance(max(n_steps // self.stride, 2))
            s = self._grid(segment.x.reshape(-1, segment.x.shape[-1])).reshape(segment.x.shape[:-1])
            if np.isfinite(self._committed[0]):
                known = self._committed_to(segment, s, before)
                is_running = segment.label == NO_STATE
                self.outcomes.flat[segment.walkers[is_running]] = known[is_running]
            yield segment, s

    def _committed_to(self, segment: Segment, s: Array, outcome: np.ndarray) -> np.ndarray:
        low, high = self._committed
        (below, above), outside = (SOURCE, TARGET)[:: self._grid.direction], segment.outside
        was_below = (outcome == below) | np.logical_or.accumulate(outside & (s < low), axis=0)
        was_above = (outcome == above) | np.logical_or.accumulate(outside & (s > high), axis=0)
        returned = outside & (was_below & (s > 0) | was_above & (s < self._grid.n_nodes - 1))
        if returned.any():
            raise ShotError(
                "A shot came back to the window from past `committed`. Move those values farther "
                "out, or leave them out.",
                self.trajectory(segment, int(returned.any(axis=0).argmax())),
            )
        return np.select([was_below[-1], was_above[-1]], [below, above], outcome)
