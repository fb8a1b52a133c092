"""One estimate of the rate: walkers that are copied at each interface, and their family tree."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.recrossing import Passages
from pathsampler.reactions.splitting import basin
from pathsampler.reactions.splitting.legs import Legs
from pathsampler.reactions.splitting.walk import Walk
from pathsampler.reactions.trace import Trace
from pathsampler.results.weights import effective_size, systematic
from pathsampler.systems.space import nearest_shift

_EXITS_EACH, _FEWEST_IN_THE_BASIN = 8, 32  # exits from each walker there; and those walkers
_PASSING = 0.25  # the share that reaches each next interface; the least variance for its cost
# This share of the copies is spread evenly over so many cells, whatever their weight. A route that
# the coordinate favours only later would otherwise be lost, and lost alike in every population.
_EVEN_SHARE, _CELLS, _CANDIDATES = 0.25, 16, 400


class Track(NamedTuple):
    """From a point in the reactant to one in the product."""

    x: Array
    #: The state check at which each point was seen, from 0.
    checks: np.ndarray


class Outcome(NamedTuple):
    #: The rate is their ratio. Both are per unit of time in the core.
    flux: float
    time: float
    #: The share of the flux that has not been in the core since it was in the product.
    returning: float
    tracks: list[Track]


@attrs.define(eq=False)
class _Generation:
    #: For each leg, the one that it continues, or its exit.
    parent: np.ndarray
    trace: Trace
    #: The legs that reached the product; with their weights and ancestors.
    arrived: np.ndarray
    weight: Array
    ancestor: np.ndarray
    #: Their states, just after that.
    state: Array


class Population:
    """A walker's weight is the flux that it stands for, per unit of time spent in the core."""

    def __init__(self, walk: Walk, settled: basin.Basin, size: int) -> None:
        self.walk, self._spread, self._size = walk, settled.spread, size
        exits = basin.exits(walk, settled, max(size // _EXITS_EACH, _FEWEST_IN_THE_BASIN), size)
        self._origins, self._generations = exits.points, list[_Generation]()
        # The walkers that have reached the last interface, in order of their ancestors.
        self._leg = np.argsort(exits.walker, kind="stable")
        self._state, self._ancestor = exits.state[self._leg], exits.walker[self._leg]
        self._weight = np.full(len(self._leg), exits.flux / len(self._leg))
        #: The time since the core was last visited, on the way to anywhere, over the time in it.
        self.time = 1.0

    @property
    def is_over(self) -> bool:
        return not len(self._leg)

    @property
    def at_stake(self) -> float:
        """The flux that has reached the last interface."""
        return float(self._weight.sum())

    def climb(self) -> Iterator[float]:
        """Advance to each interface in turn, and yield it. The last is infinite, unless all die.

        Each is placed by trial copies, which run to the end and count for nothing.
        """
        interface = -np.inf
        while not self.is_over:
            chosen = systematic(self._weight, self._size // 2, self.walk.task.rng.random())
            trial = Legs(self.walk, self._state[chosen], np.inf)
            highest = np.where(trial.outcome > SOURCE, np.inf, trial.highest)
            # Walkers that tie at an interface all stay behind it, or all get past.
            if not len(higher := np.sort(highest[highest > interface])[::-1]):
                return
            interface = higher[min(int(_PASSING * len(highest)), len(higher) - 1)]
            self.advance(interface)
            yield interface

    def advance(self, interface: float) -> None:
        """Copy the walkers, and run the copies until they reach `interface` or a region."""
        chosen, weight = self._copies()
        legs = Legs(self.walk, self._state.take(chosen, axis=0), interface)
        self.time += self.walk.interval * float(weight @ legs.checks)
        arrived, ancestor = np.flatnonzero(legs.outcome > SOURCE), self._ancestor[chosen]
        arrivals = arrived, weight[arrived], ancestor[arrived], legs.state[arrived]
        self._generations.append(_Generation(self._leg[chosen], legs.trace(), *arrivals))
        self._leg = np.flatnonzero(legs.outcome == NO_STATE)
        self._state = legs.state.take(self._leg, axis=0)
        self._weight, self._ancestor = weight[self._leg], ancestor[self._leg]
        self._prune()

    def finish(self, interfaces: Array) -> "Population":
        for interface in (*interfaces, np.inf):
            if not self.is_over:
                self.advance(interface)
        return self

    @property
    def flux(self) -> float:
        """What has reached the product from the core."""
        return float(sum(generation.weight.sum() for generation in self._generations))

    @property
    def n_ancestors(self) -> float:
        """The effective number of walkers in the basin from which that descends."""
        weight, ancestor = self._arrivals()
        return effective_size(np.bincount(ancestor, weight) / self.flux) if self.flux else 0.0

    def tracks(self, n: int) -> list[Track]:
        """In proportion to their weights, from as many ancestors as may be, in random order."""
        (weight, ancestor), rng = self._arrivals(), self.walk.task.rng
        order = np.argsort(ancestor, kind="stable")
        chosen = rng.permutation(order[systematic(weight[order], n, rng.random())])
        depth = np.concatenate([[k] * len(g.arrived) for k, g in enumerate(self._generations)])
        leg = np.concatenate([generation.arrived for generation in self._generations])
        return [self._track(int(depth[i]), leg[i]) for i in chosen]

    def passages(self, n: int) -> Passages:
        """Walkers that react are put back into the basin, so each is the first of its burst."""
        state, rng = np.concatenate([k.state for k in self._generations]), self.walk.task.rng
        chosen = rng.permutation(systematic(self._arrivals()[0], n, rng.random()))
        return Passages(np.ones(n), state[chosen], None)

    def _returns(self, tracks: list[Track]) -> tuple[float, float]:
        """The chance that a walker from the product goes back there before it reaches the core,
        though it has entered the reactant; and the mean time that it takes to do either.

        Each return is one more reaction. It is taken to enter where the `tracks` left.
        """
        walk, x = self.walk, np.array([track.x[0] for track in tracks])
        x = x[walk.progress(x) > walk.core]
        if not len(x):
            return 0.0, 0.0
        n_each = self._size // 2 // len(tracks) + 1
        legs = Legs(walk, walk.task.start(x.repeat(n_each, axis=0)), np.inf)
        n = n_each * len(tracks)
        return np.sum(legs.outcome > SOURCE) / (n + 1), walk.interval * legs.checks.sum() / n

    def outcome(self, n_tracks: int) -> Outcome:
        if not self.flux:
            return Outcome(0.0, self.time, 0.0, [])
        tracks = self.tracks(n_tracks)
        returning, waiting = self._returns(tracks)
        flux = self.flux / (1 - returning)
        return Outcome(flux, self.time + flux * waiting, returning, tracks)

    def _arrivals(self) -> tuple[Array, np.ndarray]:
        pairs = ((generation.weight, generation.ancestor) for generation in self._generations)
        weight, ancestor = map(np.concatenate, zip(*pairs, strict=True))
        return weight, ancestor

    def _copies(self) -> tuple[np.ndarray, Array]:
        """Which walker each is a copy of, and its weight."""
        share, cell = self._weight / self._weight.sum(), self._cells()
        totals = np.bincount(cell, share)
        even = share / totals[cell] / np.count_nonzero(totals)
        chance = (1 - _EVEN_SHARE) * share + _EVEN_SHARE * even
        chosen = systematic(chance, self._size, self.walk.task.rng.random())
        return chosen, self._weight[chosen] / (self._size * chance[chosen])

    def _cells(self) -> np.ndarray:
        """For each walker, the nearest of a few that are as far from each other as they can be."""
        progress, state = self.walk.progress, self._state.copy()
        positions(state)[:] = nearest_shift(positions(state) - progress.home, progress.periods)
        points = state.reshape(len(state), -1) / np.where(self._spread > 0, self._spread, np.inf)
        points -= points.mean(axis=0)
        candidates = points[:: len(points) // _CANDIDATES + 1]
        centres, gap = [], np.full(len(candidates), np.inf)
        for _ in range(_CELLS):
            centres.append(candidates[gap.argmax()])
            gap = np.minimum(gap, np.square(candidates - centres[-1]).sum(axis=1))
        nearness = points @ np.transpose(centres) - np.square(centres).sum(axis=1) / 2
        return nearness.argmax(axis=1)

    def _prune(self) -> None:
        """Forget the points of the legs whose descendants have all fallen back."""
        wanted = self._leg
        for generation in reversed(self._generations):
            is_wanted = np.zeros(self._size, dtype=bool)
            is_wanted[wanted] = is_wanted[generation.arrived] = True
            generation.trace, wanted = generation.trace.of(is_wanted), generation.parent[is_wanted]

    def _track(self, depth: int, leg: int) -> Track:
        points, gaps = [], []
        for generation in self._generations[depth::-1]:
            rows = np.flatnonzero(generation.trace.leg == leg)
            points.append(generation.trace.x[rows])
            gaps.append(np.diff(generation.trace.age[rows], prepend=0))
            leg = generation.parent[leg]
        x = np.concatenate([self._origins[leg], *points[::-1]])
        checks = np.concatenate([[0, 1], *gaps[::-1]]).cumsum()
        first = np.flatnonzero(self.walk.reaction.reactant(x[:-1])).max(initial=0)
        return Track(x[first:], checks[first:] - checks[first])
