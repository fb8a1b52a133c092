"""Figures of an ensemble's statistics: against time, by path, and by run."""

from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.analysis.weights import path_weights, statistics
from pathsampler.results.frames import variable_attributes
from pathsampler.results.selection import per_path, usable
from pathsampler.systems.base import Potential
from pathsampler.systems.space import space_of
from pathsampler.view.plots.axes import Axes, as_text, axes_for, label_of


def plot_profile(
    paths: "xr.Dataset",
    values: Any,
    *,
    weighted: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a quantity's mean against time, in a band of one standard deviation.

    Parameters
    ----------
    paths : xarray.Dataset
    values : str, xarray.DataArray or array_like, shape (path, time)
        A variable of `paths`, or a quantity computed from them.
    weighted : bool
    ax : matplotlib.axes.Axes, optional
    **style
        For the line, as ``label`` or ``color``.
    """
    paths = usable(paths)
    series = per_path(paths, values, "values")
    series = series.sortby("time") if "time" in series.indexes else series
    if series.shape[1:] != (paths.sizes["time"],):
        raise ValueError(f"values must have dimensions (path, time); got {dict(series.sizes)}.")
    ax, summary = axes_for(ax), statistics(series, path_weights(paths, weighted))
    time, centre, width = paths["time"].values, summary["mean"], np.sqrt(summary["variance"])
    (line,) = ax.plot(time, centre, **style)
    ax.fill_between(time, centre - width, centre + width, color=line.get_color(), alpha=0.25, lw=0)
    ax.set(xlabel=label_of(paths["time"]), ylabel=label_of(series))
    return ax


def plot_coordinate(paths: "xr.Dataset", dof: int = 0, **options: Any) -> Axes:
    """Draw coordinate number `dof` against time. `options` are those of `plot_profile`."""
    paths = usable(paths)
    position = paths["position"]
    index = np.unravel_index(dof, position.shape[2:])
    series = position[(..., *index)].assign_attrs(variable_attributes(position, dof))
    return plot_profile(paths, series, **options)


def plot_energy(paths: "xr.Dataset", potential: Potential | None = None, **options: Any) -> Axes:
    """Draw the potential energy against time. `options` are those of `plot_profile`.

    The energy is that of `potential` if one is given, and otherwise the `Energy` observer's.
    """
    paths = usable(paths)
    if potential is not None:
        x = paths["position"].values
        attrs = {"long_name": "potential energy", "units": space_of(potential).energy_unit}
        energy = potential.energy(x.reshape(*x.shape[:2], -1))
        paths = paths.assign(energy=(("path", "time"), energy, attrs))
    elif "energy" not in paths:
        raise ValueError("These paths have no energy; pass the potential, or observe Energy().")
    return plot_profile(paths, "energy", **options)


def plot_scan(
    scan: "xr.Dataset", name: str = "quality_factor", *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw R, or another variable of `scan_duration`'s result, against the duration."""
    ax, scan = axes_for(ax), scan.sortby("duration")
    style = {"marker": "o", "markersize": 4, **style}
    ax.plot(scan["duration"], scan[name], **style)
    ax.set(xlabel="duration", ylabel=label_of(scan[name]))
    return ax


def plot_channels(fractions: "xr.Dataset", *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the result of `channel_fractions` as bars with standard errors."""
    ax = axes_for(ax)
    names = [as_text(name) for name in fractions["channel"].values]
    ax.bar(names, fractions["fraction"], yerr=fractions["fraction_error"], capsize=4, **style)
    ax.set(xlabel="channel", ylabel="share of the paths")
    return ax


def plot_histogram(
    paths: "xr.Dataset",
    values: Any,
    *,
    weighted: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the distribution of one number per path, such as `transition_path_times`."""
    paths = usable(paths)
    ax, series = axes_for(ax), per_path(paths, values, "values")
    style = {"bins": 25, "histtype": "step", "density": True, **style}
    ax.hist(series.values, weights=path_weights(paths, weighted).values, **style)
    ax.set(xlabel=label_of(series), ylabel="probability density")
    return ax
