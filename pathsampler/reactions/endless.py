"""Noticing early that a path would never end within `max_steps`."""

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import TrappedPathError
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.reaction import anchors
from pathsampler.reactions.state_checks import Pace, advance_and_check
from pathsampler.systems.traits import traits_of

_FEWEST_RELAXATIONS = 10.0  # of the fastest motion, that a path takes
_SUSPECT = 0.01  # of max_steps; a walker that has taken so many is tested
_COPIES, _NUMBERS_AT_ONCE = 200, 500_000
_EXPECTED = 3.0  # copies would leave a well whose lifetime is max_steps
# From a quarter of their run to its end, diffusion doubles the copies' spread. Chance changes that
# by 7 %, and their mean by a tenth of it.
_MOST_SPREADING, _MOST_DRIFT = 1.45, 0.5


@np.errstate(all="ignore")
def refuse_tiny_step(context: ReactionContext, max_steps: int) -> None:
    """Raise if neither the force nor free motion could carry a path across in `max_steps`."""
    dynamics, dt, ends = context.dynamics, context.dt, anchors(context.reaction)
    relaxations = max_steps * float(dynamics.stiffness(ends[:1], dt)[0])
    if not 0 < relaxations < _FEWEST_RELAXATIONS:
        return
    rng = np.random.default_rng(0)
    x = dynamics.advance(dynamics.start(ends[:1].repeat(32, axis=0), rng), dt, 64, rng)[1]
    early, late = (np.sqrt(np.square(x[k] - ends[0]).sum(axis=1).mean()) for k in (15, 63))
    power = np.clip(np.log(late / early) / np.log(4), 0.5, 1)  # from diffusive to ballistic
    if late * (max_steps / 64) ** power < (gap := np.linalg.norm(ends[1] - ends[0])) / 2:
        raise ValueError(
            f"dt = {dt:g} is so short that a path would reach neither region in {max_steps:,} "
            f"steps: 64 of them move it by {late:.2g}, and the regions are {gap:.2g} apart. Check "
            "the unit of dt, and lengthen it; or raise max_steps."
        )


class TrapFinder:
    """Many copies of a long-lived walker show, in few steps, whether it can end at all."""

    def __init__(self, task: Task, max_steps: int, pace: Pace) -> None:
        self._task, self._max_steps, self._stride = task, max_steps, pace.stride
        self._pace = Pace(pace.stride, dt=pace.dt)
        # A costly system takes as long for the copies as for the walker itself.
        self._next = np.inf if traits_of(task.context.system).is_costly else _SUSPECT * max_steps

    def is_due(self, n_steps: int) -> bool:
        """For a walker of this age."""
        return n_steps >= self._next

    def check(self, state: Array, remedy: str, trajectory: Array) -> None:
        """Raise if copies of this one state settle in a well, and none of them leaves it."""
        self._next *= 5
        state = state[None].repeat(_COPIES, axis=0)
        quarter = max(round(_EXPECTED * self._max_steps / _COPIES / self._stride / 4), 1)
        at_once = int(np.clip(_NUMBERS_AT_ONCE // positions(state).size // self._stride, 1, 256))
        places = []
        for _ in range(4):
            for done in range(0, quarter, at_once):
                n_checks = min(at_once, quarter - done)
                state, x, labels, _ = advance_and_check(self._task, state, n_checks, self._pace)
                if (labels != NO_STATE).any():
                    return
            places.append(x[-1])
        early, late = places[0], places[-1]
        is_spreading = late.std(axis=0) > _MOST_SPREADING * early.std(axis=0)
        is_drifting = np.abs((late - early).mean(axis=0)) > _MOST_DRIFT * late.std(axis=0)
        if not (is_spreading | is_drifting).any():
            what = f"A path would reach neither region in {self._max_steps:,} steps"
            raise TrappedPathError(what, late.mean(axis=0), remedy, trajectory)
