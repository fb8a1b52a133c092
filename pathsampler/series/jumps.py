"""Steps that are no motion, as when replicas are exchanged."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import scipy
from pathsampler.results.checks.base import Finding, fault
from pathsampler.series.series import Series
from pathsampler.systems.space import nearest_shift

_NEIGHBOURS = 40  # steps, whose root mean square is the scale of the one in their midst
_OUTLANDISH = 12.0  # times that scale; a Gaussian step does it once in 10¹⁴
_LARGEST = 24  # steps; chance puts them all on even frames once in 10⁷
_MOST_STEPS = 2_000_000
_REMEDY = (
    "Replica exchange does that, and so do a molecule that the box wraps and runs that were "
    "joined. Such steps are no motion. Follow each replica through the exchanges, or split the "
    "runs there. estimate_free_energy can use the frames as they are."
)


def findings(series: Series) -> Iterator[Finding]:
    shares = np.minimum(series.lengths, _MOST_STEPS * series.lengths // len(series.frames) + 100)
    runs = [run[:n] for run, n in zip(series.runs, shares, strict=True) if n > 1]
    if (n_steps := sum(len(run) - 1 for run in runs)) < 10 * _NEIGHBOURS:
        return
    squares = nearest_shift(np.vstack([np.diff(run, axis=0) for run in runs]), series.periods) ** 2
    total = scipy.ndimage.uniform_filter1d(squares, _NEIGHBOURS + 1, axis=0) * (_NEIGHBOURS + 1)
    # A coordinate that is written with few digits, or levels off, may stand still for a while.
    usual = np.maximum((total - squares) / _NEIGHBOURS, squares.mean(axis=0) / 4 + 1e-300)
    size = np.sqrt((squares / usual).max(axis=1))
    run = np.repeat(np.arange(len(runs)), [len(one) - 1 for one in runs])
    largest = np.sort(np.argsort(size)[-_LARGEST:])
    apart = np.diff(largest)[np.diff(run[largest]) == 0]
    # Across runs, each exchange falls at the same place in its own.
    apart = (
        apart if len(apart) > 0.7 * _LARGEST else np.diff(largest - run.searchsorted(run[largest]))
    )
    if (stride := np.gcd.reduce(apart)) > 1:
        advice = f"The largest steps all come at multiples of {stride} frames. {_REMEDY}"
        yield fault("jumps", advice, f"every {stride} frames")
    elif (n := np.count_nonzero(size > _OUTLANDISH)) > n_steps // 1_000_000:
        advice = f"{n} steps are up to {size.max():.0f} times as long as those around. {_REMEDY}"
        yield fault("jumps", advice, f"{n} in {n_steps:,} steps")
