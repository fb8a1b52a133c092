"""Figures in the space of the variables."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, mpl, validate, xr
from pathsampler.analysis.weights import path_weights, statistics
from pathsampler.landscape.scan import own_box
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import recorded_space
from pathsampler.results.selection import usable
from pathsampler.systems.base import Potential, require_potential
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import XYZ, lower_edges, periods_of, space_of, wrapped
from pathsampler.systems.tabulated.potential import tables_in, unsupported
from pathsampler.view.plots.axes import Axes, axes_for, label_of, variable_label, with_unit
from pathsampler.view.plots.window import Window, fitted_view

_NO_DATA = "0.88"


def plot_potential(
    potential: Potential,
    box: ArrayLike | None = None,
    *,
    ceiling: float | None = None,
    minima: "xr.Dataset | None" = None,
    route: "xr.Dataset | None" = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the contours of a two-dimensional potential, or the curve of a one-dimensional one.

    A table's unsampled cells are grey and hatched. A three-dimensional potential is drawn by its
    lowest value along the last axis.

    Parameters
    ----------
    potential : Potential
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis. A table, or a potential periodic on every axis, needs none.
    ceiling : float, optional
        The highest contour. By default, three quarters of the box lies below it, or nearly all of
        a table's data.
    minima : xarray.Dataset, optional
        From `find_minima`, to be drawn with their numbers.
    route : xarray.Dataset, optional
        From `minimum_energy_path`, to be drawn with its saddles.
    colorbar : bool
    ax : matplotlib.axes.Axes, optional
    """
    require_potential(potential)
    limits = own_box(potential) if box is None else np.atleast_2d(np.asarray(box, dtype=float))
    shapes = [(dof, 2) for dof in (1, 2, 3) if potential.dof in (None, dof)]
    if limits is None or limits.shape not in shapes:
        raise ValueError(
            "box must be one (low, high) pair per axis of a potential in one to three dimensions. "
            "For more dimensions, use plot_coordinate or plot_density."
        )
    ax, space, dof = axes_for(ax), space_of(potential), len(limits)
    axes = [np.linspace(low, high, 200 if dof < 3 else 80) for low, high in limits]
    x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    no_data = unsupported(potential, x.reshape(-1, dof)).reshape(x.shape[:-1])
    with np.errstate(all="ignore"):
        energy = np.ma.masked_where(no_data, np.ma.masked_invalid(potential.energy(x)))
    if dof == 3:
        energy, no_data = energy.min(axis=2), np.asarray(no_data.all(axis=2))
    names = [variable_label(space, i, XYZ[i]) for i in range(dof)]
    height = with_unit("potential energy", space.energy_unit)
    if dof == 1:
        ax.plot(axes[0], energy)
        full_height = ax.get_xaxis_transform()
        ax.fill_between(axes[0], 0, 1, no_data.tolist(), color=_NO_DATA, transform=full_height)
        ax.set(xlabel=names[0], ylabel=height)
    else:
        share = 0.98 if tables_in(potential) else 0.75
        top = np.quantile(energy.compressed(), share) if ceiling is None else ceiling
        shading = _contours(ax, axes[:2], energy.T, no_data.T, top)
        if colorbar:
            ax.figure.colorbar(shading, ax=ax, label=height, format="%.3g")
        ax.set(xlabel=names[0], ylabel=names[1], xlim=limits[0], ylim=limits[1])
    _landmarks(ax, Window.of(periods_of(potential, dof), limits), minima, route)
    return ax


def plot_field(
    field: VectorField,
    box: ArrayLike | None = None,
    *,
    route: "xr.Dataset | None" = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the streamlines of a two-dimensional field, or the curve of a one-dimensional one.

    Parameters
    ----------
    field : VectorField
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis. A field that is periodic on every axis needs none.
    route : xarray.Dataset, optional
        From `minimum_action_path`, to be drawn dashed.
    ax : matplotlib.axes.Axes, optional
    """
    validate.instance(field, VectorField, "field", "VectorField(('x - x^3',), ('x',))")
    limits = own_box(field) if box is None else validate.box(box)
    if limits is None or len(limits) > 2 or field.dof not in (None, len(limits)):
        raise ValueError(
            "box must be one (low, high) pair per axis of a field in one or two dimensions. For "
            "more dimensions, use plot_projection."
        )
    ax, dof = axes_for(ax), len(limits)
    axes = [np.linspace(low, high, 120) for low, high in limits]
    with np.errstate(all="ignore"):
        drift = field.drift(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dof))
    names = [variable_label(space_of(field), i, XYZ[i]) for i in range(dof)]
    if dof == 1:
        ax.plot(axes[0], drift)
        ax.set(xlabel=names[0], ylabel="drift")
        return ax
    across, up = np.ma.masked_invalid(drift.T.reshape(2, len(axes[1]), -1))
    style: dict[str, Any] = {"color": "#7f9dbd", "linewidth": 0.6, "arrowsize": 0.7, "zorder": 0}
    ax.streamplot(axes[0], axes[1], across, up, **style)
    ax.set(xlabel=names[0], ylabel=names[1], xlim=limits[0], ylim=limits[1])
    _landmarks(ax, Window.of(periods_of(field, dof), limits), None, route)
    return ax


def _contours(ax: Axes, axes: list[Array], energy: Any, no_data: np.ndarray, top: float) -> Any:
    levels = np.linspace(energy.min(), top if top > energy.min() else energy.min() + 1, 19)
    pale = ["#7f9dbd", "white"]  # so that paths stand out
    shades = mpl.colors.LinearSegmentedColormap.from_list("energy", pale)
    if no_data.any():
        hatched = ax.contourf(*axes, no_data, [0.01, 2], colors=_NO_DATA, hatches=["//"], zorder=-1)
        hatched.set(edgecolor="0.7", linewidth=0)
    ax.contour(*axes, energy, levels, colors="0.35", linewidths=0.3, linestyles="solid", zorder=0.5)
    return ax.contourf(*axes, energy, levels, cmap=shades, extend="max", zorder=0)


def _landmarks(ax: Axes, window: Window, minima: Any, route: Any) -> None:
    def shown(x: Array, energy: Any) -> Array:
        return x[:, :2] if x.shape[1] > 1 else np.column_stack([x, energy])

    if route is not None and len(window.low) > 1:  # in one dimension, it is the curve itself
        for piece in window.pieces(route["position"].values):
            ax.plot(*piece[:, :2].T, color="black", linewidth=1.3, linestyle="--", zorder=3)
    if route is not None and "saddle_position" in route:
        saddles = shown(wrapped(route["saddle_position"].values, *window), route["saddle_energy"])
        ax.plot(*saddles.T, "X", color="black", markeredgecolor="white", markersize=9, zorder=4)
    if minima is not None:
        points = shown(wrapped(minima["position"].values, *window), minima["energy"])
        disc = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.8}
        for number, (x, y) in zip(minima["minimum"].values, points, strict=True):
            ax.text(x, y, str(number), ha="center", va="center", bbox=disc, fontsize=8, zorder=5)


def plot_paths(
    paths: "xr.Dataset",
    potential: Potential | VectorField | None = None,
    *,
    box: ArrayLike | None = None,
    max_paths: int = 100,
    colors: Any = "#d9480f",
    mean: bool = True,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw paths and their unweighted mean over the contours of U, or a field's streamlines.

    In one dimension they are drawn against time. In more than two, the first two coordinates are
    drawn. Contours need exactly two. Periodic coordinates are wrapped into the view.

    Parameters
    ----------
    paths : xarray.Dataset
    potential : Potential or VectorField, optional
    box : array_like, shape (2, 2), optional
        The view; by default it fits the paths, or one period.
    max_paths : int
        How many to draw. The mean is over all of them.
    colors : color or sequence of colors
        One for all paths, or one each.
    mean : bool
        Paths that end at different periodic copies have no mean to draw.
    colorbar : bool
    ax : matplotlib.axes.Axes, optional
    """
    paths = usable(paths)
    ax, position, space = axes_for(ax), paths["position"], recorded_space(paths)
    average = statistics(position, path_weights(paths, False))["mean"].values
    x = np.concatenate([position[:max_paths].values, average[None]])
    x = x.reshape(*x.shape[:2], -1)
    dof = x.shape[-1]
    periods = np.array((space if potential is None else space_of(potential)).periods or [0.0] * dof)
    seams = own_box(potential) if potential is not None else None
    low = lower_edges(periods, x[0, 0]) if seams is None else seams[:, 0]
    names = [variable_label(space, i, name) for i, name in enumerate("xy"[:dof])]
    if dof == 1:
        x = np.stack(np.broadcast_arrays(paths["time"].values, x[..., 0]), axis=-1)
        periods = np.append(0, periods)
        low = np.append(0, low)
        names = [label_of(paths["time"]), *names]
    x, periods = x[..., :2], periods[:2]
    view = fitted_view(x, periods, low[:2]) if box is None else np.asarray(box, dtype=float)
    window = Window.of(periods, view)

    ax.set(xlabel=names[0], ylabel=names[1])
    if isinstance(potential, VectorField) and dof == 2:
        plot_field(potential, view, ax=ax)
    elif potential is not None and dof == 2:
        plot_potential(require_potential(potential), view, colorbar=colorbar, ax=ax)
    lines = [window.pieces(line) for line in x[:-1]]
    shades = np.resize(mpl.colors.to_rgba_array(colors), (len(lines), 4))
    shades = shades.repeat(list(map(len, lines)), axis=0)
    alpha = float(np.clip(4 / np.sqrt(len(x)), 0.15, 1))
    pieces = mpl.collections.LineCollection(list(itertools.chain(*lines)))
    ax.add_collection(pieces).set(color=shades, linewidth=0.5, alpha=alpha)
    one_way = not (np.ptp(x[:, [0, -1]], axis=0) > periods / 2).any(where=periods > 0)
    for piece in window.pieces(x[-1]) if mean and one_way else ():
        ax.plot(*piece.T, color="black", linewidth=3.2)
        ax.plot(*piece.T, color="white", linewidth=1.8)
    if not is_reactive(paths):
        ax.plot(*wrapped(x[0, [0, -1]], *window).T, "o", color="white", markeredgecolor="black")
    ax.set(xlim=view[0], ylim=view[1])
    return ax


def plot_density(density: "xr.DataArray", *, ax: Axes | None = None) -> Axes:
    """Draw the result of `path_density`, in one or two dimensions."""
    if density.ndim > 2:
        raise ValueError("density has three dimensions; sum over one of them first.")
    ax, axes = axes_for(ax), [density[dim].values for dim in density.dims]
    if density.ndim == 1:
        ax.plot(axes[0], density, drawstyle="steps-mid")
    else:
        norm = mpl.colors.PowerNorm(0.5)
        mesh = ax.pcolormesh(*axes, density.values.T, cmap="magma_r", norm=norm)
        ax.figure.colorbar(mesh, ax=ax, label=label_of(density))
    labels = [label_of(density[dim]) for dim in density.dims] + [label_of(density)]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax
