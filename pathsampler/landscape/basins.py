"""The bottom and the core of the basin that holds a point."""

import numpy as np

from pathsampler._support import Array, flood
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.scan import Scan, own_box
from pathsampler.systems.base import Potential
from pathsampler.systems.tabulated.potential import TabulatedPotential, unsupported

_LARGEST_CORE, _SMALLEST_CORE = 0.15, 0.01  # of an axis


def basin_bottom(table: TabulatedPotential, point: Array, min_depth: float) -> Array:
    """The minimum, at least `min_depth` deep, that water from `point` would reach."""
    minima = find_minima(table, min_depth=min_depth)["position"].values
    scan = Scan.of(table, np.asarray(own_box(table)))
    sources = np.array([scan.nearest_node(x) for x in minima])
    origin = flood.levels(scan.energy, scan.beside, sources)[1][scan.nearest_node(point)]
    return minima[np.flatnonzero(sources == origin)[0]]


def core_radii(potential: Potential, bottom: Array, rise: float, box: Array) -> Array:
    """How far along each axis the energy keeps climbing, until it has risen by `rise`."""
    extents = np.ptp(box, axis=1)
    reach, radii = np.linspace(0, _LARGEST_CORE, 151), []
    for direction in np.diag(extents):
        sides = []
        for x in (bottom + sign * reach[:, None] * direction for sign in (1, -1)):
            energy = potential.energy(x) - potential.energy(bottom[None])
            # Halfway to a low ridge, so that the core stays in its own basin.
            past_a_ridge = np.maximum.accumulate(energy) - energy > 0.3 * rise
            ridge = np.inf
            if past_a_ridge.any():
                ridge = reach[energy[: past_a_ridge.argmax()].argmax()] / 2
            risen = reach[(energy > rise) & ~unsupported(potential, x)].min(initial=_LARGEST_CORE)
            sides.append(min(ridge, risen))
        radii.append(max(min(sides), _SMALLEST_CORE))
    return np.array([float(f"{radius:.2g}") for radius in radii * extents])
