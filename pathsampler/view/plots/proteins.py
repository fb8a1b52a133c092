"""The summary of a protein's paths."""

from typing import Any

import numpy as np

from pathsampler._support import mpl, xr
from pathsampler.proteins.profiles import protein_profiles
from pathsampler.results.content import is_reactive
from pathsampler.view.plots.axes import as_text
from pathsampler.view.plots.statistics import plot_energy, plot_profile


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
    weighted = is_reactive(paths)  # a steered path's weight means nothing
    if axes is None:
        axes = mpl.pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")[1]
    distance, energy, contacts, motion = np.ravel(axes)
    for state in ("start", "end"):
        rmsd, kept = profiles[f"rmsd_to_{state}"], profiles[f"{state}_contacts"]
        plot_profile(paths, rmsd, weighted=weighted, ax=distance, label=f"to the {state}")
        plot_profile(paths, kept, weighted=weighted, ax=contacts, label=f"only in the {state}")
    distance.set_ylabel("Cα RMSD (Å)")
    contacts.set_ylabel("share of native contacts")
    plot_energy(paths, weighted=weighted, ax=energy, color="C2")
    place = _number_the_residues(motion, paths)
    for name, color, label in (
        ("displacement", "C3", "start to end"),
        ("spread", "C4", "spread over paths at half time"),
    ):
        # A line is not drawn across a gap, or from one chain to the next.
        breaks = np.flatnonzero(~paths["bonded"].values) + 1
        line = np.insert(np.array([place, profiles[name]], dtype=float), breaks, np.nan, axis=1)
        motion.plot(*line, color=color, label=label)
    motion.set(xlabel="residue", ylabel="motion (Å)")
    motion.set_ylim(0, 1.25 * motion.get_ylim()[1])  # room for the legend
    for ax in (distance, contacts, motion):
        ax.legend()
    return axes


def _number_the_residues(ax: Any, paths: "xr.Dataset") -> np.ndarray:
    """Where each bead goes on the axis. Chains lie side by side, with their own numbers."""
    chain, number = paths["chain"].values, paths["residue"].values
    starts = np.flatnonzero(np.append(True, chain[1:] != chain[:-1]))
    if len(starts) == 1 and (np.diff(number) >= 0).all():
        return number
    sizes = np.diff(starts, append=len(chain))
    for first, size in zip(starts, sizes, strict=True):
        ax.axvline(first - 0.5, color="0.6", linewidth=0.8, visible=bool(first))
        title = ax.text(first + size / 2, 1.01, as_text(chain[first]), ha="center", va="bottom")
        title.set_transform(ax.get_xaxis_transform())
    counts = np.maximum(10 * sizes // len(chain), 1)
    spans = zip(starts, starts + sizes, counts, strict=True)
    ticks = np.concatenate([np.linspace(*span, endpoint=False) for span in spans]).astype(int)
    ticks = ticks[:: len(ticks) // 13 + 1]
    ax.set_xticks(ticks, number[ticks])
    return np.arange(len(chain))
