"""Making a raw table fit for a spline: ascending, smoothed, and with no holes."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array, scipy

#: A wall reaches the table's typical height at this fraction of an axis's extent.
WALL_WIDTH = 0.1
_FEWEST_POINTS = 6


def ascending(
    values: Array, axis: int, points: Array, name: str, period: float
) -> tuple[Array, Array]:
    """Sort along one axis, and fold back any points that repeat others a period later."""
    order = np.argsort(points)
    points, values = points[order], values.take(order, axis)
    if len(points) < _FEWEST_POINTS + bool(period) or (np.diff(points) <= 0).any():
        raise ValueError(
            f"Axis {name} needs at least {_FEWEST_POINTS + bool(period)} points, all different."
        )
    if not period:
        return values, points
    steps = np.diff(points)
    if period - np.ptp(points) > 2.5 * steps.max():
        raise _not_one_period(name, points, period)
    # Enough for ends printed as ±3.142, and never so much that two cells merge.
    rounding = min(max(0.01 * steps.min(), 3e-4 * period), 0.3 * steps.min())
    n = int(np.searchsorted(points, points[0] + period - rounding))
    again = np.arange(n, len(points)) % n  # the point that each of the rest repeats
    repeats = points[n:] - period * (np.arange(n, len(points)) // n)
    if np.abs(repeats - points[again]).max(initial=0) > 2 * rounding:
        raise _not_one_period(name, points, period)
    rows = np.moveaxis(values, axis, 0)
    kept, padding = rows[:n].copy(), rows[n:]
    mismatch = np.abs(kept[again] - padding)
    if len(again) > 1 and np.mean(mismatch > 0.1 * wall_height(values)) > 0.25:
        raise _not_one_period(name, points, period)
    for i, row in zip(again, padding, strict=True):
        mean = np.where(np.isnan(kept[i]), row, (kept[i] + row) / 2)
        kept[i] = np.where(np.isnan(row), kept[i], mean)
    return np.moveaxis(kept, 0, axis), points[:n]


def _not_one_period(name: str, points: Array, period: float) -> ValueError:
    return ValueError(
        f"Axis {name} spans {np.ptp(points):g}, which is not one period of {period:g}, and does "
        "not repeat one. Give the period in the axis's units, and mark unsampled cells with NaN."
    )


def _modes(periods: Sequence[float]) -> list[str]:
    return ["wrap" if period else "nearest" for period in periods]


def _is_even(points: Array) -> bool:
    return bool(np.ptp(np.diff(points)) <= 0.02 * np.diff(points).mean())


def smooth(values: Array, axes: Sequence[Array], periods: Sequence[float], widths: Array) -> Array:
    """Gaussian smoothing over the sampled cells alone."""
    steps = [np.diff(points) for points in axes]
    if any(width and not _is_even(points) for width, points in zip(widths, axes, strict=True)):
        raise ValueError("smoothing needs evenly spaced axes; interpolate the table onto some.")
    sigma, known = widths / [s.mean() for s in steps], ~np.isnan(values)
    blur = functools.partial(scipy.ndimage.gaussian_filter, sigma=sigma, mode=_modes(periods))
    total, weight = blur(np.where(known, values, 0.0)), blur(known.astype(float))
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=known)


def wall_height(values: Array) -> float:
    least = np.nanmin(values)
    return float(np.nanquantile(values, 0.75) - least or np.nanmax(values) - least or 1.0)


def is_ragged(values: Array, axes: Sequence[Array]) -> bool:
    """Whether the table has holes, or noise that rivals its curvature from cell to cell."""
    if np.isnan(values).any():
        return True
    for axis in (i for i, points in enumerate(axes) if len(points) > 6 and _is_even(points)):
        # Scaled so that both equal the scatter of pure noise.
        second, sixth = (
            np.median(np.abs(np.diff(values, k, axis))) / np.sqrt(math.comb(2 * k, k))
            for k in (2, 6)
        )
        if sixth > 0.1 * second + 1e-9 * np.ptp(values):
            return True
    return False


def fill(values: Array, periods: Sequence[float]) -> Array:
    """Replace NaN by the nearby sampled values plus a wall that rises with the distance."""
    holes = np.isnan(values)
    if not holes.any():
        return values
    pads = [(n // 2,) * 2 if p else (0, 0) for n, p in zip(values.shape, periods, strict=True)]
    inner = tuple(slice(pad[0], pad[0] + n) for n, pad in zip(values.shape, pads, strict=True))
    padded = np.pad(values, pads, mode="wrap")
    distance, nearest = scipy.ndimage.distance_transform_edt(
        np.isnan(padded), sampling=1 / np.array(values.shape), return_indices=True
    )
    filled = padded[tuple(nearest)][inner]
    distance = distance[inner]
    # Both have creases, which the spline would turn into ripples in the sampled cells.
    for _ in range(20):
        for field in (filled, distance):
            field[holes] = scipy.ndimage.gaussian_filter(field, 0.7, mode=_modes(periods))[holes]
    return filled + wall_height(values) * (distance / WALL_WIDTH) ** 3
