r"""The transmission coefficient κ, which turns a count of passages into a rate constant.

At low friction a particle that has crossed is still hot, and swings through both regions many
times. Only the first passage of such a burst counts, and only if the burst ends in the product
(van Erp, Moroni and Bolhuis, J. Chem. Phys. 118, 7762, 2003). So each passage is run on, at both
ends, until its energy has relaxed.

In that time the reaction itself happens too. Thermal walkers in each state, the *controls*, measure
how often. With h = 1 if the product was visited last, and f = 1 if it was not visited at all,

    κ = ⟨f(past) · (h(future) − h_A)⟩ / (f_A · (h_B − h_A))
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import SOURCE, TARGET
from pathsampler.reactions.cells import cell_of
from pathsampler.reactions.context import Task
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.state_checks import LOST, Pace, advance_and_check, one_step
from pathsampler.results.checks.base import Finding, Record, fault

RELAXED = 3.0  # collision times, after which 95 % of any excess energy is gone
_QUIET = 100.0  # path durations; with no recrossing in so long, other modes have taken the energy
_REDRAWS = 6  # of a control's velocities; each halves what it lacks of the thermal energy
_NUMBERS_AT_ONCE, _CHECKS_AT_ONCE = 1_000_000, 64
_WANTED_ERROR, _MOST_ERROR, _MOST_BATCHES = 0.04, 0.3, 6
_LEAST_MEMORY = 0.5
# Of the controls' lost memory. The formula is exact only where that is small, and this covers its
# distance from the slowest eigenvalue of Kramers' equation.
_OF_THE_DECAY = 0.15


class Passages(NamedTuple):
    """Reactive paths, by the states in which they end."""

    weight: Array
    #: Just after the product was entered.
    future: Array
    #: Likewise for the reactant, with time reversed; None if each is known to be a burst's first.
    past: Array | None


class Transmission(NamedTuple):
    value: float
    #: Relative.
    error: float
    #: The share of the controls that remember their state by the time that the energy has relaxed.
    memory: float

    def where_it_holds(self) -> "Transmission":
        """If the hot motion outlasts the states, κ means nothing, and every passage counts."""
        return self if self.memory >= _LEAST_MEMORY else Transmission(1.0, 0.0, self.memory)


def collision_time(task: Task, x: Array) -> float:
    """1/γ: the reaction's, or longer if the noise in a step from these points shows that."""
    dt, reaction, state = task.context.dt, task.context.reaction, task.start(x)
    first, second = one_step(task, state, dt), one_step(task, state, dt)
    noise, step = (np.square(first - y).mean(axis=0) for y in (second, x))
    # Depending on the scheme, that share of a step's square is between γ dt and twice that.
    rates = [2 * np.median(noise[step > 0] / step[step > 0]) / dt]
    rates += [] if reaction.mass is None else [np.min(reaction.collision_rate)]
    return 1 / max(min(rates), 1e-300)


class Recrossings:
    """`duration` is that of a typical path. The states are checked every `stride` steps."""

    def __init__(self, task: Task, duration: float, stride: int, max_steps: int) -> None:
        self._task, self._stride, self._most_checks = task, stride, max_steps // stride
        self._interval = stride * task.context.dt
        self._path_checks = duration / self._interval
        #: How long passages are run on. The first batch decides it.
        self._n_checks = 0
        self._passages: list[Array] = []
        self._controls: list[tuple[Array, Array]] = []

    def estimate(self, draw: Callable[[int], Passages], size: int, budget: float) -> Transmission:
        """From `size` passages; then from more, as far as `budget` forces go or need demands."""
        began, n = self._task.n_forces, 0
        for _ in range(_MOST_BATCHES):
            found, n = self.add(draw(size)), n + size
            affordable = budget / (self._task.n_forces - began)
            share = min((found.error / _WANTED_ERROR) ** 2, affordable)
            share = max(share, (1.5 * found.error / _MOST_ERROR) ** 2)
            if share < 1.5 or found.memory < _LEAST_MEMORY:
                break
            size = math.ceil(n * (min(share, 8) - 1))
        error = math.hypot(found.error, _OF_THE_DECAY * (1 - found.memory))
        if found.value > 1:
            # New arrivals can outlast the controls, if they fly far off first. No passage is
            # gained by that, and two errors need reach only as low as they did.
            error = max(error * found.value - (found.value - 1) / 2, 1 / n)
        return Transmission(min(found.value, 1.0), error, found.memory)

    def add(self, passages: Passages) -> Transmission:
        """The estimate from these and all earlier ones."""
        is_first, in_product, has_recrossed = self._run_on(passages)
        self._passages.append(np.array([passages.weight, is_first, in_product]))
        if not (has_recrossed or self._controls):
            return Transmission(1.0, 1 / len(in_product), 1.0)
        self._controls.append(self._run_controls(passages))
        weight, is_first, in_product = np.hstack(self._passages)
        from_reactant, from_product = map(np.hstack, zip(*self._controls, strict=True))
        (stayed, gained), (_, kept) = from_reactant.mean(axis=1), from_product.mean(axis=1)
        if passages.past is None:
            stayed, from_reactant[0] = 1.0, 1.0
        memory, weight = stayed * (kept - gained), weight / weight.sum()
        counts = is_first * (in_product - gained)
        if not (memory > 0 and (mean := weight @ counts) > 0):
            return Transmission(np.nan, 1.0, max(np.nan_to_num(memory), 0.0))
        # Each walker's influence on ln κ.
        by_gained = 1 / (kept - gained) - weight @ is_first / mean
        of_reactant = by_gained * from_reactant[1] - from_reactant[0] / stayed
        variance = np.square(weight * (counts / mean - 1)).sum()
        variance += sum(k.var() / len(k) for k in (of_reactant, from_product[1] / (kept - gained)))
        return Transmission(float(mean / memory), math.sqrt(variance), float(memory))

    def _run_on(self, passages: Passages) -> tuple[np.ndarray, np.ndarray, bool]:
        """Which are a burst's first; which end in the product; and whether any recrossed."""
        n, has_past = len(passages.weight), passages.past is not None
        state = np.concatenate([k for k in (passages.future, passages.past) if k is not None])
        walkers = _Walkers(self._task, state, np.arange(len(state)) < n, self._stride)
        least, most = (self._n_checks, self._n_checks) if self._n_checks else self._span(state)
        is_first = np.ones(n, dtype=bool)
        while walkers.age < min(max(least, 2 * walkers.last_crossing), most) and is_first.any():
            walkers.advance(most - walkers.age)
            if has_past:
                is_first = ~walkers.has_crossed[n:]
                walkers.keep(np.tile(is_first, 2))
        self._n_checks = self._n_checks or (walkers.age if is_first.any() else most)
        return is_first, walkers.in_product[:n], bool(walkers.has_crossed.any())

    def _span(self, state: Array) -> tuple[int, int]:
        """The state checks for which passages are run on: if none recrosses, and at most."""
        x = positions(state)
        checks = collision_time(self._task, x[np.isfinite(x).all(axis=1)][:200]) / self._interval
        checks = min(checks, self._most_checks / RELAXED)
        return math.ceil(min(checks, _QUIET * self._path_checks)), math.ceil(RELAXED * checks)

    def _run_controls(self, passages: Passages) -> tuple[Array, Array]:
        """For those of each state: which never left it, and which end in the product."""
        task, n = self._task, max(len(passages.weight) // 8, min(len(passages.weight), 64))
        home = task.context.reaction.reactant.point.reshape(1, -1)
        x = np.vstack([home.repeat(n, axis=0), positions(passages.future)[:n]])
        if (cell := task.cells(passages.future[:n])) is not None:
            cell = np.array([*[cell_of(task.context.system)] * n, *cell])
        walkers = _Walkers(task, task.start(x, cell), np.arange(2 * n) >= n, self._stride)
        for redraw in range(1, _REDRAWS + 1):
            walkers.run_until(math.ceil(redraw * self._path_checks / 3))
            walkers.redraw()
        began_in_product = walkers.in_product.copy()
        walkers.has_crossed[:] = False
        walkers.run_until(walkers.age + self._n_checks)
        outcomes = np.array([~walkers.has_crossed, walkers.in_product], dtype=float)
        return outcomes[:, ~began_in_product], outcomes[:, began_in_product]


class _Walkers:
    """Plain dynamics that stops at no region, but notes which it visited last."""

    def __init__(self, task: Task, state: Array, in_product: np.ndarray, stride: int) -> None:
        self._task, self._state, self._stride = task, state, stride
        self._running = np.arange(len(state))
        self.in_product, self.has_crossed = in_product, np.zeros(len(state), dtype=bool)
        #: In checks.
        self.age = self.last_crossing = 0
        self._drop_the_lost()

    def advance(self, most_checks: int) -> None:
        if not len(running := self._running):
            self.age += most_checks
            return
        fit = _NUMBERS_AT_ONCE // (positions(self._state).size * self._stride)
        n_checks = max(min(most_checks, fit, _CHECKS_AT_ONCE), 1)
        seen = advance_and_check(self._task, self._state, n_checks, Pace(self._stride))
        self._state, self.age = seen.state, self.age + n_checks
        other = np.where(self.in_product[running], SOURCE, TARGET)
        if len(crossing := np.flatnonzero((seen.labels == other).any(axis=0))):
            where = seen.labels[::-1, crossing]
            latest = (where >= SOURCE).argmax(axis=0)
            self.in_product[running[crossing]] = where[latest, np.arange(len(latest))] == TARGET
            self.has_crossed[running[crossing]], self.last_crossing = True, self.age
        if (seen.labels[-1] == LOST).any():
            self._drop_the_lost()

    def run_until(self, age: int) -> None:
        while self.age < age:
            self.advance(age - self.age)

    def redraw(self) -> None:
        """The velocities."""
        if len(self._running):
            self._state = self._task.start(positions(self._state), self._task.cells(self._state))

    def keep(self, is_wanted: np.ndarray) -> None:
        """`is_wanted` is a mask over all the walkers."""
        self._select(is_wanted[self._running])

    def _drop_the_lost(self) -> None:
        """Those that ran off down a product with no bottom have stayed in it."""
        self._select(np.isfinite(positions(self._state).sum(axis=1)))

    def _select(self, rows: np.ndarray) -> None:
        if not rows.all():
            self._running, self._state = self._running[rows], self._state[rows]


@attrs.frozen
class Recrossed(Record):
    """A `Transmission`, as a result records it."""

    transmission: float
    transmission_error: float
    state_memory: float

    @property
    def outlasts_the_states(self) -> bool:
        return self.state_memory < _LEAST_MEMORY

    def findings(self) -> Iterator[Finding]:
        yield _finding(self.transmission, self.transmission_error, self.state_memory)


def _finding(share: float, error: float, memory: float) -> Finding:
    if memory < _LEAST_MEMORY:
        advice = (
            "The friction is so low, for this barrier, that the system reacts again before its "
            "energy has relaxed. So it has no rate constant, and rate counts every passage. "
            "Check collision_rate and kT."
        )
        return fault("recrossings", advice, "outlast the states")
    if not error < _MOST_ERROR:
        advice = (
            "Nearly every passage is undone by a swing back, and too few were seen to last, so the "
            "rate is a guess. Check collision_rate."
        )
        return fault("recrossings", advice, "undo nearly every passage")
    summary = f"leave {share:.3g} ± {share * error:.1g} of the passages in the rate"
    return Finding("recrossings", summary if share != 1 else "none seen")
