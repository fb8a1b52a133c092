"""The shooting move, made by many chains at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.reactions import cells
from pathsampler.reactions.context import Task
from pathsampler.reactions.legs import Legs, has_failed, reacts
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.path_sampling.preference import alike
from pathsampler.reactions.timestep import Step
from pathsampler.reactions.tracks import Tracks, joined_paths
from pathsampler.systems.traits import traits_of

_POINTS_PER_PATH, _NUMBERS_PER_PATH, _FEWEST_POINTS = 600, 2_000_000, 50  # that are kept
# Steps past a leg's end are wasted, so a call adds only a small share of a path to its age.
_CALLS_PER_PATH, _MOST_COSTLY_STEPS = 12, 16
_MOST_SEEN = 2**15  # points in one call, to bound its memory


class Trials(NamedTuple):
    """One for each chain: its shooting point, where its legs ended, and whether it was accepted."""

    x: Array
    outcomes: np.ndarray
    is_accepted: np.ndarray


@attrs.frozen
class Mover:
    task: Task
    step: Step
    max_steps: int
    #: Of a path. It sets how many points are kept, so it must not follow any one chain.
    typical_duration: float
    #: φ, in proportion to which a path's points are chosen. Its ``length`` is ∫φ dt.
    preference: Callable[[Array], Array] = alike

    @property
    def interval(self) -> float:
        """From one state check to the next."""
        return self.step.stride * self.task.context.dt

    def shoot(
        self, x: Array, cell: Array | None, longest: Array, finds_traps: bool = True
    ) -> tuple[np.ndarray, dict[int, ReactivePath]]:
        """Shoot both ways from each point, but give up a shot whose length passes `longest`.

        Returns where the legs ended, shape (shot, 2), and the path of each shot that reacted.
        """
        reaction, typical = self.task.context.reaction, self.typical_duration / self.interval
        n_points = np.clip(_NUMBERS_PER_PATH // reaction.dof, _FEWEST_POINTS, _POINTS_PER_PATH)
        legs = Legs(self.task, self.step, self.max_steps, finds_traps)
        tracks = Tracks(max(int(typical // n_points), 1), reaction.dof)
        tracks.begin(x)
        legs.shoot(x, cell)
        is_costly = traits_of(reaction.system).is_costly
        length, age, is_open = self.interval * self.preference(x), 0, np.ones(len(x), dtype=bool)
        while len(legs.running):
            most = max(_MOST_SEEN // len(legs.running), 2)
            if is_costly:
                most = _MOST_COSTLY_STEPS // self.step.stride + 1
            segment = legs.advance(int(np.clip(max(typical, age) / _CALLS_PER_PATH, 2, most)))
            tracks.extend(segment)
            age += len(segment.x)
            gains = (self.preference(segment.x) * segment.outside).sum(axis=0)
            np.add.at(length, segment.walkers // 2, self.interval * gains)
            is_open = ~has_failed(legs.outcomes) & (length <= longest)
            legs.keep(is_open[legs.running // 2])
            if tracks.is_crowded:
                tracks.prune(is_open)
        if not len(numbers := np.flatnonzero(is_open & reacts(legs.outcomes))):
            return legs.outcomes, {}
        paths = joined_paths(reaction, legs, tracks, numbers)
        return legs.outcomes, {
            number: attrs.evolve(path, variables={"length": length[number]})
            for number, path in zip(numbers.tolist(), paths, strict=True)
        }

    def remeasured(self, path: ReactivePath) -> ReactivePath:
        """With its length under this preference, as far as the points that it has kept tell."""
        length = duration_of(path) * self.preference(path.x[1:-1]).mean()
        return attrs.evolve(path, variables={"length": length})

    def move(self, paths: list[ReactivePath]) -> Trials:
        """Replace each path by its trial, if that is accepted."""
        rng, reaction = self.task.rng, self.task.context.reaction
        x = np.array([self._point_of(path) for path in paths])
        cell = None if paths[0].cell is None else np.array([path.cell for path in paths])
        x = cells.gathered(reaction, x, cell)
        # To accept with min(1, old / new) is to give up at old / uniform.
        lengths = np.array([path.variables["length"] for path in paths])
        outcomes, accepted = self.shoot(x, cell, lengths / (1 - rng.random(len(paths))))
        paths[:] = [accepted.get(chain, path) for chain, path in enumerate(paths)]
        return Trials(x, outcomes, np.isin(np.arange(len(paths)), list(accepted)))

    def _point_of(self, path: ReactivePath) -> Array:
        totals = self.preference(path.x[1:-1]).cumsum()
        return path.x[1 + totals[:-1].searchsorted(totals[-1] * self.task.rng.random())]


def duration_of(path: ReactivePath) -> float:
    return float(np.asarray(path.time)[-1])


def packed(paths: Sequence[ReactivePath]) -> dict[str, np.ndarray]:
    """As the arrays that a stage stores."""
    columns = {
        "n_points": [len(path.x) for path in paths],
        "stride": [path.stride for path in paths],
        "length": [path.variables["length"] for path in paths],
        "x": [point for path in paths for point in path.x],
        "clock": [time for path in paths for time in np.asarray(path.time)],
        "cell": [path.cell for path in paths if path.cell is not None],
    }
    return {name: np.array(values) for name, values in columns.items()}


def unpacked(part: Mapping[str, np.ndarray]) -> list[ReactivePath]:
    stops = part["n_points"].cumsum()
    return [
        ReactivePath(
            part["x"][stop - n : stop],
            time=part["clock"][stop - n : stop],
            stride=int(part["stride"][i]),
            cell=part["cell"][i] if len(part["cell"]) else None,
            variables={"length": part["length"][i]},
        )
        for i, (n, stop) in enumerate(zip(part["n_points"], stops, strict=True))
    ]
