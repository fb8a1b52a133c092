"""A free energy from its gradient, as the adaptive biasing force method gives it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pathsampler._support import Array, flood, scipy
from pathsampler.errors import warn
from pathsampler.io.surfaces.empty import without_gradient


def integrated(slopes: Array, axes: Sequence[Array], periods: Sequence[float], path: Path) -> Array:
    """The surface whose rises between neighbours best match `slopes`, shape (*grid, dof).

    Least squares removes what no surface can have: a curl, and a net rise round a period. The
    lowest value is 0.
    """
    shape = slopes.shape[:-1]
    slopes = np.where(without_gradient(slopes)[..., None], np.nan, slopes)
    sides = enumerate(zip(axes, periods, strict=True))
    rises = np.stack([_rises(slopes[..., i], i, *side).ravel() for i, side in sides], axis=-1)
    low, axis = np.nonzero(np.isfinite(rises))
    if not len(low):
        raise ValueError(
            f"{path} has no two neighbouring cells with a gradient; sample for longer."
        )
    high, cells = flood.neighbours(shape, periods)[low, 2 * axis + 1], scipy.sparse.eye(len(rises))
    difference = cells.tocsr()[high] - cells.tocsr()[low]
    laplacian = (difference.T @ difference).tocsr()
    values = scipy.sparse.linalg.cg(laplacian, difference.T @ rises[low, axis], rtol=1e-10)[0]

    part = scipy.sparse.csgraph.connected_components(laplacian)[1]
    is_joined = part == np.bincount(part).argmax()
    if lost := (~is_joined & (laplacian.diagonal() > 0)).sum():
        warn(
            f"In {path}, {lost} cells are cut off from the rest by cells with no samples. A "
            "gradient cannot give their level, so they are left out. Sample the gap to keep them."
        )
    return np.where(is_joined, values - values[is_joined].min(), np.nan).reshape(shape)


def _rises(slopes: Array, axis: int, points: Array, period: float) -> Array:
    """From each cell to the next up `axis`; NaN if either has no slope, or there is no next."""
    slopes = np.moveaxis(slopes, axis, -1)
    steps = np.diff(points, append=points[0] + (period or np.nan))
    onward = np.roll(slopes, -1, -1)
    bends = (onward - slopes) / np.where(steps > 1e-6 * np.nanmax(steps), steps, np.nan)
    # The trapezoid rule, with the term that makes it of fourth order where four cells have slopes.
    change = np.nan_to_num(np.roll(bends, -1, -1) - np.roll(bends, 1, -1))
    return np.moveaxis(steps * (slopes + onward) / 2 - steps**2 * change / 24, -1, axis)
