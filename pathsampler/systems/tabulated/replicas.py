"""Independent estimates of one surface."""

from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler._support.units import known_energy
from pathsampler.systems.base import Potential
from pathsampler.systems.space import space_of
from pathsampler.systems.tabulated.potential import TabulatedPotential, changed, unsupported


def check_alike(surfaces: Sequence[Potential]) -> None:
    spaces = [space_of(surface) for surface in surfaces]
    for space in spaces:
        names, first = space.variables, spaces[0].variables
        is_swapped = names != first and set(names) == set(first)
        same_length = len(space.periods) == len(spaces[0].periods)
        if is_swapped or not (same_length and np.allclose(space.periods, spaces[0].periods, 1e-3)):
            raise ValueError(
                "Replicas must have the same coordinates, in one order, with the same periods; got "
                f"{first} with {spaces[0].periods}, and {names} with {space.periods}."
            )
    if len(units := {known_energy(space.energy_unit) for space in spaces} - {None}) > 1:
        raise ValueError(f"Replicas must have one energy unit; got {sorted(map(str, units))}.")


def averaged(tables: Sequence[TabulatedPotential]) -> TabulatedPotential:
    """Their mean on the first one's grid, with the standard error of each cell."""
    check_alike(tables)
    first = tables[0]
    nodes = np.stack(np.meshgrid(*first.axes, indexing="ij"), axis=-1).reshape(-1, first.dof)
    values = np.array([_at(table, first, nodes) for table in tables])
    # A free energy is known up to a constant. The low cells, which are the best sampled, fix it.
    is_shared = ~np.isnan(values).any(axis=0)
    if not is_shared.any():
        raise ValueError("The replicas have no sampled cell in common, so they cannot be compared.")
    shared = values[:, is_shared]
    levels = shared[:, shared.mean(axis=0) <= np.median(shared.mean(axis=0))].mean(axis=1)
    aligned = np.ma.masked_invalid(values - (levels - levels[0])[:, None])
    error = aligned.std(axis=0, ddof=1) / np.sqrt(aligned.count(axis=0))
    mean, error = (k.filled(np.nan).reshape(first.values.shape) for k in (aligned.mean(0), error))
    return changed(first, values=mean, error=error)


def _at(table: TabulatedPotential, first: TabulatedPotential, nodes: Array) -> Array:
    same_shape = table.values.shape == first.values.shape
    if same_shape and all(map(np.allclose, table.axes, first.axes)):
        return table.values.ravel()
    return np.where(unsupported(table, nodes), np.nan, table.energy(nodes))
