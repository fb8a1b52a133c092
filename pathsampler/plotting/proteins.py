"""The summary of a protein's paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pathsampler.analysis.proteins import protein_profiles
from pathsampler.plotting.profiles import plot_energy, plot_profile

if TYPE_CHECKING:
    import xarray as xr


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
