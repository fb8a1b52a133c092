"""Sorting paths by the route that they take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.analysis.weights import path_weights, statistics
from pathsampler.results.frames import path_chunks
from pathsampler.results.selection import per_path, usable


def classify(paths: "xr.Dataset", rule: Callable[[Array], Any]) -> "xr.DataArray":
    """Label each path with its channel.

    Parameters
    ----------
    paths : xarray.Dataset
    rule : callable
        Maps one path's frames, shape (time, dof), to a label: a string or a number.

    Returns
    -------
    xarray.DataArray, shape (path,)
    """
    paths = usable(paths)
    labels = np.array([rule(x) for _, chunk in path_chunks(paths["position"]) for x in chunk])
    if labels.ndim != 1 or labels.dtype.kind == "O":
        raise ValueError("rule must return one string or number for the frames of each path.")
    attrs = {"long_name": "channel", "units": "1"}
    return xr.DataArray(labels, {"path": paths["path"]}, "path", name="channel", attrs=attrs)


def channel_fractions(paths: "xr.Dataset", channels: Any, *, weighted: bool = True) -> "xr.Dataset":
    """Count the paths in each channel, and estimate the channel's share of the true ensemble.

    Parameters
    ----------
    paths : xarray.Dataset
    channels : callable or array_like, shape (path,)
        A rule for `classify`, or the labels.
    weighted : bool
        False gives the shares in the drift's own ensemble.

    Returns
    -------
    xarray.Dataset
        ``count``, ``fraction`` and ``fraction_error`` along ``channel``.
    """
    paths = usable(paths)
    labels = classify(paths, channels) if callable(channels) else channels
    labels = per_path(paths, labels, "channels").values
    if labels.ndim != 1:
        raise ValueError(f"channels must hold one label per path; got shape {labels.shape}.")
    if labels.dtype.kind in "fO" and (labels != labels).any():
        raise ValueError("Some labels in channels are NaN; select the labelled paths first.")
    names = np.unique(labels)
    member = xr.DataArray(labels[:, None] == names, {"channel": names}, ("path", "channel"))
    shares = statistics(member, path_weights(paths, weighted))
    return xr.Dataset(
        {
            "count": member.sum("path").assign_attrs(long_name="number of paths", units="1"),
            "fraction": shares["mean"].assign_attrs(long_name="share of the ensemble"),
            "fraction_error": shares["mean_error"].assign_attrs(long_name="its standard error"),
        },
        attrs=shares.attrs,
    )
