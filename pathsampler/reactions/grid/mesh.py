"""Finite volumes: conductances between grid nodes.

The conductance of an edge is ρD/h² at its middle, which keeps detailed balance. An edge that enters
a region ends at the region's boundary, and not at the next node, which makes the error second
order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, flood, markov, scipy
from pathsampler.geometry.regions import Region, boundary
from pathsampler.geometry.states import NO_STATE, States
from pathsampler.landscape.scan import Scan
from pathsampler.reactions.process import Process, diffusion_at
from pathsampler.systems.base import require_potential

#: The label of a node that no path can reach.
OUTSIDE = -2
# A well between the regions is filled to this many kT below its rim. The committor is flat in it
# either way, but rounding would decide its level if the conductances spanned 40 kT.
_DEEPEST_TRAP = 14.0
_SHORTEST_EDGE = 1e-4  # of a cell


class RegionTooSmallError(ValueError):
    """No node lies in a region."""


class Edges(NamedTuple):
    """Each joins node `low` to the next one up `axis`. One that enters a region is cut short."""

    low: np.ndarray
    high: np.ndarray
    axis: np.ndarray
    #: The length, and the ends, of the part outside the regions.
    length: Array
    ends: Array  # shape (2, edge, dof)
    conductance: Array


@attrs.frozen(eq=False)
class Mesh:
    scan: Scan
    #: Each node's label: that of its state, NO_STATE, or OUTSIDE.
    kind: np.ndarray
    #: The equilibrium probability of each node.
    probability: Array
    #: The region whose basin each node lies in.
    basin: np.ndarray
    edges: Edges
    #: The equilibrium weight of islands of a table that no path can reach, over that of the rest.
    stranded: float
    #: In kT: the climb from each node to the nearest state, which is 0 outside a well.
    depth: Array

    @property
    def n_states(self) -> int:
        return int(self.kind.max()) + 1

    def nearest_solved(self) -> np.ndarray:
        """For each node, the nearest one that is not OUTSIDE."""
        outside = (self.kind == OUTSIDE).reshape(self.scan.shape)
        index = scipy.ndimage.distance_transform_edt(
            outside, return_distances=False, return_indices=True
        )
        return np.ravel_multi_index(tuple(index), self.scan.shape).ravel()


@np.errstate(over="ignore", invalid="ignore")
def build(
    process: Process, scan: Scan, kT: float, ceiling: float, regions: Sequence[Region]
) -> Mesh:
    """The energy is that of `scan`. `regions` stand for the states."""
    usable, label = (scan.energy <= ceiling) & ~scan.no_data, np.full(len(scan.points), NO_STATE)
    states = States(dict(zip(process.states.names, regions, strict=True)))
    label[usable] = states.label(scan.points[usable])
    energy = np.where(usable, scan.energy, np.inf) / kT
    for number in range(len(regions)):
        if number not in label:
            raise RegionTooSmallError(states.title(number))
    rim, origin = flood.levels(energy, scan.beside, np.flatnonzero(label != NO_STATE))
    kind = np.where(origin < 0, OUTSIDE, label)
    basin = np.where(origin < 0, OUTSIDE, kind[origin])
    _check_neighbours(states, scan, kind, basin)
    weight = np.exp(energy.min() - energy)
    total = weight[kind != OUTSIDE].sum()
    floor, offset = rim - _DEEPEST_TRAP, energy.min() - np.log(total)
    edges = _edges(process, scan, kT, kind, regions, floor, offset)
    probability = np.where(kind == OUTSIDE, 0.0, weight / total)
    depth = np.where(kind == OUTSIDE, 0.0, rim - energy)
    return Mesh(scan, kind, probability, basin, edges, float(weight.sum() / total - 1), depth)


def _check_neighbours(states: States, scan: Scan, kind: np.ndarray, basin: np.ndarray) -> None:
    """All the basins must be joined, and no two states may touch."""
    low, high, _ = scan.edges(kind != OUTSIDE)
    border = np.flatnonzero(basin[low] != basin[high])
    low, high, joins = low[border], high[border], np.zeros((len(states.names),) * 2)
    joins[basin[low], basin[high]] = 1
    if not (is_joined := markov.reachable(joins + joins.T)[0]).all():
        raise ValueError(
            f"The {states.title(0)} and the {states.title(int(is_joined.argmin()))} are joined "
            "only through unsampled cells, or not at all within the box. Sample the barrier "
            "between them, or choose other regions."
        )
    if (touching := np.minimum(kind[low], kind[high]) >= 0).any():
        one, other = sorted(int(kind[nodes[touching.argmax()]]) for nodes in (low, high))
        raise ValueError(
            f"The {states.title(one)} and the {states.title(other)} touch; leave a gap between "
            "them, or lower spacing."
        )


def _edges(
    process: Process,
    scan: Scan,
    kT: float,
    kind: np.ndarray,
    regions: Sequence[Region],
    floor: Array,
    offset: float,
) -> Edges:
    low, high, axis = scan.edges(kind != OUTSIDE)
    free = (kind[low] == NO_STATE) | (kind[high] == NO_STATE)
    low, high, axis = low[free], high[free], axis[free]
    ends = np.stack([scan.points[low], scan.points[low] + np.diag(scan.spacing)[axis]])
    for label, region in enumerate(regions):
        for side, nodes in enumerate((low, high)):
            if (cut := kind[nodes] == label).any():
                ends[side, cut] = boundary(region, ends[1 - side, cut], ends[side, cut])
    spacing, middle, edge = scan.spacing[axis], ends.mean(axis=0), np.arange(len(axis))
    length = np.maximum((ends[1] - ends[0])[edge, axis], _SHORTEST_EDGE * spacing)
    energy = require_potential(scan.system).energy(middle) / kT
    energy = np.maximum(energy, np.maximum(floor[low], floor[high]))
    # A spike between two nodes is a wall, but must not cut a node off altogether.
    energy = np.fmin(energy, np.maximum(floor[low], floor[high]) + _DEEPEST_TRAP + 50)
    density, diffusion = np.exp(offset - energy), diffusion_at(process, middle)[edge, axis]
    conductance = density * diffusion / (spacing * length)
    return Edges(low, high, axis, length, ends, conductance)
