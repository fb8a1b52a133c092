"""What a result's paths weigh, and what they are worth together."""

from typing import TYPE_CHECKING

import numpy as np

from pathsampler._validate import Array
from pathsampler.results.selection import was_rearranged

if TYPE_CHECKING:
    import xarray as xr


def is_refined(paths: "xr.Dataset") -> bool:
    """Whether a refiner moved the paths, so that the drift's weights no longer apply."""
    return "refiner" in paths.attrs


def normalised_weights(paths: "xr.Dataset") -> Array | None:
    """Weights that sum to 1, shape (path,); None if they are not known."""
    if "log_weight" not in paths:
        n = paths.sizes["path"]
        return np.full(n, 1 / n) if is_refined(paths) else None
    log_weight = paths["log_weight"].values
    weights = np.exp(log_weight - log_weight.max())
    return weights / weights.sum()


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / np.square(weights).sum())


def families(paths: "xr.Dataset") -> np.ndarray | None:
    """A number for each path, shared by paths that are not independent; None if all are.

    Copies arise by resampling, by selecting a path twice, and by joining runs of one seed.
    """
    copied = "setup" in paths.attrs and ("source_path" in paths or was_rearranged(paths))
    if copied and "position" in paths and paths.sizes.get("time", 0) > 2:
        keys = paths["position"].variable[:, paths.sizes["time"] // 2].values
    elif "source_path" in paths:
        keys = paths["source_path"].values
    else:
        return None
    labels = np.unique(keys.reshape(len(keys), -1), axis=0, return_inverse=True)[1].ravel()
    return None if labels.max() + 1 == len(labels) else labels


def worth(paths: "xr.Dataset", weights: Array) -> float:
    """The effective sample size. Copying, resampling and selecting paths add no information."""
    labels = families(paths)
    size = effective_size(weights if labels is None else np.bincount(labels, weights))
    if "source_path" in paths:
        return min(size, float(np.unique(paths["effective_sample_size"]).sum()))
    # A part of a run can be more even than the whole by chance, but hardly twice as even.
    return min(size, max(2 * paths.attrs.get("effective_share", 1.0) * len(weights), 1.0))
