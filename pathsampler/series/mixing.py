"""How long frames stay correlated, judged by how much stretches of them differ."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.series.cells import place
from pathsampler.series.series import Series, Window

_BLOCKS = (16, 8, 4)
# Of the variance, the share that lies between stretches. Its inverse is about the number of
# independent frames in one.
_LONG_ENOUGH, _TOO_SHORT = 0.12, 0.25
# A trend in the frames' entropy: how seldom it may be chance, and its size over a run.
_BY_CHANCE, _LARGE_TREND = 1e-4, 0.15
DRIFT = fault(
    "drift in time",
    "The start of the runs differs from their end. A bias that changes in time does that, as in "
    "metadynamics, and so does a system that is still relaxing. Leave out the start, with skip=. A "
    "biased run gives only the free energy, and needs its weights, with bias=.",
    "early and late frames disagree",
)


def n_blocks_for(series: Series) -> int:
    """As many as are each far longer than the correlation time of most windows."""
    for n in _BLOCKS[:-1]:
        shares = [_between(k, k.blocks(n), series.periods) for k in series._windows]
        if np.quantile(shares, 0.8) < _LONG_ENOUGH:
            return n
    return _BLOCKS[-1]


def inefficiency(window: Window, periods: Array) -> float:
    """The number of frames that are worth one independent frame."""
    n = _BLOCKS[1]
    return max(_between(window, window.blocks(n), periods) * len(window.x) / n, 1.0)


def findings(series: Series) -> Iterator[Finding]:
    """Whether each window's frames can stand for its equilibrium."""
    shares = [_between(k, _stretches(k), series.periods) for k in series._windows]
    slow = [k for k, share in zip(series._windows, shares, strict=True) if share > _TOO_SHORT]
    if not slow:
        yield Finding("equilibrium", "the runs' parts agree")
    elif not any(series.umbrellas):
        advice = (
            "The runs are too short to forget where they began, so their histogram may not be that "
            "of equilibrium. Run for longer, or use fit_langevin, which needs no equilibrium."
        )
        # More runs make the errors smaller, but not the bias of their common start.
        is_wrong = shares[0] > 2 * _TOO_SHORT or len(series.lengths) > _BLOCKS[1]
        grade = Verdict.UNRELIABLE if is_wrong else Verdict.UNCHECKED
        yield Finding("equilibrium", "not reached" if is_wrong else "in doubt", grade, advice)
    else:
        where = ", ".join(place(np.array(k.umbrella.centre)) for k in slow[:8] if k.umbrella)
        advice = (
            f"The windows at {where} drift, or change state only once or twice, so their errors "
            "may be too small. Leave out the start of each, or run them for longer."
        )
        summary = f"in doubt in {len(slow)} of {len(series._windows)} windows"
        yield Finding("equilibrium", summary, Verdict.UNCHECKED, advice)


def drift(window: Window, index: np.ndarray) -> Iterator[Finding]:
    """A bias that fills the wells spreads the frames ever wider. `index` has each one's bin."""
    n = _BLOCKS[0]
    stretch = (window.progress() * n).astype(int)
    counts = np.bincount(index * n + stretch, None, (index.max() + 1) * n).reshape(-1, n)
    if counts.sum(axis=0).min() > 100:
        entropy = scipy.stats.entropy(counts)
        early, late = entropy.reshape(4, -1).mean(axis=1)[[0, -1]]
        is_steady = scipy.stats.kendalltau(np.arange(n), entropy).pvalue < _BY_CHANCE
        if is_steady and abs(late - early) > _LARGE_TREND:
            yield DRIFT


def _stretches(window: Window) -> np.ndarray:
    """A label for each frame: that of its run, or of its quarter of the time if runs are few."""
    if len(window.lengths) < _BLOCKS[-1]:
        return window.blocks(_BLOCKS[-1])
    return np.repeat(np.arange(len(window.lengths)), window.lengths)


def _between(window: Window, labels: np.ndarray, periods: Array) -> float:
    """The share of the variance that lies between the stretches, in the worst coordinate."""
    stride, shares = len(labels) // 200_000 + 1, [0.0]
    labels = np.unique(labels[::stride], return_inverse=True)[1]
    sizes = np.bincount(labels)
    for x, period in zip(window.x[::stride].T, periods, strict=True):
        x = np.exp(2j * np.pi * x / period) if period else x
        x = x - x.mean()
        sums = np.hypot(np.bincount(labels, x.real), np.bincount(labels, x.imag))
        by_chance = (len(sizes) - 1) / len(x)
        shares.append((sums**2 / sizes).sum() / (len(x) * x.var() or np.inf) - by_chance)
    return max(shares) * len(sizes) / max(len(sizes) - 1, 1)
