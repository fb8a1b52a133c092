"""estimate_free_energy."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, one_thread_per_library, validate
from pathsampler._support.units import thermal_energy
from pathsampler.results.checks.base import Finding, fault, warn_of
from pathsampler.results.content import Content
from pathsampler.results.weights import allowance, effective_size
from pathsampler.series import coverage, mixing
from pathsampler.series.cells import Cells, seams_of
from pathsampler.series.estimate import concluded, free_energy_dataset, table_of
from pathsampler.series.series import Series, checked
from pathsampler.series.wham import Wham
from pathsampler.systems.tabulated.potential import TabulatedPotential

# On each axis, by dimension. Below that it is 2.4 N^(1 / (dof + 2)), after Scott's rule.
_FEWEST_BINS, _MOST_BINS = 12, {1: 150, 2: 80, 3: 40}
_EVEN_ENOUGH = 0.4  # the effective share of the blocks of time, by their weights


def estimate_free_energy(
    series: Series, kT: float, *, bins: ArrayLike | None = None
) -> TabulatedPotential:
    r"""The free energy of up to three coordinates, from runs at equilibrium.

    .. math:: F(\text{bin}) = -kT \ln \sum_{n \in \text{bin}} w_n, \qquad
              \frac{1}{w_n} = \sum_k N_k\, e^{f_k - \beta u_k(x_n)}

    The second is for umbrella windows, with N frames and the bias u, whose free energies f follow
    from MBAR. Plain runs have equal weights, and a series may bring its own. The errors come from
    leaving out blocks of time that are longer than the correlation time.

    Parameters
    ----------
    series : Series
    kT : float
        In the unit of the springs or the bias, which becomes that of the result.
    bins : int or sequence of int, optional
        Their number on each axis, over the frames' range or one period. The default grows with the
        number of frames.

    Returns
    -------
    TabulatedPotential
        It is 0 at its lowest bin, and unsampled where there is no frame. Its ``error`` is that of
        −kT ln P. `diagnose` gives its verdict, which passes on to whatever is computed from it.

    Warns
    -----
    SamplingWarning
        If the windows do not overlap or do not fit their springs, a barrier was never visited, or
        the runs are too short.
    """
    series = checked(series, most_dof=3)
    kT = validate.positive(thermal_energy(kT, series.space.energy_unit), "kT")
    cells = _bins(series, bins)
    with one_thread_per_library():
        wham = Wham(series, kT) if any(series.umbrellas) else None
        n_blocks = wham.n_blocks if wham else mixing.n_blocks_for(series)
        index = [cells.index(window.x) for window in series._windows]
        if wham:
            whole, *parts = _of_windows(wham, index, cells.size)
        else:
            by_block = _of_blocks(series, kT, index[0], n_blocks, cells.size)
            whole, *parts = by_block.sum(axis=0), *(by_block.sum(axis=0) - by_block)
        counts = np.sum([np.bincount(own, None, cells.size) for own in index], axis=0)
        pieces = coverage.main_pieces(cells, counts, coverage.closed(cells, whole > 0, 1))
        found = [
            *series.findings,
            *(wham.findings() if wham else _evenness(by_block)),
            *coverage.findings(cells, pieces),
            *mixing.findings(series),
        ]
        if not wham and series.bias_energy is None and series.log_weight is None:
            found += mixing.drift(series._windows[0], index[0])
    with np.errstate(all="ignore"):
        whole = np.where(whole > 0, whole / whole.sum(), np.nan)
        changes = np.array([part / part.sum() for part in parts]) / whole
        error = changes.std(axis=0) * np.sqrt(n_blocks - 1) * allowance(n_blocks)
    data = free_energy_dataset(series, kT, cells, -np.log(whole), error, wham)
    warn_of(found)
    return table_of(concluded(data, Content.FREE_ENERGY, found))


def _bins(series: Series, bins: ArrayLike | None) -> Cells:
    x, dof = series.frames, series.dof
    if bins is None:
        bins = int(np.clip(2.4 * len(x) ** (1 / (dof + 2)), _FEWEST_BINS, _MOST_BINS[dof]))
    counts = [validate.count(n, "bins", 8) for n in np.ravel(bins).tolist()]
    if len(counts) not in (1, dof):
        raise ValueError(f"bins must be one number, or one for each of the {dof} coordinates.")
    extent = Cells.round(x, series.periods).with_whole_periods(seams_of(x, series.periods))
    return extent.cut_into(counts)


def _of_windows(wham: Wham, index: list[np.ndarray], size: int) -> Iterator[Array]:
    """Each bin's weight: from all the frames, and then with each block left out in turn."""
    for left_out, solution in enumerate(wham.solutions, start=-1):
        weight, total = np.exp(solution.log_weight - solution.log_weight.max()), np.zeros(size)
        for cell, own in zip(wham.cell, index, strict=True):
            first, last = (-(-k * len(own) // wham.n_blocks) for k in (left_out, left_out + 1))
            for kept in (slice(max(first, 0)), slice(last, None)):
                total += np.bincount(own[kept], weight[cell[kept]], size)
        yield total


def _of_blocks(
    series: Series, kT: float, index: np.ndarray, n_blocks: int, size: int
) -> np.ndarray:
    """Each bin's weight in each block of time, shape (block, bin)."""
    logs = np.zeros(len(index)) if series.log_weight is None else series.log_weight
    logs = logs if series.bias_energy is None else logs + series.bias_energy / kT
    key = series._windows[0].blocks(n_blocks) * size + index
    return np.bincount(key, np.exp(logs - logs.max()), n_blocks * size).reshape(n_blocks, size)


def _evenness(by_block: Array) -> Iterator[Finding]:
    if effective_size(by_block.sum(axis=1)) < _EVEN_ENOUGH * len(by_block):
        advice = (
            "A short stretch of the series has nearly all the weight. Check the weights' sign, and "
            "kT. For metadynamics, use rbias: the bias itself keeps growing."
        )
        yield fault("weights", advice, "one stretch of time has nearly all")
