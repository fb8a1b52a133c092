"""Figures of what was estimated from a time series."""

from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.series.langevin.model import Estimate, estimate_in
from pathsampler.view.plots.axes import Axes, axes_for, curve_in_a_band, label_of, with_unit


def plot_diffusion(model: Estimate, axis: int = 0, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a model's D along `axis`: in a band of two errors, or in the plane by its colour."""
    data, ax = _holding(model, "diffusion", "fit_langevin"), axes_for(ax)
    own = data[["diffusion", "diffusion_error"]].isel(dof=axis).where(data["free_energy"].notnull())
    values = own["diffusion"]
    if values.ndim == 1:
        curve_in_a_band(ax, values, own["diffusion_error"], **style)
        ax.set_ylim(0, 2 * float(values.max()))
        return ax
    x, y = (data[dim] for dim in values.dims)
    units = values.attrs["units"].split(", ")
    title = with_unit(f"D along {(x, y)[axis].attrs['long_name']}", units[axis % len(units)])
    ax.figure.colorbar(ax.pcolormesh(x, y, values.T, **style), ax=ax, label=title)
    ax.set(xlabel=label_of(x), ylabel=label_of(y))
    return ax


def plot_time_scales(model: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the slowest relaxation time against the lag, with two errors, and mark the lag taken.

    It should level off. The errors at different lags move together, as they share their frames.
    """
    data, ax = _holding(model, "relaxation_time", "fit_langevin"), axes_for(ax)
    time, lag = data["relaxation_time"], data["lag"]
    factor = (1 + data["relaxation_time_error"] / time).clip(max=10) ** 2
    ax.errorbar(lag, time, [time - time / factor, time * factor - time], marker="o", capsize=3)
    ax.set_xscale("log")
    ax.axvline(data.attrs["lag_time"], color="0.4", linestyle="--", label="the lag taken")
    ax.set(yscale="log", xlabel=label_of(lag), ylabel=label_of(time))
    ax.set_xlim(float(lag.min()) / 2, float(lag.max()) * 2)
    ax.legend()
    return ax


def plot_overlap(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the share of each umbrella window's frames that each other could have given.

    The windows are in the order of their centres. A break in the band is a gap between them.
    """
    data, ax = _holding(estimate, "overlap", "umbrella windows"), axes_for(ax)
    centres = data["centre"].values
    order = np.lexsort(centres.T[::-1])
    shares = np.ma.masked_less(data["overlap"].values[np.ix_(order, order)], 1e-3)
    image = ax.imshow(shares, origin="lower", norm="log", vmin=1e-3, vmax=1, cmap="Blues")
    ax.figure.colorbar(image, ax=ax, label="overlap")
    ticks = np.unique(np.linspace(0, len(order) - 1, 6).round().astype(int))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [f"{centres[order[i], 0]:.3g}" for i in ticks])
        axis.set_label_text(f"window's centre in {label_of(data['x'])}")
    return ax


def _holding(result: Estimate, name: str, origin: str) -> "xr.Dataset":
    if not isinstance(data := estimate_in(result), xr.Dataset) or name not in data:
        raise ValueError(f"This figure needs an estimate from {origin}.")
    return data
