"""plot_free_energy."""

from typing import Any

from pathsampler._support import xr
from pathsampler.series.estimate import table_of
from pathsampler.series.langevin.model import Estimate, estimate_in
from pathsampler.view.plots.axes import Axes, axes_for, curve_in_a_band
from pathsampler.view.plots.landscape import plot_potential


def plot_free_energy(paths: Estimate, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a free energy in a band of two errors; or in more coordinates, its contours.

    Parameters
    ----------
    paths : xarray.Dataset, LangevinModel or TabulatedPotential
        From `Shooting`, `fit_langevin` or `estimate_free_energy`.
    ax : matplotlib.axes.Axes, optional
    """
    data = estimate_in(paths)
    if (
        not isinstance(data, xr.Dataset)
        or "free_energy_error" not in data
        or "path" in data["free_energy"].dims
    ):
        raise ValueError(
            "paths must be the result of one run of Shooting, or an estimate from a series."
        )
    if data["free_energy"].ndim > 1:
        return plot_potential(table_of(data), ax=ax)
    curve_in_a_band(ax := axes_for(ax), data["free_energy"], data["free_energy_error"], **style)
    return ax
