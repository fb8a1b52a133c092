"""A file's column of times: its step, and where a run was restarted or has a gap."""

from pathlib import Path

import numpy as np

from pathsampler._support import Array

# A step may be this many times longer or shorter than the usual, since times are rounded.
_ROUNDING = 1.6
_MOST_BREAKS = 0.2  # of the steps


def is_a_clock(values: Array) -> bool:
    """Whether a column with no heading rises as time does."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and np.mean(_is_usual(steps, np.median(steps))) > 1 - _MOST_BREAKS


def step_of(time: Array, path: Path) -> float:
    """NaN if there is one frame."""
    steps = np.diff(time[np.isfinite(time)])
    if not len(steps):
        return np.nan
    is_usual = _is_usual(steps, np.median(steps))
    if np.count_nonzero(~is_usual) > max(_MOST_BREAKS * len(steps), 2) or not is_usual.any():
        raise ValueError(
            f"{path}: the frames are not evenly spaced in time; its steps run from {steps.min():g} "
            f"to {steps.max():g}. If its stride changes, split the file there. If the times have "
            "too few digits, or are out of order, mend that."
        )
    return float(f"{steps[is_usual].mean():.7g}")


def runs_in(time: Array, x: Array, dt: float) -> list[np.ndarray]:
    """The rows of each stretch that is unbroken. `x` has shape (row, column).

    Where time goes back, the run was restarted from an earlier checkpoint, and the later rows
    replace the earlier. Where it goes back to the start with other values, a new run begins.
    """
    rows = np.flatnonzero(np.isfinite(time) & np.isfinite(x).all(axis=1))
    kept: list[np.ndarray] = []
    breaks = []
    for piece in np.split(rows, np.flatnonzero(np.diff(time[rows]) < dt / _ROUNDING) + 1):
        if kept:
            cut = time[kept[-1]].searchsorted(time[piece[0]] - dt / 2)
            repeated = kept[-1][cut : cut + 2][: len(piece)]
            is_the_same = len(repeated) > 0 and np.array_equal(
                x[repeated], x[piece[: len(repeated)]]
            )
            if is_the_same:
                piece = np.concatenate([kept.pop()[:cut], piece])
            elif cut:
                kept[-1] = kept[-1][:cut]
        kept.append(piece)
    for piece in kept:
        breaks += np.split(piece, np.flatnonzero(np.diff(time[piece]) > dt * _ROUNDING) + 1)
    return [run for run in breaks if len(run)]


def _is_usual(steps: Array, usual: float) -> np.ndarray:
    return (steps > usual / _ROUNDING) & (steps < usual * _ROUNDING)
