"""The two legs of many shots: the halves of a trial trajectory, forward and backward in time."""

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.propagator import Propagator, Segment
from pathsampler.reactions.state_checks import LAST_STEP, SCATTER, Pace
from pathsampler.reactions.timestep import Step

_IF_TRAPPED = (
    "if that is a region's own well, widen the region to hold its thermal motion; or raise "
    "max_steps in the method"
)


class Legs(Propagator):
    """Leg 2k runs forward from shot k, and leg 2k + 1 backward."""

    def __init__(self, task: Task, step: Step, max_steps: int, finds_traps: bool = True) -> None:
        pace = Pace(step.stride, SCATTER * step.noise)
        super().__init__(task, pace, max_steps, _IF_TRAPPED, finds_traps=finds_traps)
        self.stride = step.stride
        #: The share of its last step that a leg is taken to last.
        self.last_step = LAST_STEP if step.noise.size else 0.5
        #: For every shot so far, the state that each leg is known to end in: shape (shot, 2).
        self.outcomes = np.empty((0, 2), dtype=np.int8)
        #: And its cell, if it has its own.
        self.cells: list[Array] = []

    def shoot(self, x: Array, cell: Array | None = None) -> None:
        """Add a shot from each point, shape (n, dof)."""
        forward = self._task.start(x, cell)
        state = forward.repeat(2, axis=0)
        state[1::2] = self._task.context.dynamics.reverse(forward)
        self.add(state)
        self.outcomes = np.vstack([self.outcomes, np.full((len(x), 2), NO_STATE, dtype=np.int8)])
        self.cells.extend(() if cell is None else cell)

    def advance(self, n_checks: int) -> Segment:
        segment = super().advance(n_checks)
        has_ended = segment.label != NO_STATE
        self.outcomes.flat[segment.walkers[has_ended]] = segment.label[has_ended]
        return segment

    def ways(self, numbers: np.ndarray) -> np.ndarray:
        """Each reactive shot's leg to the reactant, and that to the product: shape (shot, 2)."""
        to_reactant = 2 * numbers + (self.outcomes[numbers, 1] == SOURCE)
        return np.column_stack([to_reactant, to_reactant ^ 1])


def reacts(outcomes: np.ndarray) -> np.ndarray:
    """Whether each shot, shape (shot, 2), joins the source to a target."""
    return (outcomes.min(axis=1) == SOURCE) & (outcomes.max(axis=1) > SOURCE)


def has_failed(outcomes: np.ndarray) -> np.ndarray:
    """Whether both legs of each shot end alike."""
    return (outcomes[:, 0] == outcomes[:, 1]) & (outcomes[:, 0] != NO_STATE)


def refuse_irreversible(context: ReactionContext, method: str) -> None:
    dynamics = context.dynamics
    if dynamics.reversible is False:
        raise ValueError(
            f"{method} cannot use {type(dynamics).__name__}, which is not reversible: it takes one "
            "leg of each shot for the path's past. Use Splitting(), which only steps forward in "
            "time."
        )
    point = context.reaction.reactant.point.reshape(1, -1).copy()
    dynamics.reverse(np.asarray(dynamics.start(point, np.random.default_rng(0))))  # may refuse
