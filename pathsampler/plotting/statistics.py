"""Figures of numbers that describe whole paths or whole runs."""

from typing import TYPE_CHECKING, Any

from pathsampler._support import xr
from pathsampler.analysis.weights import path_weights
from pathsampler.plotting.axes import as_text, axes_for, label_of
from pathsampler.results.selection import per_path, usable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_scan(
    scan: "xr.Dataset", name: str = "quality_factor", *, ax: "Axes | None" = None, **style: Any
) -> "Axes":
    """Draw R, or another variable of `scan_duration`'s result, against the duration."""
    ax, scan = axes_for(ax), scan.sortby("duration")
    style = {"marker": "o", "markersize": 4, **style}
    ax.plot(scan["duration"], scan[name], **style)
    ax.set(xlabel="duration", ylabel=label_of(scan[name]))
    return ax


def plot_channels(fractions: "xr.Dataset", *, ax: "Axes | None" = None, **style: Any) -> "Axes":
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
    ax: "Axes | None" = None,
    **style: Any,
) -> "Axes":
    """Draw the distribution of one number per path, such as `transition_path_times`."""
    paths = usable(paths)
    ax, series = axes_for(ax), per_path(paths, values, "values")
    style = {"bins": 25, "histtype": "step", "density": True, **style}
    ax.hist(series.values, weights=path_weights(paths, weighted).values, **style)
    ax.set(xlabel=label_of(series), ylabel="probability density")
    return ax
