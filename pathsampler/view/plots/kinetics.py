"""Figures of `solve_kinetics`'s result."""

from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.results.networks import refuse_network
from pathsampler.view.plots.axes import Axes, axes_for, label_of


def _in_the_plane(kinetics: "xr.Dataset") -> "xr.Dataset":
    """Three dimensions become the first two: sums along the third, and q where the paths are."""
    if "committor" not in kinetics:
        raise ValueError("kinetics must be the result of solve_kinetics.")
    if kinetics["committor"].ndim < 3 and "state" not in kinetics.dims:
        return kinetics
    refuse_network(kinetics, "use plot_network; or in a plane, select one state's committor")
    last = str(kinetics["committor"].dims[-1])
    plane = kinetics[["reactive_current"]].integrate(last).isel(dof=[0, 1])
    weights = kinetics["reactive_density"] + 1e-12 * kinetics["reactive_density"].max()
    return plane.assign(committor=kinetics["committor"].weighted(weights).mean(last))


def plot_committor(kinetics: "xr.Dataset", *, ax: Axes | None = None) -> Axes:
    """Draw the committor, with its ½ contour. In three dimensions, its mean over the last axis."""
    ax, committor = axes_for(ax), _in_the_plane(kinetics)["committor"]
    axes = [committor[dim] for dim in committor.dims]
    if len(axes) == 1:
        ax.plot(axes[0], committor)
        ax.set(xlabel=label_of(axes[0]), ylabel="committor")
        return ax
    levels = np.linspace(-1e-9, 1 + 1e-9, 21)
    shading = ax.contourf(*axes, committor.values.T, levels, cmap="RdBu_r")
    ax.contour(*axes, committor.values.T, [0.5], colors="black", linewidths=1)
    ax.figure.colorbar(shading, ax=ax, label="committor", ticks=[0, 0.25, 0.5, 0.75, 1])
    ax.set(xlabel=label_of(axes[0]), ylabel=label_of(axes[1]))
    return ax


def plot_current(kinetics: "xr.Dataset", *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw streamlines of the reactive current, as wide as it is strong.

    In one dimension the current is a curve. In three, it is summed over the last axis. `style` is
    for `matplotlib.axes.Axes.streamplot`.
    """
    refuse_network(kinetics, "use plot_network")
    ax, current = axes_for(ax), _in_the_plane(kinetics)["reactive_current"]
    axes = [current[dim] for dim in current.dims[:-1]]
    if len(axes) == 1:
        ax.plot(axes[0], current[:, 0], **style)
        ax.set(xlabel=label_of(axes[0]), ylabel="reactive current")
        return ax
    extents = [np.ptp(axis.values) for axis in axes]
    strength = np.linalg.norm(current.values / extents, axis=-1).T
    strength /= np.quantile(strength[strength > 0.01 * strength.max()], 0.9)
    parts = current.values.T / np.abs(current.values).max()
    across, up = (np.ma.masked_where(strength < 0.02, part) for part in parts)
    style = {
        "color": "#d9480f",
        "density": 1.8,
        "linewidth": 0.2 + 1.8 * strength.clip(max=1),
        "arrowsize": 0.7,
        **style,
    }
    x, y = (np.linspace(axis.values[0], axis.values[-1], len(axis)) for axis in axes)
    ax.streamplot(x, y, across, up, **style)
    ax.set(xlabel=label_of(axes[0]), ylabel=label_of(axes[1]))
    return ax
