"""Shooting until a block has its reactive paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.shooting.aim import Arrays, Samples, log_read, phi_tables
from pathsampler.shooting.plan import Plan
from pathsampler.shooting.volley import FLYING, PRODUCT, Arrival, Volley

_POINTS_PER_PATH = 600  # that observers see, on a typical path, where it has more steps
_MOST_NUMBERS = 1_000_000  # kept of a leg; a longer one is thinned by half
_MOST_FRUITLESS = 400  # volleys in a row


@attrs.frozen(eq=False, repr=False)
class Target:
    """Where shots begin, and how they are weighed."""

    points: Array
    population: np.ndarray
    #: The running total of the points' chances. Each population has an equal share.
    chances: Array
    #: ln(φ / ⟨φ⟩), shape (population, node).
    log_phi: Array
    patience: float
    #: Steps between the points that are kept, and between looks at the regions.
    stride: int
    steps_at_once: int

    @classmethod
    def of(cls, plan: Plan, populations: Sequence[Arrays], aim: Arrays) -> "Target":
        samples, typical = Samples(plan, populations), float(aim["typical_steps"])
        chance = log_read(plan, aim["shape"], samples.s) * samples.free
        chance /= np.bincount(samples.population, chance)[samples.population]
        if not np.isfinite(chance).all():
            raise ValueError(
                "A population has no walker between the regions. Raise walkers in Shooting."
            )
        used, stride = chance > 0, max(int(typical // _POINTS_PER_PATH), 1)
        at_once = int(np.clip(typical / 60, 3, 48 if plan.effort.width > 100 else 16))
        log_phi = np.log(phi_tables(plan, samples, aim["shape"]))
        return cls(
            samples.x[used],
            samples.population[used],
            chance[used].cumsum() / chance.sum(),
            log_phi,
            float(aim["patience"]),
            stride,
            at_once,
        )


class Path(NamedTuple):
    x: Array
    #: The step at which each point lies.
    steps: np.ndarray
    stride: int
    log_weight: float
    population: int
    #: Shots since the last path, this one included.
    n_shots: int


@attrs.define(eq=False)
class _Leg:
    #: Its points at every stride; then its last one, and how many steps it took in all.
    pieces: list[Array] = attrs.Factory(list)
    end: Array | None = None
    length: int = 0
    fate: int = FLYING


@attrs.define(eq=False)
class _Shot:
    origin: Array
    stride: int
    legs: tuple[_Leg, _Leg] = attrs.Factory(lambda: (_Leg(), _Leg()))

    def thin(self) -> None:
        self.stride *= 2
        for leg in self.legs:
            leg.pieces = [np.concatenate(leg.pieces)[1::2].copy()] if leg.pieces else []


class Harvest:
    """The first `n_paths` reactive shots in the order of firing, however long each takes.

    Taking those that finish first would favour short paths.
    """

    def __init__(
        self, plan: Plan, target: Target, rng: np.random.Generator, tick: Callable[[], None]
    ) -> None:
        self._plan, self._target, self._rng = plan, target, rng
        self.volley = Volley(plan, rng, tick)
        self._most_points = _MOST_NUMBERS // min(plan.reaction.dof, 3000)
        self._shots: dict[int, _Shot] = {}  # those that may yet react
        self._found: dict[int, _Shot] = {}
        # For every shot so far: its population, its ∫φ dt, and the value at which it is given up.
        self._population = np.empty(0, dtype=int)
        self._exposure = np.empty(0)
        self._limit = np.empty(0)

    @np.errstate(all="ignore")
    def run(self, n_paths: int) -> list[Path]:
        self._refill(n_paths)
        for arrival in self.volley.flights(self._target.steps_at_once):
            self._follow(arrival)
            if len(self._found) < n_paths:
                self._refill(n_paths)
            else:
                self.volley.keep(self.volley.legs // 2 <= sorted(self._found)[n_paths - 1])
        numbers = sorted(self._found)[:n_paths]
        return [
            self._path(k, gap)
            for k, gap in zip(numbers, np.diff(numbers, prepend=-1).tolist(), strict=True)
        ]

    def _refill(self, n_paths: int) -> None:
        target, plan, fired = self._target, self._plan, self.volley.n_shots
        if fired - max(self._found, default=0) > (most := _MOST_FRUITLESS * plan.effort.width):
            raise ValueError(
                f"None of {most:,} shots joined the regions, so the coordinate does "
                "not find the barrier. Give one that does, or raise walkers."
            )
        # Shots in flight are mostly the long ones, so fire few more than the paths still wanted.
        room = min(
            plan.effort.width, 4 * (n_paths - len(self._found)) + plan.effort.width // 4
        ) - len(self._shots)
        if room <= 0 or (room < len(self._shots) // 16):
            return
        chosen = target.chances[:-1].searchsorted(self._rng.random(room))
        x, population = target.points[chosen], target.population[chosen]
        self._population = np.append(self._population, population)
        self._exposure = np.append(self._exposure, plan.dt * self._phi(population, plan.ruler(x)))
        self._limit = np.append(self._limit, target.patience / (1 - self._rng.random(room)))
        self._shots |= {fired + i: _Shot(point, target.stride) for i, point in enumerate(x)}
        self.volley.fire(x)

    def _phi(self, population: np.ndarray, s: Array) -> Array:
        ruler = self._plan.ruler
        within = s.clip(0, ruler.n_nodes - 1)
        logs = np.interp(
            within + population * ruler.n_nodes,
            np.arange(self._target.log_phi.size),
            self._target.log_phi.ravel(),
        )
        return np.exp(logs) * ruler.counts(s)

    def _follow(self, arrival: Arrival) -> None:
        shots = arrival.legs // 2
        phi = np.where(arrival.outside, self._phi(self._population[shots], arrival.s), 0.0)
        np.add.at(self._exposure, shots, self._plan.dt * phi.sum(axis=0))
        dropped = np.unique(shots[self._exposure[shots] > self._limit[shots]]).tolist()
        for number in dropped:
            del self._shots[number]

        taken = arrival.outside.sum(axis=0)
        news = np.flatnonzero(
            (-(arrival.age + 1) % self._target.stride < taken) | (arrival.fate != FLYING)
        )
        columns = (
            a[news].tolist()
            for a in (arrival.legs, arrival.age, taken, arrival.region, arrival.fate)
        )
        for column, label, age, n_taken, region, fate in zip(news.tolist(), *columns, strict=True):
            number = label // 2
            if not (shot := self._shots.get(number) or self._found.get(number)):
                continue
            leg, other = shot.legs[label % 2], shot.legs[1 - label % 2]
            if age // shot.stride > self._most_points:
                shot.thin()
            if (row := -(age + 1) % shot.stride) < n_taken:
                leg.pieces.append(arrival.trail[row : n_taken : shot.stride, column].copy())
            if region != FLYING:
                leg.end, leg.length = arrival.trail[n_taken, column].copy(), age + n_taken + 1
            leg.fate = fate
            if fate and other.fate and self._shots.pop(number, None):
                if fate != other.fate:
                    self._found[number] = shot
                else:
                    dropped.append(number)
        self.volley.keep(~np.isin(self.volley.legs // 2, dropped))

    def _path(self, number: int, n_shots: int) -> Path:
        shot = self._found[number]
        back, on = sorted(shot.legs, key=lambda leg: leg.fate == PRODUCT)
        before, after = (np.vstack([*leg.pieces, np.asarray(leg.end)]) for leg in (back, on))
        earlier, later = (
            np.append(shot.stride * np.arange(1, len(x)), leg.length)
            for x, leg in ((before, back), (after, on))
        )
        x = np.concatenate([before[::-1], shot.origin[None], after])
        steps = back.length + np.concatenate([-earlier[::-1], [0], later])
        log_weight = -np.log(min(self._exposure[number], self._target.patience))
        return Path(
            x, steps, shot.stride, float(log_weight), int(self._population[number]), n_shots
        )
