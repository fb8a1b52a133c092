"""The model at lags of 1, 2, 4, … frames."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.series import coverage
from pathsampler.series.cells import Cells, seams_of
from pathsampler.series.langevin.likelihood import Fit, Likelihood
from pathsampler.series.langevin.moments import Lattice
from pathsampler.series.langevin.moves import Moves, Track
from pathsampler.series.langevin.relaxation import slowest_relaxation
from pathsampler.series.langevin.splines import Splines
from pathsampler.series.series import Series

# Cells on each axis, by dimension: over all the frames' range, and the fewest over one window's.
_CELLS, _FEWEST_CELLS = {1: 400, 2: 44}, {1: 48, 2: 16}
_TABLE = {1: 480, 2: 60}
_BLOCKS, _FEWEST_BLOCKS, _SHORTEST_BLOCK = 64, 4, 200  # of time; the last is in frames
#: D shows only while a frame keeps this much of its place in a well.
LEAST_KEPT = 0.2
_USELESS = 0.7  # an error of the log of the time scale, at which the lags end
_MOST_LAGS = 16
# The weights of the penalties on βF and on each ln D: to begin with, and at most. That limit leaves
# room in the errors for what the data cannot yet show.
_FIRST_STIFFNESS, _MOST_STIFFNESS = (10.0, 100.0, 100.0), (1e5, 3e3, 3e3)


class Rung(NamedTuple):
    """The fit at one lag, which is in frames."""

    lag: int
    fit: Fit
    #: The log of the slowest relaxation time, and its derivative by the coefficients.
    log_time: float
    slope: Array
    #: On each axis, how much of its distance from the bottom of a well a frame keeps over the lag.
    kept: Array

    @property
    def pulls(self) -> Array:
        """Each block's pull on `log_time`."""
        return self.fit.influence @ self.slope

    @property
    def expected_error(self) -> float:
        """That of `log_time`, if the model is right."""
        return float(np.sqrt(self.slope @ self.fit.covariance @ self.slope))

    @property
    def error(self) -> float:
        return max(self.expected_error, float(np.linalg.norm(self.pulls)))


@attrs.frozen(slots=False, eq=False)
class Ladder:
    series: Series
    kT: float

    @cached_property
    def extent(self) -> Cells:
        return Cells.round(self.series.frames, self.series.periods)

    @cached_property
    def splines(self) -> Splines:
        return Splines.over(self.extent)

    @cached_property
    def tracks(self) -> list[Track]:
        series, tracks = self.series, []
        most_blocks = max(_BLOCKS // len(series._windows), 4 * _FEWEST_BLOCKS)
        for window in series._windows:
            own = Cells.round(window.x, series.periods)
            counts = _CELLS[series.dof] * own.extent / self.extent.extent
            cells = own.cut_into(np.maximum(counts, _FEWEST_CELLS[series.dof]))
            n_blocks = np.clip(len(window.x) // _SHORTEST_BLOCK, _FEWEST_BLOCKS, most_blocks)
            tracks.append(Track(window, cells, int(n_blocks)))
        return tracks

    @cached_property
    def lattices(self) -> list[Lattice]:
        return [Lattice(self.splines, k.cells, k.window.umbrella, self.kT) for k in self.tracks]

    @cached_property
    def table(self) -> Cells:
        """Where the result is tabulated."""
        series = self.series
        whole = self.extent.with_whole_periods(seams_of(series.frames, series.periods))
        return whole.cut_into(_TABLE[series.dof] * np.minimum(whole.extent / self.extent.extent, 3))

    @cached_property
    def _free_diffusion(self) -> Array:
        """D on each axis, were there no force."""
        moves = [track.moves(1) for track in self.tracks]
        squares = np.sum([one.total_square.sum(axis=(0, 1)) for one in moves], axis=0)
        return squares / sum(one.number.sum() for one in moves) / (2 * self.series.dt)

    @cached_property
    def pieces(self) -> list[np.ndarray]:
        """The connected parts of the table that were sampled. A step may pass over a few cells."""
        table = self.table
        counts = np.sum(
            [np.bincount(table.index(k.window.x), None, table.size) for k in self.tracks], 0
        )
        step = np.sqrt(2 * self._free_diffusion * self.series.dt) / table.spacing
        is_sampled = coverage.closed(table, counts > 0, int(np.ceil(step.max())))
        return coverage.main_pieces(table, counts, is_sampled)

    @property
    def longest_lag(self) -> int:
        """Most frames' runs must hold such a move, and most blocks several."""
        lengths = np.sort(self.series.lengths)
        usual = lengths[lengths.cumsum().searchsorted(lengths.sum() / 2)]
        return int(
            min(usual - 1, np.median([len(k.window.x) / k.n_blocks for k in self.tracks]) / 4)
        )

    def climb(self, at_least: int = 1) -> Iterator[Rung]:
        """Up to the longest lag that tells anything. Each fit begins at the one before."""
        before = None
        for lag in (2**k for k in range(_MOST_LAGS)):
            yield (rung := self.rung(lag, before))
            is_spent = rung.kept.min() < LEAST_KEPT
            if before:  # over a low barrier, the hops keep some of a frame's place in the end
                is_spent |= before.kept.min() < rung.kept.min() < 0.5 or rung.error > _USELESS
            if 2 * lag > max(self.longest_lag, at_least) or (is_spent and lag >= at_least):
                return
            before = rung

    def rung(self, lag: int, before: Rung | None) -> Rung:
        splines, time = self.splines, lag * self.series.dt
        sizes = [spline.size for spline in splines.each]
        prior = np.repeat([0.0, *np.log(self._free_diffusion)], sizes)
        moves = [track.moves(lag) for track in self.tracks]
        start = before.fit[:2] if before else (prior, np.array(_FIRST_STIFFNESS[: len(sizes)]))
        # A long lag cannot see the detail that a shorter one has shown, but that is still there.
        stiffest = before.fit.stiffness if before else np.array(_MOST_STIFFNESS[: len(sizes)])
        fit = Likelihood(splines, self.lattices, moves, time, prior, stiffest).maximised(*start)
        values = splines.values(fit.coefficients, self.table)
        log_time, slopes = slowest_relaxation(self.table, values, self.pieces[0])
        slope = np.concatenate(
            [slopes[:, i] @ k.basis(self.table) for i, k in enumerate(splines.each)]
        )
        return Rung(lag, fit, log_time, slope, self._kept(fit, moves, time))

    def _kept(self, fit: Fit, moves: list[Moves], time: float) -> Array:
        """The frames' median. One that lies on a barrier is remembered for ever."""
        kept = []
        for lattice in self.lattices:
            mean, spacing = lattice.moments(fit.coefficients, time).mean, lattice.cells.spacing
            kept.append([1 + lattice.slope(mean[:, k], k) / h for k, h in enumerate(spacing)])
        count = np.concatenate([own.number.sum(axis=0) for own in moves])
        ordered = ((np.sort(k), count[k.argsort()].cumsum()) for k in np.hstack(kept))
        return np.array([k[below.searchsorted(below[-1] / 2)] for k, below in ordered])
