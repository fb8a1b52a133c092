"""Figures in the space of the variables."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler.analysis.weights import path_weights, statistics
from pathsampler.plotting.axes import axes_for, label_of, variable_label, with_unit
from pathsampler.potentials.base import Potential
from pathsampler.potentials.space import space_of
from pathsampler.results.frames import recorded_space
from pathsampler.results.selection import usable

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


def plot_potential(
    potential: Potential,
    box: ArrayLike,
    *,
    ceiling: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the contours of a two-dimensional potential, or the curve of a one-dimensional one.

    Parameters
    ----------
    potential : Potential
    box : array_like, shape (dof, 2)
        (low, high) on each axis.
    ceiling : float, optional
        The highest contour. By default, three quarters of the box lies below it.
    ax : matplotlib.axes.Axes, optional
    """
    from matplotlib.colors import LinearSegmentedColormap

    limits = np.atleast_2d(np.asarray(box, dtype=float))
    if limits.shape not in ((1, 2), (2, 2)) or potential.dof not in (None, len(limits)):
        raise ValueError(
            "box must be one (low, high) pair per axis of a potential in one or two dimensions. "
            "For more dimensions, use plot_coordinate or plot_density."
        )
    ax, axes = axes_for(ax), [np.linspace(low, high, 200) for low, high in limits]
    with np.errstate(all="ignore"):
        energy = np.ma.masked_invalid(potential.energy(np.stack(np.meshgrid(*axes), axis=-1)))
    space, default = space_of(potential), getattr(potential, "variables", ("x", "y"))
    names = [variable_label(space, i, default[i]) for i in range(len(axes))]
    if len(axes) == 1:
        ax.plot(axes[0], energy)
        ax.set(xlabel=names[0], ylabel=with_unit("potential energy", space.energy_unit))
        return ax
    top = np.quantile(energy.compressed(), 0.75) if ceiling is None else ceiling
    levels = np.linspace(energy.min(), top if top > energy.min() else energy.min() + 1, 19)
    shades = LinearSegmentedColormap.from_list("energy", ["#7f9dbd", "white"])  # paths stand out
    ax.contourf(*axes, energy, levels, cmap=shades, extend="max", zorder=0)
    ax.contour(*axes, energy, levels, colors="0.35", linewidths=0.3, linestyles="solid", zorder=0.5)
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax


def plot_paths(
    paths: "xr.Dataset",
    potential: Potential | None = None,
    *,
    box: ArrayLike | None = None,
    max_paths: int = 100,
    colors: Any = "#d9480f",
    mean: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw paths and their unweighted mean over the contours of U.

    In one dimension they are drawn against time. In more than two, the first two coordinates are
    drawn. Contours need exactly two.

    Parameters
    ----------
    paths : xarray.Dataset
    potential : Potential, optional
    box : array_like, shape (2, 2), optional
        The view; by default it fits the paths.
    max_paths : int
        How many to draw. The mean is over all of them.
    colors : color or sequence of colors
        One for all paths, or one each.
    mean : bool
    ax : matplotlib.axes.Axes, optional
    """
    from matplotlib.collections import LineCollection

    paths = usable(paths)
    ax, position = axes_for(ax), paths["position"]
    average = statistics(position, path_weights(paths, False))["mean"].values
    x = np.concatenate([position[:max_paths].values, average[None]])
    x = x.reshape(*x.shape[:2], -1)
    dof = x.shape[-1]
    if dof == 1:
        x = np.stack(np.broadcast_arrays(paths["time"].values, x[..., 0]), axis=-1)
    x = x[..., :2]
    low, high = x.min(axis=(0, 1)), x.max(axis=(0, 1))
    margin = 0.12 * (high - low) + 1e-12
    view = np.column_stack([low - margin, high + margin]) if box is None else np.asarray(box)
    names = [variable_label(recorded_space(paths), i, name) for i, name in enumerate("xy"[:dof])]
    across, up = names if dof > 1 else (label_of(paths["time"]), *names)
    ax.set(xlabel=across, ylabel=up)
    if potential is not None and dof == 2:
        plot_potential(potential, view, ax=ax)
    alpha = float(np.clip(4 / np.sqrt(len(x)), 0.15, 1))
    ax.add_collection(LineCollection(list(x[:-1]), colors=colors, linewidths=0.5, alpha=alpha))
    if mean:
        ax.plot(*x[-1].T, color="black", linewidth=3.2)
        ax.plot(*x[-1].T, color="white", linewidth=1.8)
    ax.plot(*x[-1, [0, -1]].T, "o", color="white", markeredgecolor="black")
    ax.set(xlim=view[0], ylim=view[1])
    return ax


def plot_density(density: "xr.DataArray", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the result of `path_density`, in one or two dimensions."""
    from matplotlib.colors import PowerNorm

    if density.ndim > 2:
        raise ValueError("density has three dimensions; sum over one of them first.")
    ax, axes = axes_for(ax), [density[dim].values for dim in density.dims]
    if density.ndim == 1:
        ax.plot(axes[0], density, drawstyle="steps-mid")
    else:
        mesh = ax.pcolormesh(*axes, density.values.T, cmap="magma_r", norm=PowerNorm(0.5))
        ax.figure.colorbar(mesh, ax=ax, label=label_of(density))
    labels = [label_of(density[dim]) for dim in density.dims] + [label_of(density)]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax
