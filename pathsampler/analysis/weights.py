"""Estimates over the true ensemble, from weighted paths."""

from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler.errors import warn
from pathsampler.results.frames import labelled, path_chunks
from pathsampler.results.rates import rate_labels
from pathsampler.results.selection import per_path, usable
from pathsampler.results.weights import (
    allowance,
    copies,
    effective_size,
    families,
    normalised_weights,
    systematic,
    worth,
)

#: Below this effective sample size, an estimate and its standard error are both unreliable.
FEWEST_EFFECTIVE = 30
# Variables of a whole ensemble, which masking and joining spread along its paths.
_SUMMARIES = (
    "quality_factor",
    "mean_path",
    "path_variance",
    "log_transition_density",
    "log_transition_density_error",
    "effective_sample_size",
)


class Weights(NamedTuple):
    #: They sum to 1. Shape (path,).
    values: Array
    #: A number for each path, shared by those that are not independent; None if all are.
    families: np.ndarray | None


def path_weights(paths: "xr.Dataset", weighted: bool = True) -> Weights:
    """The weights of usable paths. Warns if few paths carry them."""
    n = paths.sizes["path"]
    if not weighted:
        return Weights(np.full(n, 1 / n), families(paths))
    weights = normalised_weights(paths)
    if weights is None:
        raise ValueError(
            "These paths have no log_weight. Run with PathWeight() among the observers, or pass "
            "weighted=False to describe the drift's own ensemble."
        )
    size = worth(paths, weights)
    if not size >= min(max(FEWEST_EFFECTIVE, 0.01 * n), 0.9 * n):
        warn(
            f"The effective sample size is {size:.1f} of {n} paths, so a weighted estimate and its "
            "standard error cannot be trusted. See what diagnose advises."
        )
    return Weights(weights, families(paths))


def weighted_statistics(
    paths: "xr.Dataset", values: Any = "position", *, weighted: bool = True
) -> "xr.Dataset":
    r"""The mean and variance of a quantity over the true ensemble, with standard errors.

    With weights that sum to 1, an average :math:`\bar f = \sum w f` has the squared standard
    error :math:`\sum w^2 (f - \bar f)^2 / (1 - \sum w^2)`. Paths that are not
    independent, as copies or members of one population are, are summed before squaring.

    Parameters
    ----------
    paths : xarray.Dataset
    values : str, xarray.DataArray or array_like, shape (path, ...)
        A variable of `paths`, or a quantity computed from them. A DataArray is aligned on
        ``path``.
    weighted : bool
        False describes the drift's own ensemble.

    Returns
    -------
    xarray.Dataset
        ``mean``, ``mean_error``, ``variance`` and ``variance_error``, shape (...). Index it as
        ``result["mean"]``, since ``result.mean`` is xarray's method.

    Warns
    -----
    SamplingWarning
        If the effective sample size is tiny.
    """
    paths = usable(paths)
    return statistics(per_path(paths, values, "values"), path_weights(paths, weighted))


def statistics(values: "xr.DataArray", weighting: Weights) -> "xr.Dataset":
    weights, family = weighting

    def total(w: Array, function: Any) -> Any:
        return sum(np.tensordot(w[rows], function(x), 1) for rows, x in path_chunks(values))

    def error(deviation: Any) -> Any:
        if family is None:
            return np.sqrt(total(weights**2, lambda x: deviation(x) ** 2) / freedom)
        sums = np.zeros((len(shares), *values.shape[1:]))
        for rows, x in path_chunks(values):
            np.add.at(sums, family[rows], (deviation(x).T * weights[rows]).T)
        return np.sqrt(np.square(sums).sum(axis=0) / freedom) * allowance(effective_size(shares))

    shares = weights if family is None else np.bincount(family, weights)
    freedom = 1 - np.square(shares).sum() or np.nan
    mean = total(weights, lambda x: x.astype(float))
    spread = total(weights, lambda x: (x - mean) ** 2)
    units = values.attrs.get("units", "1")
    squared = units if units == "1" else f"({units})^2"
    mean_error, spread_error = error(lambda x: x - mean), error(lambda x: (x - mean) ** 2 - spread)
    columns = {
        "mean": (mean, "mean", units),
        "mean_error": (mean_error, "standard error of the mean", units),
        "variance": (spread / freedom, "variance", squared),
        "variance_error": (spread_error / freedom, "standard error of the variance", squared),
    }
    return xr.Dataset(
        {k: (values.dims[1:], v, {"long_name": n, "units": u}) for k, (v, n, u) in columns.items()},
        coords={name: c for name, c in values.coords.items() if "path" not in c.dims},
        attrs={"effective_sample_size": effective_size(weights)},
    )


def resample(
    paths: "xr.Dataset", n_paths: int | None = None, *, seed: int | None = None
) -> "xr.Dataset":
    """Draw paths in proportion to their weights, by systematic resampling.

    The result has equal weights, for plots and for tools that take none. It holds repeats, so it
    is worth less than the original, and its standard errors allow for that.

    Parameters
    ----------
    paths : xarray.Dataset
    n_paths : int, optional
        By default, as many as there are.
    seed : int, optional

    Returns
    -------
    xarray.Dataset
        The variables that have a path axis, and ``source_path``, each path's original index.
        ``effective_sample_size`` is that of the repeats.
    """
    paths = usable(paths)
    weights = path_weights(paths).values
    n = len(weights) if n_paths is None else validate.count(n_paths, "n_paths")
    rng = np.random.default_rng(seed)
    chosen = rng.permutation(systematic(weights, n, rng.random()))
    kept = rate_labels("1")  # a reaction's rates are not the sample's own
    variables = paths.data_vars.items()
    ensemble = [name for name, v in variables if "path" not in v.dims or name in _SUMMARIES]
    drawn = paths.drop_vars(set(ensemble) - kept.keys()).isel(path=chosen)
    source, family = drawn.get("source_path", drawn["path"]).values, copies(paths)
    repeats = np.bincount(chosen if family is None else family[chosen])
    size = min(effective_size(repeats), worth(paths, weights))

    return drawn.assign_coords(path=("path", np.arange(n), labelled("path index"))).assign(
        source_path=("path", source, labelled("index before resampling")),
        log_weight=("path", np.zeros(n), labelled("log importance weight")),
        effective_sample_size=((), size, labelled("effective sample size")),
    )
