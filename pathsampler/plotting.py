"""Figures. Each function draws on `ax`, or on a new figure, and returns the Axes.

Plots show the paths as they were sampled, unless ``weighted=True`` is asked for.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler.analysis.proteins import protein_profiles
from pathsampler.analysis.weights import path_weights, per_path, statistics
from pathsampler.potentials.base import Potential

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

__all__ = [
    "plot_channels",
    "plot_coordinate",
    "plot_density",
    "plot_energy",
    "plot_histogram",
    "plot_paths",
    "plot_potential",
    "plot_profile",
    "plot_protein",
    "plot_scan",
]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _label(variable: "xr.DataArray") -> str:
    name, units = variable.attrs.get("long_name", variable.name or ""), variable.attrs.get("units")
    text = str(name) if units in (None, "1") else f"{name} ({units})"
    return text.replace("$", r"\$")  # a name is text, never mathtext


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
    ax, axes = _axes(ax), [np.linspace(low, high, 200) for low, high in limits]
    with np.errstate(all="ignore"):
        energy = np.ma.masked_invalid(potential.energy(np.stack(np.meshgrid(*axes), axis=-1)))
    names = getattr(potential, "variables", ("x", "y"))
    if len(axes) == 1:
        ax.plot(axes[0], energy)
        ax.set(xlabel=names[0], ylabel="potential energy")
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

    ax, position = _axes(ax), paths["position"]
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
    ax.set(xlabel="time" if dof == 1 else "x", ylabel="x" if dof == 1 else "y")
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


def plot_profile(
    paths: "xr.Dataset",
    values: Any,
    *,
    weighted: bool = False,
    ax: "Axes | None" = None,
    **style: Any,
) -> "Axes":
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
    series = per_path(paths, values, "values")
    if series.shape[1:] != (paths.sizes["time"],):
        raise ValueError(f"values must have dimensions (path, time); got {dict(series.sizes)}.")
    ax, summary = _axes(ax), statistics(series, path_weights(paths, weighted))
    time, centre, width = paths["time"].values, summary["mean"], np.sqrt(summary["variance"])
    (line,) = ax.plot(time, centre, **style)
    ax.fill_between(time, centre - width, centre + width, color=line.get_color(), alpha=0.25, lw=0)
    ax.set(xlabel="time", ylabel=_label(series))
    return ax


def plot_coordinate(paths: "xr.Dataset", dof: int = 0, **options: Any) -> "Axes":
    """Draw coordinate number `dof` against time. `options` are those of `plot_profile`."""
    position = paths["position"]
    index = np.unravel_index(dof, position.shape[2:])
    series = position[(..., *index)].assign_attrs(long_name=f"coordinate {dof}")
    return plot_profile(paths, series, **options)


def plot_energy(paths: "xr.Dataset", potential: Potential | None = None, **options: Any) -> "Axes":
    """Draw the potential energy against time. `options` are those of `plot_profile`.

    The energy is that of `potential` if one is given, and otherwise the `Energy` observer's.
    """
    if potential is not None:
        x = paths["position"].values
        attrs = {"long_name": "potential energy", "units": potential._layout().energy_unit}
        energy = potential.energy(x.reshape(*x.shape[:2], -1))
        paths = paths.assign(energy=(("path", "time"), energy, attrs))
    elif "energy" not in paths:
        raise ValueError("These paths have no energy; pass the potential, or observe Energy().")
    return plot_profile(paths, "energy", **options)


def plot_scan(
    scan: "xr.Dataset", name: str = "quality_factor", *, ax: "Axes | None" = None, **style: Any
) -> "Axes":
    """Draw R, or another variable of `scan_duration`'s result, against the duration."""
    ax, scan = _axes(ax), scan.sortby("duration")
    style = {"marker": "o", "markersize": 4, **style}
    ax.plot(scan["duration"], scan[name], **style)
    ax.set(xlabel="duration", ylabel=_label(scan[name]))
    return ax


def plot_density(density: "xr.DataArray", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the result of `path_density`, in one or two dimensions."""
    from matplotlib.colors import PowerNorm

    if density.ndim > 2:
        raise ValueError("density has three dimensions; sum over one of them first.")
    ax, axes = _axes(ax), [density[dim].values for dim in density.dims]
    if density.ndim == 1:
        ax.plot(axes[0], density, drawstyle="steps-mid")
    else:
        mesh = ax.pcolormesh(*axes, density.values.T, cmap="magma_r", norm=PowerNorm(0.5))
        ax.figure.colorbar(mesh, ax=ax, label=_label(density))
    labels = [f"coordinate {str(dim)[1:]}" for dim in density.dims] + [_label(density)]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def plot_channels(fractions: "xr.Dataset", *, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw the result of `channel_fractions` as bars with standard errors."""
    ax = _axes(ax)
    names = [str(name).replace("$", r"\$") for name in fractions["channel"].values]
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
    ax, series = _axes(ax), per_path(paths, values, "values")
    style = {"bins": 25, "histtype": "step", "density": True, **style}
    ax.hist(series.values, weights=path_weights(paths, weighted), **style)
    ax.set(xlabel=_label(series), ylabel="probability density")
    return ax


def plot_protein(
    paths: "xr.Dataset", profiles: "xr.Dataset | None" = None, *, axes: Any = None
) -> Any:
    """Draw RMSD to both ends, energy, native contacts and per-residue motion.

    Parameters
    ----------
    paths : xarray.Dataset
        With the `Energy` observer's variable.
    profiles : xarray.Dataset, optional
        The result of `protein_profiles`, if it is at hand.
    axes : array of four matplotlib.axes.Axes, optional

    Returns
    -------
    The four Axes.
    """
    profiles = protein_profiles(paths) if profiles is None else profiles
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")[1]
    distance, energy, contacts, motion = np.ravel(axes)
    for state in ("start", "end"):
        plot_profile(paths, profiles[f"rmsd_to_{state}"], ax=distance, label=f"to the {state}")
        plot_profile(
            paths, profiles[f"{state}_contacts"], ax=contacts, label=f"only in the {state}"
        )
    distance.set_ylabel("Cα RMSD (Å)")
    contacts.set_ylabel("share of native contacts")
    plot_energy(paths, ax=energy, color="C2")
    one_chain = len(set(paths["chain"].values)) == 1
    residue = paths["residue" if one_chain else "atom"].values
    motion.plot(residue, profiles["displacement"], color="C3", label="start to end")
    motion.plot(residue, profiles["spread"], color="C4", label="spread over paths at half time")
    motion.set(xlabel="residue" if one_chain else "bead, through all chains", ylabel="motion (Å)")
    motion.set_ylim(0, 1.25 * motion.get_ylim()[1])  # room for the legend
    for ax in (distance, contacts, motion):
        ax.legend()
    return axes
