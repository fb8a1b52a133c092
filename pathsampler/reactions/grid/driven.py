"""The committors of a `VectorField`, whose past is not its future run backward.

The flow along an edge is a conductance, as at equilibrium, and a stationary current on top of it.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.grid.committor import (
    Committor,
    against_the_rest,
    factorised,
    generator,
    links_of,
)
from pathsampler.reactions.grid.mesh import OUTSIDE, Mesh
from pathsampler.reactions.grid.stationary import jump_rates, stationary
from pathsampler.reactions.process import Process


@attrs.frozen(slots=False, eq=False)
class DrivenCommittor(Committor):
    _behind: Array
    _flows: Array

    @property
    def behind(self) -> Array:
        return self._behind

    @property
    def flows(self) -> Array:
        return self._flows

    @cached_property
    def fluxes(self) -> Array:
        (up, down), (low, high) = self.flows, self.mesh.edges[:2]
        ahead, behind = self.forward, self.behind[SOURCE]
        return behind[low] * up * ahead[high] - behind[high] * down * ahead[low]

    @cached_property
    def frequency(self) -> Array:
        return self.departures

    def leaving(self, source: int) -> Committor:
        reaction: Any = super().leaving(source)
        return attrs.evolve(reaction, behind=against_the_rest(self.behind, source))


def solve(process: Process, mesh: Mesh, is_open: bool) -> DrivenCommittor:
    """`mesh` gives the nodes and edges, and only a guess at the probability."""
    kind, edges = mesh.kind, mesh.edges
    wells = [int(np.argmax(mesh.probability * (kind == k))) for k in range(mesh.n_states)]
    rates = jump_rates(process, mesh.scan, kind != OUTSIDE)
    density = stationary(rates, wells, kind == TARGET if is_open else None) * (kind != OUTSIDE)
    flows = np.array([density[i] * np.ravel(rates[i, j]) for i, j in (edges[:2], edges[1::-1])])
    # An edge that ends at a region's boundary conducts better, and carries the same current.
    flows += flows.mean(axis=0) * (mesh.scan.spacing[edges.axis] / edges.length - 1)
    ahead, behind = _committors(mesh, links := links_of(mesh, flows))
    mesh = attrs.evolve(mesh, probability=density, edges=edges._replace(conductance=flows.mean(0)))
    committor = DrivenCommittor(mesh, ahead, behind, flows)
    arrivals = np.array([(behind @ links)[:, kind == k].sum(axis=1) for k in range(len(wells))]).T
    leaving, arriving = committor.departures, arrivals * ~np.eye(len(wells), dtype=bool)
    sources = slice(1 if is_open else None)
    if not np.allclose(arriving[sources].sum(axis=1), leaving[sources].sum(axis=1), 1e-3, 0):
        raise ValueError(
            "The committors did not converge: the flux out of a state is not that into the others. "
            "If the field has a further attractor, make it a state of a Network, or give a box "
            "that leaves it out."
        )
    return committor


def _committors(mesh: Mesh, links: Any) -> tuple[Array, Array]:
    """The chance of each state's being the next, and the last: each has shape (state, node)."""
    free = (mesh.kind == NO_STATE) & (np.ravel(links.sum(axis=1)) > 0)
    solve = factorised(generator(links, free))
    ahead = (mesh.kind == np.arange(mesh.n_states)[:, None]).astype(float)
    behind = ahead.copy()
    ahead[:, free] = solve((links @ ahead.T)[free]).T
    behind[:, free] = solve((links.T @ behind.T)[free], "T").T
    return ahead.clip(0, 1), behind.clip(0, 1)
