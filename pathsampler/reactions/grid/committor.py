"""Solving ∇·(ρD∇q) = 0 on a network, and the numbers that follow from q."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.grid.mesh import OUTSIDE, Mesh

_TOLERANCE = 1e-5  # of the smaller of q and 1 − q, at every node
_RESTARTS = 12


@attrs.frozen(slots=False, eq=False)
class Committor:
    network: Mesh
    #: q and 1 − q at each node. Each is accurate where it is tiny, and the other is then 1.
    forward: Array
    complement: Array

    @property
    def came_from(self) -> tuple[Array, Array]:
        """The chance of having last been in the reactant, and in the product."""
        return self.complement, self.forward

    @cached_property
    def rises(self) -> Array:
        """The change in q along each edge."""
        q, p, (low, high) = self.forward, self.complement, self.network.edges[:2]
        return np.where(q[low] < 0.5, q[high] - q[low], p[low] - p[high])

    @cached_property
    def fluxes(self) -> Array:
        return self.network.edges.conductance * self.rises

    @cached_property
    def resistance(self) -> Array:
        """Each edge's share of the barrier, which adds up to the frequency."""
        return self.network.edges.conductance * self.rises * self.rises

    @cached_property
    def frequency(self) -> float:
        return float(self.fluxes @ self.rises)

    @cached_property
    def reactive(self) -> Array:
        """The probability of being at each node, on a reactive path."""
        return self.network.probability * self.forward * self.came_from[0]

    @cached_property
    def numbers(self) -> dict[str, float]:
        frequency = self.frequency
        reactant, product = (self.network.probability @ side for side in self.came_from)
        return {
            "frequency": frequency,
            "rate": float(frequency / reactant),
            "reverse_rate": float(frequency / product),
            "mean_duration": float(self.reactive.sum() / frequency),
        }

    def duration_spread(self) -> float:
        """The standard deviation of a reactive path's duration, over its mean.

        With L u = −q, and u = 0 in the regions, ⟨t²⟩ ν = 2 ∫ ρ q⁻ u.
        """
        network, flows = self.network, self._flows()
        links = links_of(network, flows)
        free = (network.kind == NO_STATE) & (np.ravel(links.sum(axis=1)) > 0)
        is_symmetric = np.array_equal(*flows)
        solver = _multigrid if is_symmetric and len(network.scan.axes) == 3 else factorised
        remaining = solver(generator(links, free))((network.probability * self.forward)[free])
        square = 2 * (network.probability * self.came_from[0])[free] @ remaining / self.frequency
        return float(np.sqrt(np.fmax(square / self.numbers["mean_duration"] ** 2 - 1, 0)))

    def _flows(self) -> Array:
        return np.tile(self.network.edges.conductance, (2, 1))

    def imbalance(self) -> Array:
        """The net flux out of each node."""
        edges, n = self.network.edges, len(self.forward)
        out, back = (np.bincount(nodes, self.fluxes, n) for nodes in (edges.low, edges.high))
        return np.asarray(out - back, dtype=float)


def solve(network: Mesh) -> Committor:
    """Correct a first guess, which is 0 or 1 by basin, until every node balances.

    Imbalances are summed from differences of q, or of 1 − q, so they keep their accuracy over any
    range of ρ, and each round gains digits where the last lost them.
    """
    free = network.kind == NO_STATE
    matrix = generator(links_of(network, np.tile(network.edges.conductance, (2, 1))), free)
    correct = _multigrid(matrix) if len(network.scan.axes) == 3 else factorised(matrix)
    q, p = ((network.basin == label).astype(float) for label in (TARGET, SOURCE))
    imbalance = Committor(network, q, p).imbalance()[free]
    for _ in range(_RESTARTS):
        change = correct(imbalance)
        q[free], p[free] = q[free] + change, p[free] - change
        q, p = np.where(q > 0.5, 1 - p, q), np.where(q > 0.5, p, 1 - q)
        imbalance, smaller = Committor(network, q, p).imbalance()[free], np.minimum(q, p)[free]
        # A pocket behind a region has q = 0 exactly, which an iteration only approaches.
        if (np.abs(imbalance) / matrix.diagonal() <= _TOLERANCE * smaller + 1e-40).all():
            break
    solved = network.kind != OUTSIDE
    committor = Committor(network, q.clip(0, 1) * solved, p.clip(0, 1) * solved)
    leaving = committor.imbalance()[network.kind == SOURCE].sum()
    if not abs(leaving / committor.frequency - 1) < 1e-3:
        raise ValueError(
            "The committor did not converge: the flux out of the reactant is not that over the "
            "barrier. Check the units of kT, or give a smaller box."
        )
    return committor


def links_of(network: Mesh, flows: Array) -> Any:
    """The flow from each node to each other, given that up and down each edge, shape (2, edge)."""
    (low, high), n = network.edges[:2], len(network.kind)
    pairs = np.append(low, high), np.append(high, low)
    return scipy.sparse.csr_matrix((flows.ravel(), pairs), shape=(n, n))


def generator(links: Any, is_free: np.ndarray) -> Any:
    """−ρL on the free nodes, for a function that is 0 on the others."""
    free = np.flatnonzero(is_free)
    return (scipy.sparse.diags(np.ravel(links.sum(axis=1))) - links).tocsr()[free][:, free]


def factorised(matrix: Any) -> Any:
    # With no pivoting, the scale of a row does not matter, and the matrix stays an M-matrix.
    options = {"SymmetricMode": True}
    return scipy.sparse.linalg.splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options
    ).solve


def _multigrid(matrix: Any) -> Any:
    import pyamg

    matrix = matrix / (scale := matrix.diagonal().max())
    levels = pyamg.ruge_stuben_solver(matrix, max_coarse=500, coarse_solver="splu")

    def correct(imbalance: Array) -> Array:
        size = np.abs(imbalance).max() or 1.0
        return levels.solve(imbalance / size, tol=1e-6, maxiter=60, accel="cg") * (size / scale)

    return correct
