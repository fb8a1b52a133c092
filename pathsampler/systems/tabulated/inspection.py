"""What a user should know of a table: cells that are not energies, and what smoothing did."""

from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array, flood, scipy

_FEWEST_FLAT = 5  # cells; a symmetric surface can have four equal neighbours
_LEAST_FLAT_SHARE = 0.005
_OUTLYING = 5  # times the spread of the other values


def suspicion(values: Array) -> tuple[float, str] | None:
    """Any value that looks like a placeholder, and its description with the remedy."""
    values = _without_constant_axes(values)
    known = values[~np.isnan(values)]
    for value, which in ((known.max(), "highest"), (known.min(), "lowest")):
        rest, remedy = known[known != value], f"If that means no data, pass unsampled={value:.10g}."
        # A histogram's highest level is its cells of one count, and those of two are common too.
        n_second = (known == rest.max(initial=-np.inf)).sum()
        counted = known.size < values.size and n_second > (known.size - rest.size) / 5
        is_a_count = counted and which == "highest"
        if rest.size and _is_plateau(values == value, known.size) and not is_a_count:
            share = 1 - rest.size / known.size
            return value, (
                f"has a plateau at its {which} value, {value:.10g}, in {share:.0%} of its cells. "
                f"{remedy}"
            )
        # A steep wall climbs through the values between, and a placeholder jumps over them.
        stands_out = rest.size > 3 and np.abs(rest - value).min() > _OUTLYING * np.ptp(rest)
        if stands_out and not _is_wall(rest):
            return value, (
                f"has an outlier, {value:.10g}, where the rest lie from {rest.min():.3g} to "
                f"{rest.max():.3g}. {remedy}"
            )
    return None


def _without_constant_axes(values: Array) -> Array:
    for axis in reversed(range(values.ndim)):
        if values.ndim > 1 and not np.ptp(values, axis=axis).any():
            values = np.moveaxis(values, axis, 0)[0]
    return values


def _is_plateau(equal: np.ndarray, n_known: int) -> bool:
    parts = scipy.ndimage.label(equal)[0]
    return np.bincount(parts[equal]).max() >= max(_FEWEST_FLAT, _LEAST_FLAT_SHARE * n_known)


def _is_wall(rest: Array) -> bool:
    second, top = np.unique(np.append(rest, rest.min() - 1))[-2:]
    return bool(top - second > 0.5 * np.ptp(rest))


def main_barrier(raw: Array, smooth: Array, periods: Sequence[float]) -> tuple[float, float] | None:
    """The climb from the lowest well to the deepest other one, before and after smoothing."""
    beside, after = flood.neighbours(raw.shape, periods), np.nan_to_num(smooth.ravel(), nan=np.inf)
    depth, lowest = flood.depths(after, beside), np.array([after.argmin()])
    level = flood.levels(after, beside, lowest)[0]
    depth[~np.isfinite(depth) | ~np.isfinite(level)] = 0.0
    if not depth.any():
        return None
    other, before = depth.argmax(), np.nan_to_num(raw.ravel(), nan=np.inf)
    raw_level = flood.levels(before, beside, lowest)[0]
    return float(raw_level[other] - before[lowest[0]]), float(level[other] - after[lowest[0]])
