"""Figures of `find_mechanism`'s result, and of the free energy along a coordinate."""

from typing import Any

import numpy as np

from pathsampler._support import Array, scipy, xr
from pathsampler.analysis.mechanism.result import Mechanism, surface_of
from pathsampler.results.selection import usable
from pathsampler.systems.space import wrapped
from pathsampler.view.plots.axes import Axes, as_text, axes_for

_CELLS, _NEIGHBOURS = 80, 60
_REACH = 0.06  # of the plot's width, from the nearest frame, within which the fit is shown
_STATES: dict[str, Any] = {"c": "#ffd43b", "edgecolor": "black", "lw": 0.5, "s": 22, "zorder": 4}


def plot_mechanism(
    mechanism: Mechanism,
    paths: "xr.Dataset | None" = None,
    *,
    n_paths: int = 12,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fitted committor over the two leading coordinates, with the transition states.

    It is blank where no shot began. Further coordinates are averaged over the frames nearby. With
    one coordinate it is a curve, beside the committors that the test measured.

    Parameters
    ----------
    mechanism : Mechanism
    paths : xarray.Dataset, optional
        The first `n_paths` of them are drawn too, if there are two coordinates.
    n_paths : int
    ax : matplotlib.axes.Axes, optional
    """
    if not (names := mechanism.chosen[:2]):
        raise ValueError("No coordinate was chosen, so there is nothing to draw.")
    data, surface, ax = mechanism.data, surface_of(mechanism.data), axes_for(ax)
    periods, states = surface.features.periods, mechanism.transition_states
    low = np.array(list(map(_seam, data["trial_value"].values.T, periods)))
    seen, tested, marked = (
        wrapped(v.values, periods, low)
        for v in (data["trial_value"], data["value"], states["value"])
    )
    ax.set(xlabel=as_text(names[0]), ylabel=as_text([*names, "committor"][1]))
    if len(names) == 1:
        line = np.linspace(seen.min(axis=0), seen.max(axis=0), 4 * _CELLS)
        ax.plot(line[:, 0], scipy.special.expit(surface(line)), color="black", label="fit")
        ax.scatter(tested[:, 0], data["committor"], s=10, color="#1864ab", label="measured")
        ax.scatter(marked[:, 0], states["committor"], label="transition states", **_STATES)
        ax.legend()
        return ax

    first, last = seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)
    mesh = np.stack(np.meshgrid(*np.linspace(first, last, _CELLS).T), axis=-1)
    tree = scipy.spatial.KDTree(seen[:, :2] / (last - first))
    distance, nearby = tree.query(mesh / (last - first), _NEIGHBOURS)
    values = seen[nearby]
    values[..., :2] = mesh[:, :, None]
    q = np.array([scipy.special.expit(surface(row)).mean(axis=-1) for row in values])
    q = np.ma.masked_where(distance[..., 0] > _REACH, q)
    shading = ax.contourf(*mesh.T.swapaxes(1, 2), q, np.linspace(0, 1, 21), cmap="RdBu_r")
    ax.contour(*mesh.T.swapaxes(1, 2), q, [0.5], colors="black", linewidths=1)
    ax.figure.colorbar(shading, ax=ax, label="committor", ticks=[0, 0.25, 0.5, 0.75, 1])
    if paths is not None:
        _draw_paths(ax, mechanism, usable(paths)["position"][:n_paths], periods[:2], low[:2])
    ax.scatter(*marked.T[:2], label="transition states", **_STATES)
    ax.legend()
    return ax


def _seam(values: Array, period: float) -> float:
    """Where a periodic axis begins: in the widest gap between the values."""
    if not period:
        return 0.0
    turn = np.sort(wrapped(values, period, -period / 2))
    gaps = np.diff(turn, append=turn[0] + period)
    return float(wrapped(turn + gaps / 2, period, -period)[gaps.argmax()])


def _draw_paths(
    ax: Axes, mechanism: Mechanism, position: "xr.DataArray", periods: Array, low: Array
) -> None:
    if not (parts := list(mechanism.coordinates.values())[:2]):
        raise ValueError("To draw paths, give read_mechanism the candidates.")
    longest_step = np.where(periods, periods / 2, np.inf)
    for curve in wrapped(np.stack([part(position) for part in parts], axis=-1), periods, low):
        jumps = (np.abs(np.diff(curve, axis=0)) > longest_step).any(axis=1)
        broken = np.insert(curve, np.flatnonzero(jumps) + 1, np.nan, axis=0)
        ax.plot(*broken.T, color="black", alpha=0.35, linewidth=0.6)


def plot_committor_test(mechanism: Mechanism, *, ax: Axes | None = None) -> Axes:
    """Draw the histogram of the committors that were measured where the fit gives ½.

    The line is what an exact fit would give, from the shots' noise alone. A wider histogram, or one
    with two peaks, shows that a coordinate is missing.
    """
    test = mechanism.data.isel(point=mechanism.data["at_half"].values)
    ax, n = axes_for(ax), int(test["n_shots"][0])
    # Each bin holds a whole number of the outcomes 0 to n.
    width = max(round(n / 25), 1)
    edges = np.arange(-0.5, n + width, width)
    below = scipy.stats.binom.cdf(edges[:, None], n, test["fitted_committor"].values).sum(axis=1)
    ax.hist(test["committor"], (edges / n).tolist(), color="#74c0fc", label="measured")
    ax.stairs(np.diff(below), edges / n, color="black", label="an exact fit")
    ax.set(xlabel="committor", ylabel="frames", xlim=(-0.5 / n, 1 + 0.5 / n))
    ax.legend()
    return ax
