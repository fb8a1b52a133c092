"""Finding the bins that a program had no samples for, and did not mark."""

import numpy as np

from pathsampler._support import Array, scipy

_JUMP = 8.0  # times the largest step between the data nearby; noise seldom makes half of that
_NEARBY = 7  # cells across


def stands_apart(values: Array, marked: np.ndarray) -> np.ndarray:
    """Those patches of `marked` cells, which share one value, that the data do not lead to."""
    if marked.all() or not marked.any():
        return np.zeros_like(marked)
    data = np.where(marked | ~np.isfinite(values), np.nan, values)
    steps = [np.abs(np.diff(data, axis=i, append=np.nan)) for i in range(data.ndim)]
    usual = scipy.ndimage.maximum_filter(np.nan_to_num(steps).max(axis=0), _NEARBY)
    is_far = np.abs(data - values[marked][0]) > _JUMP * usual
    patches, n_patches = scipy.ndimage.label(marked)
    beside = scipy.ndimage.grey_dilation(patches, footprint=_cross(data.ndim))
    is_rim = ~np.isnan(data) & (usual > 0)
    far, rim = (np.bincount(beside[k], minlength=n_patches + 1) for k in (is_rim & is_far, is_rim))
    return marked & (far > rim / 2)[patches]


def _cross(ndim: int) -> np.ndarray:
    return scipy.ndimage.generate_binary_structure(ndim, 1)


def in_gmx_wham(pmf: Array) -> np.ndarray:
    """It leaves them at 0, and then shifts the whole profile. So they all hold one value."""
    levels, counts = np.unique(pmf, return_counts=True)
    empty = np.zeros(pmf.shape, dtype=bool)
    for marked in (pmf == level for level in levels[(counts > 1) | (levels == 0)]):
        if (marked[:-2] & marked[1:-1] & marked[2:]).any() or stands_apart(pmf, marked).any():
            empty |= marked
    return empty


def in_gmx_awh(pmf: Array, target: Array | None) -> np.ndarray:
    """It writes 0 outside its target region, and shifts the true minimum to 0 too."""
    zero = pmf == 0
    if target is not None:
        return zero & (target == 0)
    # Without gmx awh -more: only the true minimum has neighbours nearly as low as itself.
    parts, n_parts = scipy.ndimage.label(zero)
    around = scipy.ndimage.maximum_filter(pmf, 3, mode="nearest")
    labels = np.arange(1, n_parts + 1)
    rims = scipy.ndimage.maximum(around, parts, labels)
    sizes = scipy.ndimage.sum_labels(zero, parts, labels)
    lowest = labels[(sizes <= 2**pmf.ndim) & (rims <= 2 * np.min(rims, initial=np.inf))]
    return zero & ~np.isin(parts, lowest)


def without_gradient(slopes: Array) -> np.ndarray:
    """Colvars writes a gradient of 0 for them. A true 0 is a lone one, at a stationary point."""
    zero = (slopes == 0).all(axis=-1)
    has_company = scipy.ndimage.convolve(zero * 1, _cross(zero.ndim) * 1, mode="constant") > 1
    is_off = [stands_apart(slope, zero) for slope in np.moveaxis(slopes, -1, 0)]
    return zero & (has_company | np.any(is_off, axis=0)) | ~np.isfinite(slopes).all(axis=-1)
