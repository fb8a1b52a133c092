"""LangevinModel."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy, validate, xr
from pathsampler.geometry.regions import Region, point_of
from pathsampler.reactions.network import Network, named_regions
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.content import Content, content_of
from pathsampler.series.estimate import table_of
from pathsampler.series.regions import placed
from pathsampler.systems.space import wrapped
from pathsampler.systems.tabulated.potential import TabulatedPotential, unsupported


@attrs.frozen(slots=False, eq=False, repr=False)
class DiffusionTable:
    """The diagonal of D on a grid. Past the grid it keeps its last value."""

    axes: tuple[Array, ...]
    periods: Array
    #: Shape (*grid, dof).
    values: Array

    def __call__(self, x: ArrayLike) -> Array:
        x, first = np.asarray(x, dtype=float), np.array([axis[0] for axis in self.axes])
        points = x.reshape(-1, 1) if len(first) == 1 else validate.points(x, len(first))
        last = [axis[-1] for axis in self._logs.grid]
        on_the_grid = wrapped(points, self.periods, first).clip(first, last)
        return np.exp(self._logs(on_the_grid)).reshape(x.shape)

    @cached_property
    def _logs(self) -> "scipy.interpolate.RegularGridInterpolator":
        pairs = zip(self.axes, self.periods, strict=True)
        axes = [np.append(axis, axis[0] + period) if period else axis for axis, period in pairs]
        closing = [(0, int(period > 0)) for period in (*self.periods, 0)]
        return scipy.interpolate.RegularGridInterpolator(
            axes, np.pad(np.log(self.values), closing, "wrap")
        )

    def __repr__(self) -> str:
        return f"DiffusionTable({' × '.join(str(len(axis)) for axis in self.axes)} points)"


@attrs.frozen(slots=False, eq=False, repr=False)
class LangevinModel:
    """A free energy and a diffusion coefficient, as `fit_langevin` found them.

    Its errors and its verdict go with its `potential`, into every rate that is computed from it.
    Store it with ``model.data.to_netcdf(file)``, and open it as
    ``LangevinModel(xarray.load_dataset(file))``.

    Parameters
    ----------
    data : xarray.Dataset
        ``free_energy`` (x, y) and ``diffusion`` (x, y, dof); the slowest ``relaxation_time`` (lag);
        each with an ``_error``. For umbrella windows, their ``overlap``.
    """

    data: "xr.Dataset"

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.data, xr.Dataset) or content_of(self.data) is not Content.MODEL:
            raise ValueError("data must be that of a model from fit_langevin, with its attributes.")

    @cached_property
    def potential(self) -> TabulatedPotential:
        """F, in the unit of kT. It is unsampled where the series never went."""
        return table_of(self.data)

    @cached_property
    def diffusion(self) -> DiffusionTable:
        """The diagonal of D, as a function from shape (..., dof) to (..., dof)."""
        table = self.potential
        return DiffusionTable(table.axes, np.array(table.periods), self.data["diffusion"].values)

    @property
    def kT(self) -> float:
        """The thermal energy that it was fitted at."""
        return float(self.data.attrs["kT"])

    @property
    def lag(self) -> float:
        """The time over which the moves were taken."""
        return float(self.data.attrs["lag_time"])

    def reaction(self, reactant: Region, product: Region) -> Reaction:
        """The `Reaction` between two regions, which need no point."""
        reactant, product = self._placed({"reactant": reactant, "product": product}).values()
        return Reaction(self.potential, reactant, product, self.kT, diffusion=self.diffusion)

    def network(self, states: Mapping[str, Region]) -> Network:
        """The `Network` of some named regions, such as `find_states` gives for the `potential`."""
        regions = self._placed(named_regions(states))
        return Network(self.potential, regions, self.kT, diffusion=self.diffusion)

    def _placed(self, regions: Mapping[str, Region]) -> dict[str, Region]:
        table = self.potential
        nodes = np.stack(np.meshgrid(*table.axes, indexing="ij"), axis=-1)[~np.isnan(table.values)]
        seams = np.array([1.5 * axis[0] - 0.5 * axis[1] for axis in table.axes])
        found = placed(regions, nodes, np.array(table.periods), seams)
        for name, region in found.items():
            if (point := point_of(region)) is None or unsupported(table, point.reshape(1, -1))[0]:
                raise ValueError(
                    f"The series never visited the state {name!r}, so the barrier on the way there "
                    "is unknown. Sample it, as with umbrella windows; or check the region's unit."
                )
        return found

    def __repr__(self) -> str:
        return f"LangevinModel({self.data.attrs['series']}, lag={self.lag:g})"


#: What holds an estimate from a series.
Estimate: TypeAlias = "LangevinModel | TabulatedPotential | xr.Dataset"


def estimate_in(result: object) -> Any:
    """The Dataset of a model, or of a table that was estimated; anything else as it is."""
    if isinstance(result, LangevinModel):
        return result.data
    return result.estimate if isinstance(result, TabulatedPotential) else result
