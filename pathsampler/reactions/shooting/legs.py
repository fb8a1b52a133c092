"""The two legs of many shots: the halves of a trial trajectory, forward and backward in time."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import ShotError
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.context import Task
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.timestep import Step
from pathsampler.reactions.propagator import Propagator, Segment
from pathsampler.reactions.shooting.setup import Setup
from pathsampler.reactions.state_checks import LAST_STEP, SCATTER, Pace

_IF_TRAPPED = (
    "if that is a region's own well, widen the region to hold its thermal motion; or raise "
    "max_steps in Shooting"
)


class Legs(Propagator):
    """Leg 2k runs forward from shot k, and leg 2k + 1 backward."""

    def __init__(self, setup: Setup, task: Task, finds_traps: bool = True) -> None:
        samples: Samples = task.context.stages["equilibrium"]
        step: Step = task.context.stages["step"]
        pace, max_steps = Pace(step.stride, SCATTER * step.noise), setup.target.max_steps
        super().__init__(task, pace, max_steps, _IF_TRAPPED, finds_traps=finds_traps)
        self._grid, self._committed, self.stride = samples.target.grid, setup.committed, step.stride
        #: The share of its last step that a leg is taken to last.
        self.last_step = LAST_STEP if step.noise.size else 0.5
        #: For every shot so far, the state that each leg is known to end in: shape (shot, 2).
        self.outcomes = np.empty((0, 2), dtype=np.int8)

    def shoot(self, x: Array) -> None:
        """Add a shot from each point, shape (n, dof)."""
        forward = self._task.start(x)
        state = forward.repeat(2, axis=0)
        state[1::2] = self._task.context.dynamics.reverse(forward)
        self.add(state)
        self.outcomes = np.vstack([self.outcomes, np.full((len(x), 2), NO_STATE, dtype=np.int8)])

    def segments(self, n_steps: int) -> Iterator[tuple[Segment, Array]]:
        """Step until no leg is left. Also yields the coordinate's node, shape (check, leg)."""
        while len(self.running):
            segment = self.advance(max(n_steps // self.stride, 2))
            s = self._grid(segment.x.reshape(-1, segment.x.shape[-1])).reshape(segment.x.shape[:-1])
            known = self._committed_to(segment, s)
            outcome = np.where(segment.label == NO_STATE, known, segment.label)
            self.outcomes.flat[segment.walkers] = outcome
            yield segment, s

    def _committed_to(self, segment: Segment, s: Array) -> np.ndarray:
        (low, high), outcome = self._committed, self.outcomes.flat[segment.walkers]
        if not np.isfinite(low):
            return outcome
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


def reacts(outcomes: np.ndarray) -> np.ndarray:
    """Whether each shot, shape (shot, 2), joins the source to a target."""
    return (outcomes.min(axis=1) == SOURCE) & (outcomes.max(axis=1) > SOURCE)
