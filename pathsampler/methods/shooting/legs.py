"""The legs of many two-way shots, stepped together until each reaches a region."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.dynamics.base import positions
from pathsampler.errors import NonFinitePathError, ShotError, TrappedPathError
from pathsampler.methods.context import Task
from pathsampler.methods.endless import TrapFinder
from pathsampler.methods.looks import LAST_STEP, NEITHER, PRODUCT, REACTANT, SCATTER, look
from pathsampler.problems.reaction import overlap

_MOST_MARKS, _MOST_MARKED = 200, 10**7  # times and numbers of the legs' past, in case one fails
_IF_TRAPPED = (
    "if that is a region's own well, widen the region to hold its thermal motion; or raise "
    "max_steps in Shooting"
)


@attrs.frozen(eq=False)
class Segment:
    """Some consecutive steps of the legs that were running. A stride counts as one step."""

    #: Leg 2k runs forward from shot k, and leg 2k + 1 backward.
    legs: np.ndarray
    #: Shape (step, leg, dof); and the coordinate's node there, shape (step, leg).
    x: Array
    s: Array
    #: Which of those points come before the leg reaches a region; and how many do, shape (leg,).
    outside: np.ndarray
    n_outside: np.ndarray
    #: NEITHER, REACTANT or PRODUCT: what each leg has reached, and where it is known to end.
    region: np.ndarray
    outcome: np.ndarray
    #: For a leg that has reached one: its last point outside and its first inside, (2, leg, dof).
    entry: Array
    #: How many steps each leg had taken before these.
    age: np.ndarray
    #: The legs' states after the last of these steps.
    state: Array


class Legs:
    """A leg that is trapped raises, unless the caller `gives_up` on long ones by itself."""

    def __init__(self, task: Task, gives_up: bool = False) -> None:
        self._setup, self._task, self.n_shots = task.context.stages["reach"], task, 0
        self._scatter = SCATTER * task.context.stages["step"].noise
        #: Steps from one look to the next, which is all that is seen of a leg; and that time.
        self.stride: int = task.context.stages["step"].stride
        self.dt = self.stride * task.context.dt
        self._traps = None if gives_up else TrapFinder(task, self._setup.max_steps, self.stride)
        self.last_step = LAST_STEP if self._scatter.size else 0.5
        #: The number, the age and the outcome of each leg that is running; its state; its origin.
        self.running, self._age, self._outcome = np.empty((3, 0), dtype=int)
        self._state, self._origin = np.empty(0), np.empty((0, self._setup.reaction.dof))
        #: The legs' numbers and positions at some earlier times.
        self._marks: list[tuple[np.ndarray, Array]] = []

    def shoot(self, x: Array) -> None:
        """Add a shot from each point, shape (n, dof)."""
        forward, n_new = self._task.start(x), 2 * len(x)
        state = forward.repeat(2, axis=0)
        state[1::2] = self._task.context.dynamics.reverse(forward)
        self._state = np.concatenate([self._state, state]) if len(self._state) else state
        self._origin = np.concatenate([self._origin, positions(state)])
        self.running = np.append(self.running, 2 * self.n_shots + np.arange(n_new))
        self._age = np.append(self._age, np.zeros(n_new, dtype=int))
        self._outcome = np.append(self._outcome, np.full(n_new, NEITHER))
        self.n_shots += len(x)

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.running, self._state = self.running[wanted], self._state.compress(wanted, axis=0)
            self._age, self._outcome = self._age[wanted], self._outcome[wanted]
            self._origin = self._origin.compress(wanted, axis=0)

    def segments(self, n_steps: int) -> Iterator[Segment]:
        """Step until no leg is left. For speed, regions are looked at for `n_steps` at once."""
        n_steps = max(n_steps // self.stride, 2)
        while len(self.running):
            x, finite = self._advance(n_steps)
            where, found_at = look(self._setup.reaction, x, self._scatter, self._task.rng)
            last, leg = (where != NEITHER).argmax(axis=0), np.arange(x.shape[1])
            region, s = where[last, leg], self._nodes(x[1:])
            n_outside = np.where(region == NEITHER, n_steps, last)
            outside = np.arange(n_steps)[:, None] < n_outside
            entry = np.stack([x[last, leg], found_at[last, leg]])
            self._check(x[1:], outside, finite, region)
            self._commit(x[1:], outside, s, region)
            ends = region, self._outcome, entry
            segment = Segment(
                self.running, x[1:], s, outside, n_outside, *ends, self._age, self._state
            )
            self._age = self._age + n_steps
            self._mark(x[-1])
            self.keep(region == NEITHER)
            yield segment

    def _advance(self, n_steps: int) -> tuple[Array, np.ndarray | None]:
        """The points, from the present ones on; and if any new ones are not finite, which are.

        A leg may reach an open product, and then run off within these steps. That does no harm.
        """
        before = positions(self._state)[None].copy()
        self._state, x = self._task.advance(self._state, n_steps, check=False, stride=self.stride)
        if np.isfinite(x[-1]).all():
            return np.concatenate([before, x]), None
        finite = np.logical_and.accumulate(np.isfinite(x).all(axis=-1), axis=0)
        return np.concatenate([before, np.where(finite[..., None], x, before)]), finite

    def _nodes(self, x: Array) -> Array:
        return self._setup.grid(x.reshape(-1, x.shape[-1])).reshape(x.shape[:-1])

    def _commit(self, x: Array, outside: np.ndarray, s: Array, region: np.ndarray) -> None:
        grid, (low, high), outcome = self._setup.grid, self._setup.committed, self._outcome
        if np.isfinite(low):
            below, above = (REACTANT, PRODUCT)[:: grid.direction]
            was_below = (outcome == below) | np.logical_or.accumulate(outside & (s < low), axis=0)
            was_above = (outcome == above) | np.logical_or.accumulate(outside & (s > high), axis=0)
            returned = outside & (was_below & (s > 0) | was_above & (s < grid.n_nodes - 1))
            if returned.any():
                raise ShotError(
                    "A shot came back to the window from past `committed`. Move those values "
                    "farther out, or leave them out.",
                    self._trajectory(x, outside, int(returned.any(axis=0).argmax())),
                )
            outcome = np.select([was_below[-1], was_above[-1]], [below, above], outcome)
        self._outcome = np.where(region == NEITHER, outcome, region)

    def _check(
        self, x: Array, outside: np.ndarray, finite: np.ndarray | None, region: np.ndarray
    ) -> None:
        if (region == REACTANT + PRODUCT).any():
            raise overlap()
        if finite is not None:
            running = np.vstack([np.ones_like(outside[:1]), outside[:-1]])  # as each step began
            if (lost := (running & ~finite).any(axis=0)).any():
                leg = int(lost.argmax())
                time = (self._age[leg] + finite[:, leg].sum()) * self.dt
                trajectory = self._trajectory(x, finite, leg)
                raise NonFinitePathError(
                    int(self.running[leg] // 2), time, trajectory, "a shot blew up"
                )
        n_steps = self.stride * self._age[leg := int(self._age.argmax())]
        if n_steps >= self._setup.max_steps:
            what = f"A shot has reached neither region in {self._setup.max_steps:,} steps"
            trajectory = self._trajectory(x, outside, leg)
            raise TrappedPathError(what, x[:, leg].mean(axis=0), _IF_TRAPPED, trajectory)
        if self._traps and self._traps.is_due(n_steps) and region[leg] == NEITHER:
            self._traps.check(self._state[leg], _IF_TRAPPED, self._trajectory(x, outside, leg))

    def _mark(self, x: Array) -> None:
        self._marks.append((self.running, x.copy()))
        if len(self._marks) > min(_MOST_MARKS, _MOST_MARKED // x.size + 2):
            self._marks = self._marks[1::2]

    def _trajectory(self, x: Array, shown: np.ndarray, leg: int) -> Array:
        """A running leg's origin, its marks, and those of its latest steps that are `shown`."""
        marks = [points[legs == self.running[leg]] for legs, points in self._marks]
        return np.vstack([self._origin[leg], *marks, x[shown[:, leg], leg]])
