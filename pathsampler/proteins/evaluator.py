"""The run-ready form of a network."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.rigid import superpose
from pathsampler._support.threads import PerThread
from pathsampler.proteins.pairs import ONSET, PairExpansion, Pairs, wall_stiffness
from pathsampler.proteins.route import Route, canonical, relaxed_route, upright
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import Deferred, Expansion, expansion_of_sum

_MOST_REMEMBERED = 2**20  # coordinates
_STIFF_WALL = 300.0  # kcal/mol/Å², the curvature of a contact that is pressed hard
_NO_WEIGHTS = np.empty(0)


class Swept(NamedTuple):
    """At n points. The last two have shape (n, dof); `split` is empty unless it was asked for."""

    energy: Array
    squared_gradient: Array
    laplacian: Array
    #: U_A − U_B, and below, its gradient.
    difference: Array
    gradient: Array
    split: Array


class _Scratch:
    """One thread's neighbour list and last result. Neither changes a bit of any answer."""

    def __init__(self, n_beads: int) -> None:
        self.homes, self.near = np.zeros((n_beads, 4)), np.empty((40 * n_beads, 3))
        self.state, self.points = np.array([0, 2**62]), b""
        self.swept: Any = None


@attrs.frozen(slots=False, eq=False)
class NetworkEvaluator(Evaluator):
    """One set of springs, or the mixture of two, plus excluded volume."""

    springs: list[Pairs]
    ends: Array
    segments: np.ndarray
    offset: float = 0.0
    mixing: float = 1.0
    _scratches: PerThread = attrs.field(factory=PerThread, init=False)

    remembers = True

    @property
    def batch(self) -> int:  # type: ignore[override]
        """Two sets of the kernel's lanes, unless a step's overhead no longer shows."""
        return 16 if len(self.segments) < 500 else 8

    def energy(self, x: Array) -> Array:
        return self.swept(x).energy.copy()

    def effective_value(self, x: Array, kT: float) -> Array:
        swept = self.swept(x)
        return swept.squared_gradient - 2 * kT * swept.laplacian

    def gradient(self, x: Array) -> Array:
        return self.swept(x).gradient.copy()

    def expand(self, x: Array) -> Expansion:
        """The tuned kernel has the gradient and the Laplacian, and the pairs have the rest."""

        @cache
        def by_pairs() -> Expansion:
            a, *b = (PairExpansion(x, springs) for springs in self.springs)
            elastic: Any = _Mixture(a, b[0], self.offset, self.mixing) if b else a
            return expansion_of_sum([elastic, PairExpansion(x, *self.walls(x))])

        def compute(name: str) -> Array:
            if name == "laplacian_gradient":
                return by_pairs().laplacian_gradient
            return self.swept(x)._asdict()[name].copy()

        return Deferred(compute, lambda v: by_pairs().hessian_product(v))

    def swept(self, x: Array, split: bool = False) -> Swept:
        """Not to be modified: it is kept, and serves again if the same points come next."""
        own, points = self._scratch(), x.tobytes() if x.size <= _MOST_REMEMBERED else None
        if points and points == own.points and split <= bool(own.swept.split.size):
            return own.swept
        swept = self.weighted(x, _NO_WEIGHTS if len(self.springs) > 1 else np.ones(len(x)), split)
        if points:
            own.points, own.swept = points, swept
        return swept

    def weighted(self, x: Array, weights: Array, split: bool = False) -> Swept:
        """Of w U_A + (1 − w) U_B plus the excluded volume, with one w for each point."""
        from pathsampler.proteins.sweep import sweep  # imports Numba

        own, x = self._scratch(), np.ascontiguousarray(x, dtype=float)
        out = np.empty((4, len(x))), np.empty(x.shape), np.empty((len(x) * split, x.shape[1]))
        while not sweep(x, weights, *self._table, own.homes, own.near, own.state, *out):
            own.near, own.state[1] = np.empty((2 * own.state[0], 3)), 2**62
        return Swept(*out[0], *out[1:])  # type: ignore[call-arg]

    def walls(self, x: Array) -> tuple[Pairs, np.ndarray]:
        """The terms of the excluded volume that act at the points, and each one's span of them."""
        from pathsampler.proteins.sweep import touching

        counts, rows = touching(np.ascontiguousarray(x), self.ends, self.segments)
        beads, onset = rows[:, :2].astype(np.int64), rows[:, 2].copy()
        spans = np.column_stack([counts.cumsum() - counts, counts.cumsum()])
        return Pairs(beads, onset, wall_stiffness(onset), 3), spans

    def wall_curvature(self, energy: float) -> float:
        """The Hessian's eigenvalue for the narrowest wall, where it has risen to `energy`."""
        shrunk = 0.999 * self.ends.reshape(len(self.ends), -1)  # each pair just inside its onset
        stiffness = wall_stiffness(self.walls(shrunk)[0].rest.min(initial=ONSET))
        return float(4 * stiffness * (3 * energy / stiffness) ** (1 / 3))

    def direction(self, start: Array, end: Array) -> int:
        """1 if these are its two structures, in any frame; −1 if in reverse; otherwise 0."""
        ends = np.reshape([start, end], (2, -1, 3))
        for order in (1, -1) if len(self.springs) > 1 else ():
            fitted = list(map(superpose, self.ends[::order], ends))
            if np.allclose(fitted, ends, rtol=0, atol=0.5):
                return order
        return 0

    def route(self, start: Array, end: Array) -> Array | None:
        order = self.direction(start, end)
        ends = np.reshape([start, end], (2, -1, 3))
        return upright(self.relaxed.filled[::order], ends) if order else None

    @cached_property
    def relaxed(self) -> Route:
        """Always found in one direction and one frame, so that it is the same in all."""
        sizes = self.ends.var(axis=1).sum(axis=1).round(6)
        order = 1 if sizes[0] <= sizes[1] else -1
        springs = [one._replace(rest=one.rest.round(4)) for one in self.springs[::order]]
        network = NetworkEvaluator(springs, canonical(self.ends[::order]), self.segments)

        def gradient(x: Array, logits: Array) -> Array:
            return network.weighted(x, 1 / (1 + np.exp(logits))).gradient

        stiffest = max(np.bincount(s.beads.ravel(), s.stiffness.repeat(2)).max() for s in springs)
        step = 1.3 / np.sqrt(max(2 * stiffest, _STIFF_WALL))
        route = relaxed_route(gradient, network.ends, np.diff(self.segments) == 0, step)
        return Route(route.minima[::order], route.filled[::order])

    @cached_property
    def _table(self) -> tuple[np.ndarray, ...]:
        """The pairs of either network, by first bead, with a length and a stiffness in each."""
        n = len(self.segments)
        keys = [springs.beads @ [n, 1] for springs in self.springs]
        either = np.unique(np.concatenate(keys))
        terms = np.zeros((len(either), 2, 2))
        for network, (springs, key) in enumerate(zip(self.springs, keys, strict=True)):
            rows = either.searchsorted(key)
            terms[rows, network, 0], terms[rows, network, 1] = springs.rest, springs.stiffness
        constants = np.array([self.offset, self.mixing, *2 * terms[:, :, 1].sum(axis=0)])
        first = either.searchsorted(n * np.arange(n + 1)).astype(np.int64)
        return first, either % n, terms.reshape(-1, 4), self.ends, self.segments, constants

    def _scratch(self) -> _Scratch:
        return self._scratches.get(lambda: _Scratch(len(self.segments)))

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)


class _Mixture:
    """With weights p and q, δ = ∇U_A − ∇U_B and c = pq/T_m:  H = pH_A + qH_B − cδδᵀ."""

    def __init__(self, a: PairExpansion, b: PairExpansion, offset: float, mixing: float) -> None:
        log_a, log_b = -a.energy / mixing, -(b.energy + offset) / mixing
        log_sum = np.logaddexp(log_a, log_b)
        self._a, self._b, self._mixing = a, b, mixing
        self._p, self._q = np.exp(log_a - log_sum)[:, None], np.exp(log_b - log_sum)[:, None]
        self._c, self._delta = self._p * self._q / mixing, a.gradient - b.gradient

    def _along_delta(self, v: Array) -> Array:
        return (self._delta * v).sum(axis=1, keepdims=True)

    def hessian_product(self, v: Array) -> Array:
        mean = self._p * self._a.hessian_product(v) + self._q * self._b.hessian_product(v)
        return mean - self._c * self._along_delta(v) * self._delta

    @property
    def laplacian_gradient(self) -> Array:
        a, b, p, q, delta = self._a, self._b, self._p, self._q, self._delta
        gap = (a.laplacian - b.laplacian)[:, None]
        scale = (q - p) * self._along_delta(delta) / self._mixing - gap
        bend = a.hessian_product(delta) - b.hessian_product(delta)
        mean = p * a.laplacian_gradient + q * b.laplacian_gradient
        return mean + self._c * (scale * delta - 2 * bend)
