"""The weights that join umbrella windows: MBAR, on cells that are far finer than a window.

Shirts and Chodera, J. Chem. Phys. 129, 124105 (2008). pymbar holds every frame's energy in every
window, several times over, which the benchmark `long_series` measures. Cells make the cost of a
solution independent of the number of frames, so that it can be repeated for the errors.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.results.checks.base import Finding, fault
from pathsampler.results.weights import allowance
from pathsampler.series import mixing
from pathsampler.series.cells import Cells, place
from pathsampler.series.series import Series
from pathsampler.systems.space import nearest_shift

# In the width √(kT / k) of the stiffest window, by the number of biased coordinates. With n of
# them, the error is about 1 / (12 n²) of the barrier.
_CELLS_PER_WIDTH = {1: 10, 2: 4, 3: 3}
# What most windows' frames cannot exceed, in kT: k times their variance, and their mean bias.
_WIDEST, _FARTHEST = 3.0, 100.0
_SPRINGS_OFF, _STANDARD_ERRORS = 0.15, 4.0
_UNITS = (
    "A spring must be for ½ k d², in the unit of kT over the square of the coordinate's. AMBER's "
    "must be doubled; GROMACS's are per rad², even where it writes degrees; and 1 kcal is 4.184 kJ."
)


class Tally(NamedTuple):
    """Of some of the frames."""

    in_cell: Array
    in_window: Array
    #: The sum of each frame's bias in its own window, in kT.
    own_bias: float


class Solution(NamedTuple):
    #: Each window's free energy, in kT; and the log weight of a frame in each cell.
    offsets: Array
    log_weight: Array
    #: The chance that a frame in a cell came from each window, shape (window, cell).
    origin: Array


@attrs.frozen(slots=False, eq=False)
class Wham:
    series: Series
    kT: float

    def __attrs_post_init__(self) -> None:
        """Springs in the wrong unit would make the cells absurd."""
        periods, sizes = self.series.periods, []
        for umbrella, x, _ in self.series._windows:
            if umbrella:
                x = x[:: len(x) // 10_000 + 1]
                spread = nearest_shift(x - x[0], periods).var(axis=0) * umbrella.springs
                sizes.append([spread.max(), umbrella.energy(x, periods).mean()])
        width, distance = np.median(sizes, axis=0) / self.kT
        if width > _WIDEST:
            raise ValueError(
                f"The frames spread {np.sqrt(width):.3g} times as widely as their springs allow at "
                f"kT = {self.kT:g}. {_UNITS}"
            )
        if distance > _FARTHEST:
            raise ValueError(
                f"The frames lie {distance:.3g} kT up their windows' bias. Check that the centres "
                "are in the coordinate's own unit, and belong to these runs."
            )

    @cached_property
    def n_blocks(self) -> int:
        return mixing.n_blocks_for(self.series)

    @cached_property
    def cell(self) -> list[np.ndarray]:
        """That of each frame, by window. Only cells that hold a frame are numbered."""
        series = self.series
        stiffest = np.max([umbrella.springs for umbrella in series.umbrellas if umbrella], axis=0)
        n_biased = int(np.count_nonzero(stiffest))
        per_length = np.sqrt(stiffest / self.kT) * _CELLS_PER_WIDTH.get(n_biased, 1)
        extent = Cells.round(series.frames, series.periods)
        cells = extent.cut_into(np.maximum(extent.extent * per_length, 1))
        indices = [cells.index(window.x) for window in series._windows]
        occupied = np.unique(np.concatenate([np.unique(index) for index in indices]))
        return [occupied.searchsorted(index).astype(np.int32) for index in indices]

    @cached_property
    def bias(self) -> Array:
        """In kT, at the mean of each cell's frames: shape (window, cell)."""
        series, n = self.series, max(cell.max() for cell in self.cell) + 1
        one_frame, total = np.zeros((n, series.dof)), np.zeros((series.dof, n))
        for window, cell in zip(series._windows, self.cell, strict=True):
            one_frame[cell] = window.x
        for window, cell in zip(series._windows, self.cell, strict=True):
            shifts = nearest_shift(window.x - one_frame[cell], series.periods)
            total += [np.bincount(cell, shift, n) for shift in shifts.T]
        x = one_frame + (total / sum(np.bincount(cell, None, n) for cell in self.cell)).T
        umbrellas = (window.umbrella for window in series._windows)
        energies = [k.energy(x, series.periods) if k else np.zeros(n) for k in umbrellas]
        return np.array(energies) / self.kT

    @cached_property
    def tallies(self) -> list[Tally]:
        """Of all the frames; and then of all but each block in turn, for the jackknife."""
        n, (n_windows, n_cells) = self.n_blocks, self.bias.shape
        in_cell, in_window, own = np.zeros((n, n_cells)), np.zeros((n, n_windows)), np.zeros(n)
        for k, (window, cell) in enumerate(zip(self.series._windows, self.cell, strict=True)):
            key = window.blocks(n) * n_cells + cell
            counts = np.bincount(key, None, n * n_cells).reshape(n, -1)
            in_cell, in_window[:, k] = in_cell + counts, counts.sum(axis=1)
            own += counts @ self.bias[k]
        kept = np.vstack([np.ones(n), 1 - np.eye(n)])
        return [Tally(row @ in_cell, (row @ in_window).clip(1e-9), row @ own) for row in kept]

    @cached_property
    def solutions(self) -> list[Solution]:
        """One for each of the `tallies`."""
        whole = _solved(self.bias, self.tallies[0], np.zeros(len(self.bias)))
        parts = (_solved(self.bias, tally, whole.offsets) for tally in self.tallies[1:])
        return [whole, *(one._replace(origin=np.empty(0)) for one in parts)]  # it may be large

    @cached_property
    def shared(self) -> Array:
        """How many frames each two windows have in common, shape (window, window)."""
        origin = self.solutions[0].origin
        return (origin * self.tallies[0].in_cell) @ origin.T

    def findings(self) -> Iterator[Finding]:
        if len(windows := self.series._windows) == 1:
            return
        repeats = np.array([mixing.inefficiency(k, self.series.periods) for k in windows])
        # With less than one independent frame in common, an offset is unknown to over 1 kT.
        is_joined = self.shared > np.sqrt(np.outer(repeats, repeats))
        n_groups, group = scipy.sparse.csgraph.connected_components(is_joined)
        if n_groups > 1:
            gaps = "; and ".join(self._gaps(group)[:4])
            advice = (
                f"The windows do not overlap between {gaps}. So the difference in free energy "
                "across there is unknown. Add windows in between, or run those for longer."
            )
            yield fault("overlap", advice, f"none between {gaps}")
            return
        yield Finding("overlap", f"all {len(windows)} windows are joined")
        yield from self._springs()

    def _gaps(self, group: np.ndarray) -> list[str]:
        """The shortest links that would join the groups, by where their windows' frames are."""
        periods, windows = self.series.periods, self.series._windows
        means = np.array([x[0] + nearest_shift(x - x[0], periods).mean(0) for _, x, _ in windows])
        shifts = nearest_shift(means[:, None] - means, periods) / self.series.frames.std(axis=0)
        lengths = np.where(group[:, None] == group, 0.0, np.linalg.norm(shifts, axis=-1)) + 1
        links = zip(*scipy.sparse.csgraph.minimum_spanning_tree(lengths).nonzero(), strict=True)
        return [
            f"{place(means[i])} and {place(means[j])}" for i, j in links if group[i] != group[j]
        ]

    def _springs(self) -> Iterator[Finding]:
        """Where windows overlap, the ratio of their densities shows how stiff the springs were."""
        pairs = zip(self.tallies, self.solutions, strict=True)
        change, *others = (_stiffening(self.bias, tally, one.offsets) for tally, one in pairs)
        error = np.std(others) * np.sqrt(len(others) - 1) * allowance(len(others))
        if abs(change) > max(_SPRINGS_OFF, _STANDARD_ERRORS * error):
            factor, offsets = 1.0, self.solutions[0].offsets
            for _ in range(8):
                offsets = _solved(factor * self.bias, self.tallies[0], offsets).offsets
                tally = self.tallies[0]._replace(own_bias=factor * self.tallies[0].own_bias)
                factor *= 1 + np.clip(_stiffening(factor * self.bias, tally, offsets), -0.5, 1)
            advice = (
                f"Where the windows overlap, they agree only if the springs over kT are "
                f"{factor:.2g} times those given. {_UNITS} If that is so, the windows are not at "
                "equilibrium."
            )
            yield fault("springs", advice, f"act as {factor:.2g} times those given")


def _solution(bias: Array, tally: Tally, offsets: Array) -> Solution:
    origin = (np.log(tally.in_window) + offsets)[:, None] - bias
    highest = origin.max(axis=0)
    np.exp(origin - highest, out=origin)
    total = origin.sum(axis=0)
    return Solution(offsets, -highest - np.log(total), origin / total)


def _curvature(tally: Tally, origin: Array) -> Array:
    """The Hessian by the offsets. A little is added, since only their differences count."""
    expected = origin * tally.in_cell
    return np.diag(expected.sum(axis=1) + 1e-10 * tally.in_window) - expected @ origin.T


def _solved(bias: Array, tally: Tally, start: Array) -> Solution:
    """By Newton's method, on the convex function whose minimum solves the equations."""

    def cost(one: Solution) -> float:
        return -float(tally.in_cell @ one.log_weight + tally.in_window @ one.offsets)

    best = _solution(bias, tally, start)
    for _ in range(1000):
        slope = best.origin @ tally.in_cell - tally.in_window
        step = -np.linalg.solve(_curvature(tally, best.origin), slope)
        if -slope @ step < 1e-4:
            break
        step *= min(1, 30 / np.ptp(step))
        trials = (_solution(bias, tally, best.offsets + step / 2**k) for k in range(20))
        if (better := next((one for one in trials if cost(one) < cost(best)), None)) is None:
            break
        best = better
    return best


def _stiffening(bias: Array, tally: Tally, offsets: Array) -> float:
    """Newton's step in a common factor of the springs, from 1."""
    origin = _solution(bias, tally, offsets).origin
    mean = (origin * bias).sum(axis=0)
    with_offsets = (origin * (bias - mean)) @ tally.in_cell
    curvature = (origin * (bias - mean) ** 2).sum(axis=0) @ tally.in_cell
    curvature -= with_offsets @ np.linalg.solve(_curvature(tally, origin), with_offsets)
    return float((mean @ tally.in_cell - tally.own_bias) / max(curvature, 1e-9))
