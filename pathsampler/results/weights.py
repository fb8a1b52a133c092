"""What a result's paths weigh, and what they are worth together."""

from typing import TYPE_CHECKING

import numpy as np

from pathsampler._validate import Array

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


def worth(paths: "xr.Dataset", weights: Array) -> float:
    """The effective sample size. Resampling evens the weights out, but adds no information."""
    size = effective_size(weights)
    return min(size, float(paths["effective_sample_size"])) if "source_path" in paths else size
