"""Figures. Each function draws on `ax`, or on a new figure, and returns the Axes.

Plots show the paths as they were sampled, unless ``weighted=True`` is asked for.
"""

from pathsampler.view.plots.free_energy import plot_free_energy
from pathsampler.view.plots.kinetics import plot_committor, plot_current
from pathsampler.view.plots.landscape import plot_density, plot_field, plot_paths, plot_potential
from pathsampler.view.plots.mechanism import plot_committor_test, plot_mechanism
from pathsampler.view.plots.network import plot_network
from pathsampler.view.plots.projection import plot_projection
from pathsampler.view.plots.proteins import plot_protein
from pathsampler.view.plots.series import plot_diffusion, plot_overlap, plot_time_scales
from pathsampler.view.plots.statistics import (
    plot_channels,
    plot_coordinate,
    plot_energy,
    plot_histogram,
    plot_profile,
    plot_scan,
)

__all__ = [
    "plot_channels",
    "plot_committor",
    "plot_committor_test",
    "plot_coordinate",
    "plot_current",
    "plot_density",
    "plot_diffusion",
    "plot_energy",
    "plot_field",
    "plot_free_energy",
    "plot_histogram",
    "plot_mechanism",
    "plot_network",
    "plot_overlap",
    "plot_paths",
    "plot_potential",
    "plot_profile",
    "plot_projection",
    "plot_protein",
    "plot_scan",
    "plot_time_scales",
]
