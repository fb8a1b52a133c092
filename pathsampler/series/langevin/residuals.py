"""Checks on what the model leaves unexplained of each move, which should be white noise."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.results.checks.base import Finding, fault
from pathsampler.series.cells import place
from pathsampler.series.langevin.ladder import Ladder, Rung
from pathsampler.series.langevin.lag import Checked
from pathsampler.series.langevin.moments import Lattice
from pathsampler.series.langevin.moves import Track
from pathsampler.series.mixing import DRIFT

_SPANS = 4 ** np.arange(1, 9)  # moves in a row that are summed
_FEWEST_SUMS = 6
_MOST_EXCESS, _CHANCE = 1.3, 1e-3
_MOST_CORRELATION = 0.2
_CLEAR_TREND = 3.8  # standard errors


def checks(ladder: Ladder, rung: Rung) -> Iterator[Checked]:
    time, sums, crossed = rung.lag * ladder.series.dt, [], np.zeros(2)
    for track, lattice in zip(ladder.tracks, ladder.lattices, strict=True):
        starts, noise, correlation = _noise(track, lattice, rung, time)
        run = track.window.lengths.cumsum().searchsorted(starts, side="right")
        sums.append([_square_sums(noise, run, span) for span in (1, *_SPANS)])
        crossed += [(noise.prod(axis=1) - correlation).sum(), len(noise)]
    yield _persistence(ladder, np.array(sums))
    yield from _drift(ladder, rung)
    if ladder.series.dof == 2:
        yield _coupling(crossed[0] / crossed[1], crossed[1], ladder.series.space.variables)


def _noise(track: Track, lattice: Lattice, rung: Rung, time: float) -> tuple[Array, Array, Array]:
    """Moves that do not overlap: where each begins, how far it is from the predicted mean in
    standard deviations, and the correlation of the axes that the forces alone would give it."""
    starts, steps = track.steps(rung.lag, rung.lag)
    dof, cell = steps.shape[1], track.cell[starts]
    along = np.column_stack([np.eye(dof), 1 / lattice.cells.spacing])
    mean, variance, *_ = lattice.moments(rung.fit.coefficients, time, along=along)
    for axis, offset in enumerate(track.offsets(starts).T):
        steps -= lattice.slope(mean[:, :dof], axis)[cell] * offset[:, None]
    spread = np.sqrt(np.maximum(variance, 0.05 * np.median(variance, axis=0)))[:, :dof]
    in_cells = spread / lattice.cells.spacing
    correlation = (variance[:, dof] - np.square(in_cells).sum(axis=1)) / in_cells.prod(axis=1) / 2
    return starts, (steps - mean[cell, :dof]) / spread[cell], correlation.clip(-1, 1)[cell]


def _square_sums(noise: Array, run: np.ndarray, span: int) -> Array:
    """Over each `span` moves within a run: the total of sum² / span on each axis, and how many."""
    n = len(noise) // span
    is_whole = run[: n * span : span] == run[span - 1 : n * span : span]
    sums = noise[: n * span].reshape(n, span, noise.shape[1]).sum(axis=1)[is_whole]
    return np.append(np.square(sums).sum(axis=0) / span, len(sums))


def _persistence(ladder: Ladder, sums: Array) -> Checked:
    """A slow force that the model lacks makes the noise add up faster than a random walk.

    The ratio is that of the friction over long times to the model's. `sums` has the shape
    (window, span, dof + 1).
    """
    sums = np.concatenate([sums.sum(axis=0, keepdims=True), sums])
    n = sums[:, 1:, -1:]
    with np.errstate(all="ignore"):
        variance = sums[..., :-1] / sums[..., -1:]
        ratio = np.where(n >= _FEWEST_SUMS, variance[:, 1:] / variance[:, :1], 0.0)
        n_tests = max(int(np.count_nonzero(ratio)), 1)
        least = np.nan_to_num(ratio * n / scipy.special.chdtri(n, _CHANCE / n_tests))
        likely = np.nan_to_num(ratio[0] * n[0] / scipy.special.chdtri(n[0], 0.005))
    doubt = float(np.log(max(likely.max(), 1)))
    if least.max() < _MOST_EXCESS:
        return Checked(Finding("hidden coordinate", "none shows in the noise"), doubt)
    window, span, axis = np.unravel_index(least.argmax(), least.shape)
    umbrella = ladder.tracks[window - 1].window.umbrella if window else None
    where = f" in the window at {place(np.array(umbrella.centre))}" if umbrella else ""
    advice = (
        f"The force on {ladder.series.space.variables[axis]}{where} has a slow part that the model "
        f"lacks: over {_SPANS[span]} lags its effect is {ratio[window, span, axis]:.2g} times what "
        "noise would give. A hidden slow coordinate does that, and makes the model's rates too "
        "high; so does a bias that changes in time. Add that coordinate, or choose a better one."
    )
    return Checked(fault("hidden coordinate", advice, "a slow force is left over"), doubt)


def _drift(ladder: Ladder, rung: Rung) -> Iterator[Checked]:
    """Whether early blocks pull the time scale one way, and late ones the other."""
    lateness = []
    for track in ladder.tracks:
        block = track.window.blocks(track.n_blocks)
        lateness.append(
            np.bincount(block, track.window.progress() - 0.5) / np.bincount(block).clip(1)
        )
    terms = np.concatenate(lateness) * rung.pulls
    if abs(terms.sum()) > _CLEAR_TREND * np.linalg.norm(terms):
        yield Checked(DRIFT)


def _coupling(correlation: float, n: float, names: tuple[str, ...]) -> Checked:
    """The model's D is diagonal."""
    size, summary = max(abs(correlation) - 2 / np.sqrt(n), 0), f"correlated by {correlation:.2f}"
    if size < _MOST_CORRELATION:
        return Checked(Finding("noise of the two axes", summary), size)
    advice = (
        f"The noise of {names[0]} and that of {names[1]} are {summary}, but the model takes them "
        "as independent. Fit their sum and their difference, each scaled by its √D."
    )
    return Checked(fault("noise of the two axes", advice, summary), size)
