"""Trial populations, which choose the step, the stride, the interfaces and the populations' size.

The populations that count then take all of those as given, which keeps their estimates unbiased.
"""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.errors import ShotError
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.driven import Driven
from pathsampler.reactions.method import unpacked
from pathsampler.reactions.reaction import all_points, anchors
from pathsampler.reactions.recrossing import RELAXED, collision_time
from pathsampler.reactions.splitting.basin import Basin, explore
from pathsampler.reactions.splitting.population import Population, Track
from pathsampler.reactions.splitting.search import Searched, search
from pathsampler.reactions.splitting.walk import Progress, Walk
from pathsampler.reactions.state_checks import Motion, motion_of
from pathsampler.systems.field import compiled
from pathsampler.systems.space import AtomSpace, space_of

#: A second population takes steps this many times as long, to show the error of the step.
COARSER = 4
_STIFFEST = 0.15  # dt × the fastest rate, so that those steps are still stable
_STIFFEST_CHECK = 0.5  # likewise; or a walker would slide off an interface before it is seen there
_CHECKS_PER_PATH, _FIRST_STRIDE, _LONGEST_STRIDE, _MOLECULAR_STRIDE = 80, 8, 64, 10
_MOST_DIVISOR, _MOST_PASSES = 256, 4
_MOST_LEAVING = 0.02  # of the walkers at a region's point may be outside it at the next check
_MOST_INTERFACES, _MOST_PAST_THE_PRODUCT = 120, 12
# Enough that a population's error is about a fifth, and that most of its paths are unrelated.
_ANCESTORS, _ANCESTORS_TO_SCALE_BY = 36, 10
# Compiled steps are so cheap that a population with fewer, and fewer walkers, saves little time.
_FEWEST_STEPS, _ENOUGH_AT_ONCE = 3e7, 12_000
_WALKERS, _MOST_WALKERS, _MOST_NUMBERS, _MOLECULAR_WALKERS = 1000, 64_000, 320_000, 200


class Options(NamedTuple):
    progress: Progress
    walkers: int | None
    max_steps: int


@attrs.frozen(eq=False, repr=False)
class Plan:
    motion: Motion = attrs.field(converter=Motion)
    #: As in `Walk`.
    noise: Array
    stride: int
    #: What the user's dt is divided by; and the step times the fastest rate on the paths.
    divisor: int
    stiffness: float
    #: Whether a run with longer steps can tell the error of these.
    checks_its_step: bool
    basin: Basin
    searched: Searched
    interfaces: Array
    size: int
    #: What one population takes, and what the pilot took.
    seconds: float
    n_forces: int

    @classmethod
    def of(cls, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext) -> "Plan":
        found = unpacked(parts[0])
        basin = Basin(*map(found.pop, Basin._fields))
        searched = Searched(*map(found.pop, Searched._fields))
        return cls(basin=basin, searched=searched, **found)

    def walk(self, options: Options, task: Task, dt: float) -> Walk:
        limits = options.max_steps, self.basin.core
        return Walk(task, options.progress, dt, self.stride, self.noise, *limits)


class _DiedOutError(ShotError):
    """No walker reached the product."""


def died_out(what: str) -> ShotError:
    return _DiedOutError(
        f"Splitting is unreliable here: {what}. Either the coordinate does not lead to the "
        "product, or it misses a slow motion; or the friction is so low that copies of a walker "
        "share its fate. Give a better coordinate, or raise walkers. If the system has a "
        "potential, use Shooting."
    )


def run(options: Options, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    pilot = _Pilot(options, task)
    for _ in range(_MOST_PASSES):
        walk, basin, interfaces, population = pilot.place_interfaces()
        if not pilot.revise_pace(population.tracks(64)):
            break
    else:
        walk, basin, interfaces, population = pilot.place_interfaces()
    size, seconds = pilot.choose_size(walk, basin, interfaces)
    searched = pilot.search(walk, basin, population)
    found = {name: getattr(pilot, name) for name in ("noise", "stride", "divisor", "stiffness")}
    found |= {"motion": int(pilot.motion), "checks_its_step": pilot.checks_its_step}
    found |= {"interfaces": interfaces, "size": size, "seconds": seconds, "n_forces": task.n_forces}
    return found | basin._asdict() | searched._asdict()


class _Pilot:
    def __init__(self, options: Options, task: Task) -> None:
        self._options, self._task, self._dt = options, task, task.context.dt
        self._reaction = reaction = task.context.reaction
        self._is_molecular = isinstance(space_of(reaction.system), AtomSpace)
        self._most = max(min(_MOST_WALKERS, _MOST_NUMBERS // reaction.dof), _WALKERS)
        self._most = options.walkers or (_MOLECULAR_WALKERS if self._is_molecular else self._most)
        self._size = min(_WALKERS, self._most)
        ends = anchors(reaction).repeat(self._size, axis=0)
        if self._is_molecular:  # a structure from a file keeps its constraints only roughly
            ends = task.advance(task.start(ends), 1, stride=_MOLECULAR_STRIDE)[1][0]
        self.motion, noise = motion_of(task, ends)
        self.noise = noise / np.sqrt(self._dt)
        self._heating_time = 0.0
        if self.motion is Motion.INERTIAL and not self._is_molecular:
            longest = options.max_steps * self._dt / 10
            self._heating_time = min((RELAXED + 1) * collision_time(task, ends), longest)
        self._is_smooth = self.motion in (Motion.DIFFUSIVE, Motion.INERTIAL)
        # A force field's step is as long as its bonds allow, and no longer one is stable.
        self.checks_its_step = self.motion is not Motion.DISCRETE and not self._is_molecular
        self.divisor, self.stride = 1, _MOLECULAR_STRIDE if self._is_molecular else 1
        self.stiffness = self._stiffness(ends[:4])
        if self.checks_its_step and self.stiffness > 0:
            self._divide(self.stiffness / _STIFFEST)
            self.stride = self._allowed(_FIRST_STRIDE)

    @property
    def _step(self) -> float:
        return self._dt / self.divisor

    def place_interfaces(self) -> tuple[Walk, Basin, Array, Population]:
        """With more walkers, if they die out."""
        options = self._options
        walk = Walk(
            self._task, options.progress, self._step, self.stride, self.noise, options.max_steps
        )
        basin = explore(
            walk, self._size // 2, may_scatter=self._is_smooth and not self._is_molecular
        )
        # Positions can look settled long before the rare hot walkers, which react, have appeared.
        basin = basin._replace(settling=max(basin.settling, self._heating_time))
        walk = attrs.evolve(walk, core=basin.core)
        while True:
            try:
                population = Population(walk, basin, self._size)
                return walk, basin, self._interfaces(population), population
            except _DiedOutError:
                if self._size >= min(self._most, 4 * _WALKERS):
                    raise
                self._size = min(4 * self._size, self._most)

    def _interfaces(self, population: Population) -> Array:
        interfaces: list[float] = []
        farthest = self._options.progress(all_points(self._reaction)[1:]).max()
        goal = np.inf if self._reaction.product.point is None else farthest
        for interface in population.climb():
            interfaces.append(interface)
            n_past = np.count_nonzero(np.array(interfaces) > goal)
            if interface < np.inf and (
                len(interfaces) > _MOST_INTERFACES or n_past > _MOST_PAST_THE_PRODUCT
            ):
                raise died_out(
                    f"after {len(interfaces)} interfaces, few walkers or none reach the product"
                )
        if not population.flux:
            raise died_out(f"its {self._size} walkers died out after {len(interfaces)} interfaces")
        return np.array([interface for interface in interfaces if interface < np.inf])

    def revise_pace(self, tracks: list[Track]) -> bool:
        """Suit the step and the stride to these paths. Returns whether they changed much."""
        points = np.concatenate([track.x for track in tracks])
        self.stiffness = self._stiffness(points)
        if not self.checks_its_step:
            return False
        before, n_steps = (self.divisor, self.stride), np.median([t.checks[-1] for t in tracks])
        duration = n_steps * self.stride * self._step
        short = _CHECKS_PER_PATH * self._step / duration if self._is_smooth else 0.0
        self._divide(np.fmax(self.stiffness / _STIFFEST, short))
        stride = self._allowed(duration / self._step / _CHECKS_PER_PATH)
        if self.divisor > before[0] or not 0.8 < stride / self.stride < 1.25:
            self.stride = stride
        return (self.divisor, self.stride) != before

    def _stiffness(self, x: Array) -> float:
        """Of most points; or a share of the very greatest, since few lie on a thin ridge."""
        if not self._is_smooth:
            return 0.0
        x = x[:: len(x) // (8 * self._size // (50 if self._is_molecular else 1) + 1) + 1]
        most, ridge = np.quantile(
            self._task.context.dynamics.stiffness(x, self._step), [0.95, 0.998]
        )
        return float(np.maximum(most, ridge / COARSER))

    def _divide(self, factor: float) -> None:
        if factor > 1:
            divisor = math.ceil(factor * self.divisor)
            if divisor > _MOST_DIVISOR:
                raise ValueError(
                    f"dt = {self._dt:g} is about {divisor} times too long for this system. Check "
                    "its unit, and shorten it. If the drift has a jump, smooth it."
                )
            self.stiffness, self.divisor = self.stiffness * self.divisor / divisor, divisor

    def _allowed(self, stride: float) -> int:
        """At most `stride`; and so short that no region is crossed between two checks."""
        task, reaction, n = self._task, self._reaction, 200
        if self.motion is Motion.DIFFUSIVE and self.stiffness > 0:
            stride = min(stride, _STIFFEST_CHECK / self.stiffness)
        stride = int(np.clip(stride, 1, _LONGEST_STRIDE))
        state = task.start(all_points(reaction).repeat(n, axis=0))
        x = task.advance(state, stride, check=False, dt=self._step)[1]
        leaving = 1 - reaction.reactant(x[:, :n]).mean(axis=1)
        if reaction.product.point is not None:
            staying = reaction.product(x[:, n:]).reshape(stride, -1, n).mean(axis=2).min(axis=1)
            leaving = np.maximum(leaving, 1 - staying)
        # A point that lies on its region's boundary tells nothing.
        is_short = (leaving <= _MOST_LEAVING) | (leaving < 1.2 * leaving[0])
        return max(int(np.logical_and.accumulate(is_short).sum()), 1)

    def search(self, walk: Walk, basin: Basin, known: Population) -> Searched:
        """A molecule has none, since its atoms drift and tumble."""
        if self._is_molecular:
            return Searched(np.empty(0), 0.0)
        return search(walk, basin, known, self._size)

    def choose_size(self, walk: Walk, basin: Basin, interfaces: Array) -> tuple[int, float]:
        """And the seconds that a population of that size will take, or 0 if that is not known."""
        if self._is_molecular or self._options.walkers:
            return self._most, 0.0
        size, task = self._size, self._task
        while True:
            began, before = time.perf_counter(), task.n_forces
            trials = [
                Population(walk, basin, size).finish(interfaces).n_ancestors for _ in range(2)
            ]
            n_ancestors, n_steps = max(sum(trials) / 2, 1), (task.n_forces - before) / 2
            if n_ancestors >= _ANCESTORS_TO_SCALE_BY or 4 * size > self._most:
                break
            size *= 4
        wanted, dynamics = size * _ANCESTORS / n_ancestors, task.context.dynamics
        if isinstance(dynamics, Driven) and compiled(dynamics.field):
            wanted = max(wanted, min(size * _FEWEST_STEPS / n_steps, _ENOUGH_AT_ONCE))
        chosen = int(np.clip(wanted, _WALKERS, self._most))
        return chosen, (time.perf_counter() - began) / 2 * chosen / size
