"""A trial population, which learns the temperatures and the biases that all the others follow.

While hot, its bias is flattened until the walkers have mixed. While it cools, the bias keeps
walkers at every value of the coordinate, and most of all on the barrier.

Its own points are thrown away. A bias that is learnt from a walker lowers that walker's weight, and
most where walkers are few; over all the stages, that can halve a rate or double it.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.annealing.origins import Origins, is_forgotten, memory_of
from pathsampler.reactions.equilibrium.annealing.setup import Setup
from pathsampler.reactions.equilibrium.annealing.walkers import Walkers
from pathsampler.reactions.equilibrium.bias_grid import BEYOND_THE_ENDS, OVER_THE_BARRIER
from pathsampler.reactions.method import unpacked

_FEWEST_ROUNDS, _ROUNDS_AT_ONE_HEAT, _ROUNDS_TO_CATCH_UP = 3, 12, 60
_LEAST_MOVE = 0.45  # of the coordinate's spread, that a move should cover
_LONG_MEMORY = 0.7  # the correlation of s over a round, above which the moves are too short
# In kT, as an RMS over the walkers. A bias drifts by 1 to 3 while they relax; and at rest by about
# 4 over the root of their number.
_MOST_DRIFT, _DRIFT_BY_CHANCE = 0.4, 7.0
_WINDOW_WALL = 10.0  # kT per node²; with less, walkers slide off a steep barrier and sit outside
_LEVELLING = 0.5  # of the coordinate's typical slope
_LEVELLED = 0.75  # the walkers' mean weight, below which many are where it has levelled off
_ON_A_PLATEAU = 0.15  # what a cooling walker counts there, so that a basin keeps enough of them
_FEWEST_STAGES = 24
_WEIGHT_SPREAD = 0.35  # of ln w, in one stage
_ON_THE_TOP = 5.0  # walkers per node there, against the slopes


class Schedule(NamedTuple):
    #: 1/kT at each stage, from hot to cold; and the bias then, shape (stage, node).
    betas: Array
    biases: Array
    #: As in `Walkers`.
    wall: float
    leaps: int
    unguided_share: float
    n_walkers: int
    #: The leapfrog steps that mixing took, and whether it succeeded.
    hot_leaps: int
    has_mixed: bool
    n_forces: int

    @classmethod
    def of(cls, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext) -> "Schedule":
        return cls(**unpacked(parts[0]))


def learn(task: Task, context: ReactionContext) -> Mapping[str, ArrayLike]:
    setup = context.stages["reach"]
    origins = Origins(setup, task)
    walkers = origins.walkers
    walkers.warm_up()
    if setup.grid.windowed:
        walkers.pull_into_window()
    has_mixed = _mix(walkers, setup, origins)
    pace = walkers.wall, walkers.leaps, walkers.unguided_share, len(walkers.x), walkers.age
    betas, biases = map(np.array, zip(*_cool(walkers, setup), strict=True))
    return Schedule(betas, biases, *pace, has_mixed, walkers.n_forces)._asdict()


def _mix(walkers: Walkers, setup: Setup, origins: Origins) -> bool:
    """Flatten the coordinate, and move until the walkers have forgotten where they began."""
    n_doublings = int(np.log2(setup.hottest / setup.heating) + 1e-9) * setup.may_heat_more
    for attempt in range(1 + n_doublings):
        if attempt:
            walkers.beta, walkers.bias = walkers.beta / 2, walkers.bias / 2
        walkers.age = 0
        for round_ in range(1, _ROUNDS_AT_ONE_HEAT + 1):
            for _ in range(setup.sizes.hot_moves // 2):
                s, walkers.bias = _learnt_while_hot(walkers, setup, 2)
            walkers.fit_widths()
            if setup.grid.windowed:  # a flatter bias needs less of a wall, and allows longer steps
                walkers.wall = max(0.6 * walkers.wall, min(walkers.wall, _WINDOW_WALL))
            before, after = s.reshape(2, -1)
            is_slow = np.std(before - after) / s.std() < _LEAST_MOVE
            if round_ > 1 and is_slow and walkers.may_be_halved:
                walkers.halve(slice(len(walkers.x) // 2))
            if origins.are_forgotten() and round_ >= _FEWEST_ROUNDS:
                # What took many rounds to get this small needs as many again to vanish.
                return _catch_up(walkers, setup, round_ - _FEWEST_ROUNDS + 1)
    return False


def _catch_up(walkers: Walkers, setup: Setup, fewest_rounds: int) -> bool:
    """Move on until the bias stands still for as long as the walkers take to forget their s.

    Slow walkers lag behind a bias that is being learnt, so it overshoots, and cooling would weigh
    them as if they did not. Resampling keeps them spread with no further lag. The bias then drifts
    for as long as they are relaxing.
    """
    grid, n_moves = setup.grid, setup.sizes.hot_moves
    began, first_s, first_bias = 0, walkers.s.copy(), walkers.bias
    for round_ in range(1, _ROUNDS_TO_CATCH_UP + 1):
        bias = _learnt_while_hot(walkers, setup, n_moves)[1]
        first_s = first_s[walkers.retarget(walkers.beta, bias)]
        memory = memory_of(first_s, walkers.s, grid.period)
        if memory > _LONG_MEMORY and walkers.may_be_halved:
            walkers.halve(kept := slice(None, None, 2))  # they are in order of s
            first_s = first_s[kept]
        elif is_forgotten(memory, len(first_s)):
            drift = grid.read(bias - first_bias, walkers.s).std()
            if drift < max(_MOST_DRIFT, _DRIFT_BY_CHANCE / np.sqrt(len(first_s))):
                _visits(walkers, n_moves * max((round_ - began) // 2, fewest_rounds - round_, 1))
                return True
            began, first_s, first_bias = round_, walkers.s.copy(), bias
    return False


def _learnt_while_hot(walkers: Walkers, setup: Setup, n_moves: int) -> tuple[Array, Array]:
    """Move, and return s after each move, and a flatter bias.

    Where a coordinate levels off, a whole basin has one value. Emptying that would take a cliff in
    the bias, which no walker could cross, and hot walkers must. So they count less there. Cooling
    may build the cliff, since it weighs the two sides without any crossing.
    """
    s, _, counts = _visits(walkers, n_moves)
    if counts.mean() < _LEVELLED:
        walkers.unguided_share = 0.5
    return s, _flatter(setup, walkers.bias, s, counts, gain=0.7)


def _visits(walkers: Walkers, n_moves: int) -> tuple[Array, Array, Array]:
    """Move, and return s and U after each move; and a count that is 0 where s has levelled off."""
    seen = []
    for _ in range(n_moves):
        walkers.move()
        seen.append((walkers.s.copy(), walkers.energy.copy(), walkers.steepness))
    s, energy, steepness = map(np.concatenate, zip(*seen, strict=True))
    if not steepness.any():
        return s, energy, np.ones(len(s))
    typical = steepness @ steepness / steepness.sum()
    return s, energy, np.minimum(steepness / (_LEVELLING * typical), 1)


def _cool(walkers: Walkers, setup: Setup) -> Iterator[tuple[float, Array]]:
    """Yields each stage's β and bias, which is learnt from the walkers of the stage before."""
    cold, grid = 1 / setup.reaction.kT, setup.grid
    largest = (cold / walkers.beta) ** (1 / _FEWEST_STAGES)
    settling = 4  # stages at the final temperature, for the bias to catch up

    def visited() -> tuple[Array, Array, Array]:
        """Also the logarithm of the target that the points were drawn from, over their count."""
        s, energy, counts = _visits(walkers, setup.sizes.stage_moves)
        target = grid.read(walkers.bias, s) - walkers.beta * energy
        return s, energy, target - np.log(np.maximum(counts, _ON_A_PLATEAU))

    yield walkers.beta, walkers.bias
    latest = visited()
    while settling:
        (s, energy, drawn_from), latest = latest, visited()
        # The bias will take up what depends on s, so only the rest of the energy spreads weights.
        typical = _typical_energy(setup, s, energy)
        low, high = np.quantile(energy - grid.read(typical, s), [0.16, 0.84])
        spread = (high - low) / 2  # the standard deviation, less any outliers
        even = walkers.beta + _WEIGHT_SPREAD / max(spread, 1e-300)
        beta = min(walkers.beta * largest, even, cold)
        beta = cold if beta > cold * (1 - 1e-9) else beta
        settling -= walkers.beta == cold

        expected = walkers.bias + (beta - walkers.beta) * typical  # since ∂(βF)/∂β = ⟨U⟩
        logs = grid.read(expected, s) - beta * energy - drawn_from
        weights = np.exp(logs - logs.max())
        bias = _flatter(setup, expected, s, weights / weights.mean(), gain=0.6)
        walkers.retarget(beta, bias)
        walkers.fit_widths()
        yield beta, bias


def _typical_energy(setup: Setup, s: Array, energy: Array) -> Array:
    """The mean at each node; where there are few walkers, that of the nearest that have more."""
    grid, nodes = setup.grid, np.arange(setup.grid.n_nodes)
    counts, totals = (grid.smoothed(grid.tally(s, weights), 1.0) for weights in (1.0, energy))
    known = counts >= min(0.5, counts.max())
    typical = np.interp(nodes, nodes[known], totals[known] / counts[known])
    if grid.closed:
        typical[0] = typical[-1]
    return typical - typical.min()


def _flatter(setup: Setup, bias: Array, s: Array, weights: Array | float, gain: float) -> Array:
    """A bias under which walkers at `s` would be nearer to where they are wanted."""
    grid, between = setup.grid, setup.grid.between
    inside = grid.covers(s)
    counts = grid.smoothed(grid.tally(s[inside], np.broadcast_to(weights, s.shape)[inside]), 0.7)
    outline = grid.smoothed(bias, 1.5)
    top = grid.barrier(outline)
    is_a_barrier = np.clip((top - grid.read(outline, np.array(grid.ends)).max()) / 2, 0, 1)
    height = is_a_barrier * np.exp(np.minimum(outline - top, 0) / 2)
    wanted = np.where(between, 1.0, BEYOND_THE_ENDS) * (1 + (_ON_THE_TOP - 1) * height)
    wanted = grid.smoothed(wanted, 0.7) * (counts[between].sum() + 1) / wanted[between].sum()
    # A few counts added to both keep sparse nodes from following their noise.
    bias = bias - gain * np.clip(np.log((counts + 3) / (wanted + 3)), -1.5, 1.5)
    # Smoothed counts cannot see a zigzag, so nothing else would keep one from growing.
    detail = bias - grid.smoothed(bias, 0.8)
    bias -= 0.5 * (detail - grid.smoothed(detail, 0.8))
    bias = np.minimum(bias, grid.barrier(bias) + OVER_THE_BARRIER)
    return bias - bias.min()
