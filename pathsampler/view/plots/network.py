"""The figure of a network."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, mpl, xr
from pathsampler.landscape.scan import own_box
from pathsampler.results.frames import recorded_space
from pathsampler.results.networks import table_of
from pathsampler.systems.base import Potential, System
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import XYZ, bounding_box, lower_edges, nearest_shift, wrapped
from pathsampler.view.plots.axes import Axes, as_text, axes_for, variable_label
from pathsampler.view.plots.landscape import plot_field, plot_potential

_RADII, _WIDTHS = (8, 19), (0.5, 4.5)  # of the least and the greatest, in points
_FAINTEST = 1e-3  # of both states' exits; a rarer passage gets no arrow
_COLOR = "#d9480f"


def plot_network(
    kinetics: "xr.Dataset",
    potential: System | None = None,
    *,
    box: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network's states by their population, and arrows by the flux between them.

    Both sizes go by the logarithm. In up to three dimensions the states lie at their places, and
    in more on a circle. A passage that is under a thousandth of both states' exits is left out.

    Parameters
    ----------
    kinetics : xarray.Dataset
        A network's, from `solve_kinetics` or `Simulation.run`.
    potential : Potential or VectorField, optional
        To draw under it.
    box : array_like, shape (dof, 2), optional
        The view. By default it is a table's extent, one period, or what holds the states.
    ax : matplotlib.axes.Axes, optional
    """
    table, ax = table_of(kinetics), axes_for(ax)
    if "state_position" in table and table.sizes["dof"] <= 3:
        places, periods = _over_the_landscape(ax, table["state_position"], potential, box)
    else:
        angles = 2 * np.pi * np.arange(table.sizes["state"]) / table.sizes["state"]
        places, periods = np.column_stack([np.sin(angles), np.cos(angles)]), np.zeros(2)
        ax.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), aspect="equal")
        ax.set_axis_off()
    population, flux = (np.nan_to_num(table[k].values) for k in ("population", "frequency"))
    rate, radii = table["rate"].values, _scaled(population, *_RADII)
    is_major = rate > _FAINTEST * rate.sum(axis=1, keepdims=True)
    pairs = np.nonzero((is_major | is_major.T) & (rate > 0))
    for i, j, width in zip(*pairs, _scaled(flux[pairs], *_WIDTHS), strict=True):
        shift = nearest_shift(places[j] - places[i], periods)
        # One that crosses a seam is drawn from each of its ends.
        for start in np.unique(np.round([places[i], places[j] - shift], 9), axis=0):
            _arrow(ax, start, start + shift, radii[[i, j]], width)
    style: dict[str, Any] = {"color": "white", "edgecolors": "black", "clip_on": False}
    ax.scatter(places[:, 0], places[:, 1], (2 * radii) ** 2, zorder=5, **style)
    for name, share, (x, y), radius in zip(
        table["state"].values, population, places, radii, strict=True
    ):
        ax.text(x, y, as_text(name), ha="center", va="center", fontsize=9, weight="bold", zorder=6)
        below: dict[str, Any] = {
            "xytext": (0, -radius - 3),
            "textcoords": "offset points",
            "va": "top",
        }
        below["bbox"] = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        ax.annotate(f"{100 * share:.3g} %", (x, y), ha="center", fontsize=8, zorder=6, **below)
    return ax


def _over_the_landscape(
    ax: Axes, position: "xr.DataArray", system: System | None, box: ArrayLike | None
) -> tuple[Array, Array]:
    """Draw it, and return the states' places in the figure, and the periods of its two axes."""
    x, space = position.transpose("state", "dof").values, recorded_space(position)
    periods = np.array(space.periods or np.zeros(x.shape[1]))
    if box is None and (system is None or (box := own_box(system)) is None):
        seams, spans = lower_edges(periods, x[0]), np.ptp(x, axis=0)
        fitted = bounding_box(x, 0.35 * np.where(spans > 0.1 * spans.max(), spans, spans.max()))
        box = np.where(periods[:, None] > 0, np.column_stack([seams, seams + periods]), fitted)
    view = np.atleast_2d(np.asarray(box, dtype=float))
    x, heights = wrapped(x, periods, view[:, 0]), np.zeros(len(x))
    if isinstance(system, Potential):
        plot_potential(system, view, ax=ax)
        heights = system.energy(x)
    elif isinstance(system, VectorField) and len(view) < 3:
        plot_field(system, view, ax=ax)
    else:
        ax.set_xlabel(variable_label(space, 0, XYZ[0]))
        ax.set_ylabel(variable_label(space, 1, XYZ[1]) if len(view) > 1 else "")
    ax.set_xlim(*view[0])
    if len(view) == 1:
        ax.margins(y=0.2)
        return np.column_stack([x, heights]), np.append(periods, 0)
    ax.set_ylim(*view[1])
    return x[:, :2], periods[:2]


def _scaled(values: Array, least: float, greatest: float) -> Array:
    """By the logarithm, over two decades at least. A 0 gets the least."""
    logs = np.log10(np.maximum(values, values[values > 0].min(initial=1.0)))
    return np.interp(logs, [min(logs.min(), logs.max() - 2), logs.max()], [least, greatest])


def _arrow(ax: Axes, start: Array, end: Array, radii: Array, width: float) -> None:
    shape = {
        "arrowstyle": "-|>",
        "connectionstyle": "arc3,rad=0.13",
        "mutation_scale": 8 + 2 * width,
    }
    gaps = {"shrinkA": radii[0] + 2, "shrinkB": radii[1] + 2}
    ax.add_artist(
        mpl.patches.FancyArrowPatch(start, end, color=_COLOR, lw=width, zorder=4, **shape, **gaps)
    )
