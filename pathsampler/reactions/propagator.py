"""Stepping walkers until each reaches a state. Shooting, splitting and committors all use it."""

from collections.abc import Callable

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError, TrappedPathError
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions.context import Task
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.endless import TrapFinder
from pathsampler.reactions.state_checks import LOST, Pace, Seen, advance_and_check

_MOST_MARKS, _MOST_MARKED = 200, 10**6  # times and numbers of the walkers' past, in case one fails


@attrs.frozen(eq=False)
class Segment:
    """What the running walkers did between some consecutive state checks."""

    #: Their numbers, shape (n,); and how many checks each had had before.
    walkers: np.ndarray
    age: np.ndarray
    seen: Seen
    #: The state that each reached, or NO_STATE; and how many of its checks came before that.
    label: np.ndarray
    n_outside: np.ndarray

    @property
    def x(self) -> Array:
        """The position at each check, shape (check, n, dof)."""
        return self.seen.x[1:]

    @property
    def outside(self) -> np.ndarray:
        """Which of those come before the walker reaches a state."""
        return np.arange(len(self.x))[:, None] < self.n_outside

    @property
    def entry(self) -> Array:
        """Each one's last point outside and its first inside, or its last two: (2, n, dof)."""
        last, walker = self.n_outside.clip(max=len(self.x) - 1), np.arange(len(self.walkers))
        return np.stack([self.seen.x[last, walker], self.seen.points[last, walker]])


class Propagator:
    """Walkers are numbered as they are added. None is ever dropped, but by `keep`.

    One that blows up raises `NonFinitePathError`. One that would outlast `max_steps` raises
    `TrappedPathError`, with `remedy`. `narrow` may change the labels that end a walk.
    """

    def __init__(
        self,
        task: Task,
        pace: Pace,
        max_steps: int,
        remedy: str,
        *,
        walker: str = "shot",
        narrow: Callable[[Seen], np.ndarray] | None = None,
        finds_traps: bool = True,
    ) -> None:
        self._task, self._pace, self._max_steps, self._narrow = task, pace, max_steps, narrow
        self._remedy, self._walker = remedy, walker
        self._traps = TrapFinder(task, max_steps, pace) if finds_traps else None
        #: The time from one state check to the next.
        self.interval = pace.stride * (pace.dt or task.context.dt)
        self.n_added = 0
        #: The number and the age of each walker that is running; its state; and where it began.
        self.running, self._age = np.empty((2, 0), dtype=int)
        self._state, self._origin = np.empty(0), np.empty((0, task.context.reaction.dof))
        #: The walkers' numbers and positions at some earlier times.
        self._marks: list[tuple[np.ndarray, Array]] = []

    def add(self, state: Array) -> None:
        self._state = np.concatenate([self._state, state]) if len(self._state) else state
        self._origin = np.concatenate([self._origin, positions(state)])
        self.running = np.append(self.running, self.n_added + np.arange(len(state)))
        self._age = np.append(self._age, np.zeros(len(state), dtype=int))
        self.n_added += len(state)

    def keep(self, is_wanted: np.ndarray) -> None:
        """Stop the running walkers that this mask leaves out."""
        if not is_wanted.all():
            self.running, self._age = self.running[is_wanted], self._age[is_wanted]
            self._state = self._state.compress(is_wanted, axis=0)
            self._origin = self._origin.compress(is_wanted, axis=0)

    def advance(self, n_checks: int) -> Segment:
        """Steps past a walker's end are wasted; but many checks at once are faster."""
        seen = advance_and_check(self._task, self._state, n_checks, self._pace)
        labels = self._narrow(seen) if self._narrow else seen.labels
        first = (labels != NO_STATE).argmax(axis=0)
        label = labels[first, np.arange(len(first))]
        is_running = label == NO_STATE
        segment = Segment(
            self.running, self._age, seen, label, np.where(is_running, n_checks, first)
        )
        self._state, self._age = seen.state, self._age + n_checks
        self._refuse_failures(segment, is_running)
        self._marks.append((self.running, seen.x[-1].copy()))
        if len(self._marks) > min(_MOST_MARKS, _MOST_MARKED // seen.x[-1].size + 2):
            self._marks = self._marks[1::2]
        self.keep(is_running)
        return segment

    def trajectory(self, segment: Segment, column: int) -> Array:
        """Some points of one walker of the latest segment, from first to last."""
        number = segment.walkers[column]
        marks = [points[walkers == number] for walkers, points in self._marks]
        latest = segment.x[: segment.n_outside[column], column]
        return np.vstack([self._origin[self.running == number], *marks, latest])

    def _refuse_failures(self, segment: Segment, is_running: np.ndarray) -> None:
        if segment.label.min() == LOST:
            lost = int(segment.label.argmin())
            time = (segment.age[lost] + segment.n_outside[lost]) * self.interval
            cause, points = f"a {self._walker} blew up", self.trajectory(segment, lost)
            raise NonFinitePathError(int(segment.walkers[lost]), time, points, cause)
        oldest = int((self._age * is_running).argmax())
        n_steps = self._pace.stride * self._age[oldest] * is_running[oldest]
        if n_steps >= self._max_steps:
            what = f"A {self._walker} has reached neither region in {self._max_steps:,} steps"
            well = segment.x[:, oldest].mean(axis=0)
            raise TrappedPathError(what, well, self._remedy, self.trajectory(segment, oldest))
        if self._traps and self._traps.is_due(n_steps):
            self._traps.check(self._state[oldest], self._remedy, self.trajectory(segment, oldest))
