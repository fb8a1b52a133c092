"""Shooting until a block has its reactive paths."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.legs import has_failed, reacts
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.propagator import Segment
from pathsampler.reactions.recrossing import Passages, Recrossings
from pathsampler.reactions.shooting.legs import FollowedLegs
from pathsampler.reactions.shooting.pilot import ShootingPoints
from pathsampler.reactions.tracks import Tracks, joined_paths

#: A shot may yet react; or has; or has failed, or been given up.
_OPEN, _REACTIVE, _OVER = np.arange(3, dtype=np.int8)


class Shots:
    """A block's paths are its first reactive shots in the order of their start.

    Taking those that finish first would favour short paths.
    """

    def __init__(self, task: Task, wanted: int) -> None:
        self._points: ShootingPoints = task.context.stages["pilot"]
        self._target, self._task = self._points.samples.target, task
        self._legs, self._wanted = FollowedLegs(self._points.setup, task), wanted
        self._tracks = Tracks(self._points.stride, self._target.reaction.dof)
        self._dt = self._legs.interval
        # For every shot so far: its status, its population, its ∫φ dt, and the value at which it
        # is given up.
        self._status = np.empty(0, dtype=np.int8)
        self._population = np.empty(0, dtype=int)
        self._integral, self._limit = np.empty((2, 0))

    def paths(self) -> Iterator[ReactivePath]:
        for _ in self._segments():
            pass
        numbers = np.flatnonzero(self._status == _REACTIVE)
        joined = joined_paths(self._target.reaction, self._legs, self._tracks, numbers)
        return map(self._weighed, joined, numbers.tolist(), np.diff(numbers, prepend=-1).tolist())

    def passages(self) -> Passages:
        ends: dict[int, Array] = {}
        for segment in self._segments():
            has_ended = segment.label != NO_STATE
            ends |= zip(segment.walkers[has_ended], segment.seen.state[has_ended], strict=True)
        numbers = np.flatnonzero(self._status == _REACTIVE)
        past, future = (
            np.array([ends[leg] for leg in legs]) for legs in self._legs.ways(numbers).T
        )
        return Passages(self._weights(numbers), future, past)

    def _segments(self) -> Iterator[Segment]:
        """Shoot until the wanted paths are known."""
        self._refill(self._wanted)
        for segment, s in self._legs.segments(self._points.steps_at_once):
            yield segment
            self._tracks.extend(segment)
            self._decide(segment, s)
            reactive = np.flatnonzero(self._status == _REACTIVE)
            if (lacking := self._wanted - len(reactive)) <= 0:
                # Only an earlier shot can still take the place of one.
                self._status[reactive[self._wanted - 1] + 1 :] = _OVER
            self._legs.keep(self._status[self._legs.running // 2] != _OVER)
            if self._tracks.is_crowded:
                self._tracks.prune(self._status != _OVER)
            if lacking > 0:
                self._refill(lacking)

    def _weights(self, numbers: np.ndarray | int) -> Array:
        return 1 / np.minimum(self._integral[numbers], self._points.threshold)

    def _refill(self, lacking: int) -> None:
        points, rng, at_once = self._points, self._task.rng, self._points.setup.budget.shots_at_once
        # Open shots are mostly the long ones, so start few more than the paths still wanted.
        n_open = int(np.count_nonzero(self._status == _OPEN))
        room = min(at_once, 4 * lacking + at_once // 4) - n_open
        if room <= 0 or room < n_open // 16:
            return
        chosen = points.draw(rng, room)
        x, population = points.samples.x[chosen], points.samples.population[chosen]
        phi = points.phi(self._target.grid(x))
        self._status = np.append(self._status, np.full(room, _OPEN))
        self._population = np.append(self._population, population)
        self._integral = np.append(self._integral, self._dt * phi)
        self._limit = np.append(self._limit, points.threshold / (1 - rng.random(room)))
        self._tracks.begin(x)
        self._legs.shoot_from(chosen)

    def _decide(self, segment: Segment, s: Array) -> None:
        """Add to each shot's ∫φ dt. It is over if that passes its limit, or its legs end alike."""
        shots, phi = segment.walkers // 2, np.where(segment.outside, self._points.phi(s), 0.0)
        np.add.at(self._integral, shots, self._dt * phi.sum(axis=0))
        outcomes = self._legs.outcomes[shots]
        self._status[shots[reacts(outcomes)]] = _REACTIVE
        is_given_up = self._integral[shots] > self._limit[shots]
        self._status[shots[has_failed(outcomes) | is_given_up]] = _OVER

    def _weighed(self, path: ReactivePath, number: int, n_shots: int) -> ReactivePath:
        variables = {"n_shots": n_shots, "shot_forces": self._task.n_forces / self._wanted}
        if intact := self._target.intact:
            variables["is_intact"] = bool(intact(path.x[[0, -1]]).all())
        log_weight, population = float(np.log(self._weights(number))), int(self._population[number])
        return attrs.evolve(path, log_weight=log_weight, population=population, variables=variables)


def transmission(task: Task, context: ReactionContext) -> dict[str, float]:
    """A stage, which runs paths of its own on past their ends."""
    points: ShootingPoints = context.stages["pilot"]
    stride = context.stages["step"].stride
    budget = points.setup.budget
    target = points.samples.target

    def draw(n: int) -> Passages:
        counts = np.diff([*range(0, n, 4 * budget.block_size), n])
        batches = [Shots(task, count).passages() for count in counts]
        return Passages(*map(np.concatenate, zip(*batches, strict=True)))

    duration = points.typical_steps * stride * context.dt
    forces = budget.recrossings * max(target.n_forces, points.n_forces)
    recrossings = Recrossings(task, duration, stride, target.max_steps)
    found = recrossings.estimate(draw, 2 * budget.block_size, forces)
    return found._asdict() | {"n_forces": task.n_forces}
