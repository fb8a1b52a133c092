"""What a result's paths weigh, and what they are worth together."""

import numpy as np

from pathsampler._support import Array, scipy, xr
from pathsampler._support.rigid import superpose
from pathsampler.results.frames import CELL, path_chunks
from pathsampler.results.networks import is_network
from pathsampler.results.selection import was_rearranged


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


def systematic(weights: Array, n: int, uniform: float) -> np.ndarray:
    """`n` indices in proportion to `weights`, with the least scatter, from one uniform number."""
    marks = (uniform + np.arange(n)) / n * weights.sum()
    return weights.cumsum()[:-1].searchsorted(marks, side="right")


def population_label(seed: int, index: int) -> int:
    """A number that differs between runs too, so that joined runs keep their populations apart."""
    return seed % 10**9 * 10**6 + index


def populations(paths: "xr.Dataset") -> np.ndarray | None:
    """Each path's label, if they came in populations. A network's ``population`` is its states'."""
    name = "path_population" if is_network(paths) else "population"
    return paths[name].values if name in paths else None


def families(paths: "xr.Dataset") -> np.ndarray | None:
    """A number for each path, shared by paths that are not independent; None if all are."""
    if (labels := populations(paths)) is not None:
        return np.unique(labels, return_inverse=True)[1]
    return copies(paths)


def allowance(n_families: float) -> float:
    """What an error from so few independent values must be multiplied by, for two to cover 95 %."""
    return float(scipy.special.stdtrit(max(n_families - 1, 1), 0.97725) / 2)


def ratio_of_means(above: Array, below: Array) -> tuple[float, float]:
    """The ratio of two means over the populations, and its standard error."""
    value, n = above.mean() / below.mean(), len(above)
    error = np.std(above / above.mean() - below / below.mean(), ddof=1) * value / np.sqrt(n)
    return float(value), float(error * allowance(n))


def copies(paths: "xr.Dataset") -> np.ndarray | None:
    """A number for each path, shared by its copies; None if there are none.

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
    labels = copies(paths)
    size = effective_size(weights if labels is None else np.bincount(labels, weights))
    if populations(paths) is not None and "position" in paths:
        size = max(size / _redundancy(paths, weights), 1.0)
    if "source_path" in paths:
        return min(size, float(np.unique(paths["effective_sample_size"]).sum()))
    # A part of a run can be more even than the whole by chance, but hardly twice as even.
    return min(size, max(2 * paths.attrs.get("effective_share", 1.0) * len(weights), 1.0))


def _redundancy(paths: "xr.Dataset", weights: Array) -> float:
    """How much more the populations' means scatter than those of independent paths would.

    It is judged on the main ways in which the paths' mean positions differ, such as their channel.
    """
    family = np.asarray(families(paths))
    n_families = int(family.max()) + 1
    if n_families < 2 or len(family) < 3 * n_families:
        return 1.0
    means = _features(paths)
    left, sizes, _ = np.linalg.svd(means - weights @ means, full_matrices=False)
    is_real = sizes[:2] > 1e-9 * np.linalg.norm(means)  # two atoms differ in one way alone
    left = left[:, :2] * is_real * weights[:, None]
    together = np.array([np.bincount(family, column) for column in left.T])
    independent = np.square(left).sum(axis=0).clip(1e-300)
    ratio = np.square(together).sum(axis=1) / independent * n_families / (n_families - 1)
    # Less two of its own standard errors, so that chance alone costs a run little.
    return max(float(ratio.max()) / (1 + 2 * np.sqrt(2 / (n_families - 1))), 1.0)


def _features(paths: "xr.Dataset") -> Array:
    """Each path's mean position, shape (path, feature), less whatever merely drifts."""
    if CELL[0] in paths.coords and "duration" in paths:  # in a box, every molecule drifts
        return np.log(paths["duration"].values)[:, None]
    means = np.concatenate([x.mean(axis=1) for _, x in path_chunks(paths["position"])])
    if "element" in paths.coords and means.ndim == 3:
        is_heavy = paths["element"].values != "H"  # a turn of a methyl group changes nothing
        means = means[:, is_heavy] if is_heavy.any() else means
        means = superpose(means, means[0])
    return means.reshape(len(means), -1)


def quality_factor(action: Array) -> float:
    # A constant V leaves only rounding in the variance, and may have a zero mean.
    constant = np.ptp(action) <= 1e-14 * np.abs(action).max()
    return 0.0 if constant else action.var() / (2 * abs(action.mean()))
