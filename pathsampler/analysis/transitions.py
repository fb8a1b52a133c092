"""When paths cross, and where they spend their time."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler.analysis.weights import Weights, path_weights, statistics
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import labelled, path_chunks, recorded_space, variable_attributes
from pathsampler.results.selection import per_path, usable
from pathsampler.systems.space import lower_edges, wrapped


def transition_path_times(
    paths: "xr.Dataset", source: Callable[[Array], Any], target: Callable[[Array], Any]
) -> "xr.DataArray":
    """The time from a path's last frame in `source` to its first arrival in `target`.

    Visits between frames go unseen, which makes the times too long. Raise ``n_frames`` until they
    stop changing. Average them with `weighted_statistics`.

    Parameters
    ----------
    paths : xarray.Dataset
    source, target : callable
        Map positions, shape (..., dof), to booleans, shape (...). The regions must not overlap.

    Returns
    -------
    xarray.DataArray, shape (path,)
    """
    paths = usable(paths)
    time, durations = paths["time"].values, np.empty(paths.sizes["path"])
    frames = np.arange(len(time))
    for rows, x in path_chunks(paths["position"]):
        inside = validate.mask(source, x, x.shape[:2], "source")
        arrived = validate.mask(target, x, x.shape[:2], "target")
        if (inside & arrived).any():
            raise ValueError("source and target overlap; make the regions smaller.")
        departure = np.maximum.accumulate(np.where(inside, frames, -1), axis=1)
        arrived = arrived & (departure >= 0)
        if not arrived.any(axis=1).all():
            raise ValueError(
                f"Path {rows.start + arrived.any(axis=1).argmin()} never goes from source to "
                "target. Choose a source that holds the start and a target that holds the end."
            )
        arrival = arrived.argmax(axis=1)
        durations[rows] = time[arrival] - time[departure[np.arange(len(x)), arrival]]
    durations *= _time_scales(paths)
    unit = paths.get("duration", paths["time"]).attrs.get("units", "1")
    attrs = labelled("transition-path time", unit)
    name = "transition_path_time"
    return xr.DataArray(durations, {"path": paths["path"]}, "path", name=name, attrs=attrs)


def path_density(
    paths: "xr.Dataset",
    dofs: Sequence[int] | None = None,
    *,
    bins: int = 60,
    weighted: bool = True,
) -> "xr.DataArray":
    """The density of the paths in space, averaged over time. It integrates to 1.

    Periodic coordinates are wrapped into one period. A long reactive path counts for more.

    Parameters
    ----------
    paths : xarray.Dataset
    dofs : sequence of int, optional
        The coordinates to histogram; by default the first two.
    bins : int
        Per coordinate.
    weighted : bool
        False describes the drift's own ensemble.

    Returns
    -------
    xarray.DataArray
        With a dimension ``x0``, ``x1``, … for each coordinate, labelled by the bins' centres.
    """
    paths = usable(paths)
    position, weights = paths["position"], path_weights(paths, weighted).values
    bins = validate.count(bins, "bins")
    dof = position.size // (len(position) * paths.sizes.get("time", 1))
    chosen = list(range(min(dof, 2))) if dofs is None else np.atleast_1d(dofs).tolist()
    if not 1 <= len(set(chosen)) == len(chosen) <= 3 or not set(chosen) <= set(range(dof)):
        raise ValueError(f"dofs must be one to three different indices below {dof}; got {dofs}.")

    periods = np.array(recorded_space(position).periods or np.zeros(dof))
    low = lower_edges(periods, position.variable[0].values.ravel()[:dof])

    def chunks() -> Any:
        for rows, x in path_chunks(position):
            yield rows, wrapped(x.reshape(-1, dof), periods, low)[:, chosen]

    limits = np.concatenate([[x.min(axis=0), x.max(axis=0)] for _, x in chunks()])
    whole_periods = np.resize([low, low + periods], (len(limits), dof))[:, chosen]
    limits = np.where(periods[chosen] > 0, whole_periods, limits)
    edges = [np.histogram_bin_edges(column, bins) for column in limits.T]
    in_time, weights = _time_shares(paths), weights * _time_scales(paths)
    counts = np.zeros((bins,) * len(chosen))
    for rows, x in chunks():
        counts += np.histogramdd(x, edges, weights=np.outer(weights[rows], in_time).ravel())[0]
    density = counts / (counts.sum() * np.prod([e[1] - e[0] for e in edges]))
    coords = {
        f"x{i}": (f"x{i}", (e[1:] + e[:-1]) / 2, variable_attributes(position, i))
        for i, e in zip(chosen, edges, strict=True)
    }
    powers = Counter(label["units"] for *_, label in coords.values() if label["units"] != "1")
    attrs = labelled("path density", " ".join(f"{u}^-{n}" for u, n in powers.items()) or "1")
    return xr.DataArray(density, coords, list(coords), name="path_density", attrs=attrs)


def time_average(paths: "xr.Dataset", values: Any = "position") -> "xr.Dataset":
    r"""The average of a quantity over all the time spent on the paths, with its standard error.

    .. math:: \bar f = \sum_p w_p \int f\,dt \Big/ \sum_p w_p t_p

    The frames of a long reactive path stand for more time than those of a short one, so this is
    not the mean over ``time`` of `weighted_statistics`. The two end frames do not count. Where
    frames are too few to show what happens next to the ends, the error includes that.

    Parameters
    ----------
    paths : xarray.Dataset
    values : str, xarray.DataArray or array_like, shape (path, time, ...)

    Returns
    -------
    xarray.Dataset
        ``mean`` and ``mean_error``, shape (...).
    """
    paths = usable(paths)
    series, shares = per_path(paths, values, "values"), _time_shares(paths)
    if "time" in series.indexes:
        series = series.sortby("time").transpose("path", "time", ...)
    if series.shape[1:2] != shares.shape:
        raise ValueError(
            f"values must have dimensions (path, time, ...); got {dict(series.sizes)}."
        )
    weights, families = path_weights(paths)
    weights = weights * _time_scales(paths)

    def average(shares: Array) -> "xr.Dataset":
        means = np.concatenate([np.tensordot(x, shares, (1, 0)) for _, x in path_chunks(series)])
        each = series.isel({series.dims[1]: 0}, drop=True).copy(data=means)
        return statistics(each, Weights(weights / weights.sum(), families))[["mean", "mean_error"]]

    found = average(shares)
    if not (paths.attrs.get("end_frames_are_drawn") and len(shares) == paths.attrs["n_frames"]):
        unresolved = (average(_time_shares(paths, with_ends=True))["mean"] - found["mean"]) / 2
        found["mean_error"].values = np.hypot(found["mean_error"].values, unresolved.values)
    return found


def _time_scales(paths: "xr.Dataset") -> Any:
    """What turns ``time`` into time: a reactive path's duration, or 1 for a bridge."""
    if not is_reactive(paths):
        return 1.0
    if "duration" not in paths:
        raise ValueError("These reactive paths have lost their duration; keep it when you select.")
    return paths["duration"].values


def _time_shares(paths: "xr.Dataset", with_ends: bool = False) -> Array:
    """The share of the time that each frame stands for, by the trapezoid rule.

    A path's two ends are no typical points of it, so by default their neighbours stand for them.
    """
    time = np.atleast_1d(paths["time"].values)
    gaps = np.diff(time)
    shares = np.append(gaps, 0) + np.append(0, gaps) if gaps.size else np.ones(1)
    last = 1 if is_reactive(paths) else paths.attrs.get("duration")
    for end, beside, at in ((0, 1, 0), (-1, -2, last)):
        if len(time) > 2 and time[end] == at and not with_ends:
            shares[beside], shares[end] = shares[beside] + shares[end], 0
    return shares / shares.sum()
