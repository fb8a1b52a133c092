"""The two committors of a `VectorField`, whose past is not its future run backward.

The flow along an edge is a conductance, as at equilibrium, and a stationary current on top of it.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.grid.committor import Committor, factorised, generator, links_of
from pathsampler.reactions.grid.mesh import OUTSIDE, Mesh
from pathsampler.reactions.grid.stationary import jump_rates, stationary
from pathsampler.reactions.reaction import Reaction


@attrs.frozen(slots=False, eq=False)
class DrivenCommittor(Committor):
    #: The chance of having last been in the reactant, and in the product: shape (2, node).
    origins: Array
    #: The stationary flow up each edge, and down it: shape (2, edge).
    flows: Array

    @property
    def came_from(self) -> tuple[Array, Array]:
        return self.origins[0], self.origins[1]

    def _flows(self) -> Array:
        return self.flows

    @cached_property
    def fluxes(self) -> Array:
        (up, down), (low, high) = self.flows, self.network.edges[:2]
        ahead, behind = self.forward, self.origins[0]
        return behind[low] * up * ahead[high] - behind[high] * down * ahead[low]

    @cached_property
    def frequency(self) -> float:
        return float(self.imbalance()[self.network.kind == SOURCE].sum())


def solve(reaction: Reaction, network: Mesh, is_open: bool) -> DrivenCommittor:
    """`network` gives the nodes and edges, and only a guess at the probability."""
    kind, edges = network.kind, network.edges
    wells = [int(np.argmax(network.probability * (kind == k))) for k in (SOURCE, TARGET)]
    rates = jump_rates(reaction, network.scan, kind != OUTSIDE)
    density = stationary(rates, wells, kind == TARGET if is_open else None) * (kind != OUTSIDE)
    flows = np.array([density[i] * np.ravel(rates[i, j]) for i, j in (edges[:2], edges[1::-1])])
    # An edge that ends at a region's boundary conducts better, and carries the same current.
    flows += flows.mean(axis=0) * (network.scan.spacing[edges.axis] / edges.length - 1)
    edges = edges._replace(conductance=flows.mean(axis=0))
    ahead, behind = _committors(kind, links_of(network, flows))
    network = attrs.evolve(network, probability=density, edges=edges)
    committor = DrivenCommittor(network, ahead[1], ahead[0], behind, flows)
    arriving = -committor.imbalance()[kind == TARGET].sum()
    if not abs(arriving / committor.frequency - 1) < 1e-3:
        raise ValueError(
            "The committors did not converge: the flux out of the reactant is not that into the "
            "product. If the field has a third attractor, make it a part of a region, or give a "
            "box that leaves it out."
        )
    return committor


def _committors(kind: np.ndarray, links: Any) -> tuple[Array, Array]:
    """The chance of each region's being the next, and the last: each has shape (2, node)."""
    free = (kind == NO_STATE) & (np.ravel(links.sum(axis=1)) > 0)
    solve = factorised(generator(links, free))
    ahead = np.array([kind == SOURCE, kind == TARGET], dtype=float)
    behind = ahead.copy()
    ahead[:, free] = solve((links @ ahead.T)[free]).T
    behind[:, free] = solve((links.T @ behind.T)[free], "T").T
    return ahead.clip(0, 1), behind.clip(0, 1)
