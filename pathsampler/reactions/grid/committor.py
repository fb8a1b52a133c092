"""Solving ∇·(ρD∇q) = 0 on a mesh, and the numbers that follow from q."""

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
    """Where `forward` is used, it is a reaction's: the first state's paths to the second."""

    mesh: Mesh
    #: The chance of each state's being the next, shape (state, node). A tiny one is accurate too.
    ahead: Array

    @property
    def behind(self) -> Array:
        """The chance of each state's having been the last."""
        return self.ahead

    @property
    def flows(self) -> Array:
        """The stationary flow up each edge, and down it: shape (2, edge)."""
        return np.tile(self.mesh.edges.conductance, (2, 1))

    @property
    def forward(self) -> Array:
        return self.ahead[TARGET]

    @cached_property
    def rises(self) -> Array:
        """The change in each committor along each edge, shape (state, edge)."""
        low, high = self.mesh.edges[:2]
        below, above = self.ahead.take(low, axis=1), self.ahead.take(high, axis=1)
        is_nearly_one = below > 0.6
        rises = (above - below) * ~is_nearly_one
        return np.where(is_nearly_one, -rises.sum(axis=0), rises)

    @cached_property
    def resistance(self) -> Array:
        """Each edge's share of the barrier round each state, shape (state, edge)."""
        return self.mesh.edges.conductance * self.rises * self.rises

    @cached_property
    def fluxes(self) -> Array:
        """The reactive current along each edge."""
        return self.mesh.edges.conductance * self.rises[TARGET]

    @cached_property
    def departures(self) -> Array:
        """The flux through each state's boundary that reaches each other state next."""
        (low, high), kind, n = self.mesh.edges[:2], self.mesh.kind, len(self.ahead)
        leaving = np.zeros((n, n))
        for flow, inner, outer in zip(self.flows, (low, high), (high, low), strict=True):
            cut = np.flatnonzero(kind[inner] >= 0)
            np.add.at(leaving, kind[inner[cut]], (flow[cut] * self.ahead[:, outer[cut]]).T)
        return leaving * ~np.eye(n, dtype=bool)

    @cached_property
    def frequency(self) -> Array:
        """Shape (source, target). A state's resistance gives its total more exactly."""
        totals = self.resistance.sum(axis=1) / self.departures.sum(axis=1)
        return totals[:, None] * self.departures

    @cached_property
    def reactive(self) -> Array:
        """The probability of being at each node, on a reactive path."""
        return self.mesh.probability * self.forward * self.behind[SOURCE]

    @cached_property
    def table(self) -> dict[str, Array]:
        """By source and target. A pair that has no direct passage has no duration."""
        last_in = self.mesh.probability * self.behind
        on_the_way = np.where(self.frequency > 0, last_in @ self.ahead.T, np.nan)
        return {
            "frequency": self.frequency,
            "rate": self.frequency / last_in.sum(axis=1)[:, None],
            "mean_duration": on_the_way / self.frequency,
        }

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """A reaction's."""
        forth = {name: float(values[SOURCE, TARGET]) for name, values in self.table.items()}
        back = forth["frequency"] / (self.mesh.probability @ self.behind[TARGET])
        return forth | {"reverse_rate": float(back)}

    def leaving(self, source: int) -> "Committor":
        """That of the reaction from one state to any other."""
        kind = self.mesh.kind
        kind = np.where(kind < 0, kind, np.where(kind == source, SOURCE, TARGET))
        mesh = attrs.evolve(self.mesh, kind=kind)
        return attrs.evolve(self, mesh=mesh, ahead=against_the_rest(self.ahead, source))

    def duration_spread(self) -> float:
        """The standard deviation of a reactive path's duration, over its mean.

        With L u = −q, and u = 0 in the regions, ⟨t²⟩ ν = 2 ∫ ρ q⁻ u.
        """
        mesh, links = self.mesh, links_of(self.mesh, self.flows)
        free = (mesh.kind == NO_STATE) & (np.ravel(links.sum(axis=1)) > 0)
        is_symmetric = np.array_equal(*self.flows)
        solver = _multigrid if is_symmetric and len(mesh.scan.axes) == 3 else factorised
        remaining = solver(generator(links, free))((mesh.probability * self.forward)[free])
        square = 2 * (mesh.probability * self.behind[SOURCE])[free] @ remaining
        square /= self.numbers["frequency"] * self.numbers["mean_duration"] ** 2
        return float(np.sqrt(np.fmax(square - 1, 0)))

    def imbalance(self) -> Array:
        """The net flux of each committor out of each node, shape (state, node)."""
        edges, n = self.mesh.edges, self.ahead.shape[1]
        fluxes = edges.conductance * self.rises
        return np.array(
            [np.bincount(edges.low, k, n) - np.bincount(edges.high, k, n) for k in fluxes]
        )


def against_the_rest(chances: Array, state: int) -> Array:
    return np.array([chances[state], np.delete(chances, state, axis=0).sum(axis=0)])


def solve(mesh: Mesh) -> Committor:
    """Correct a first guess, which is 0 or 1 by basin, until every node balances.

    Imbalances are summed from differences of the small committors, so they keep their accuracy over
    any range of ρ, and each round gains digits where the last lost them.
    """
    free = mesh.kind == NO_STATE
    matrix = generator(links_of(mesh, np.tile(mesh.edges.conductance, (2, 1))), free)
    correct = _multigrid(matrix) if len(mesh.scan.axes) == 3 else factorised(matrix)
    q = (mesh.basin == np.arange(mesh.n_states)[:, None]).astype(float)
    imbalance = Committor(mesh, q).imbalance()[:, free]
    for _ in range(_RESTARTS):
        # Two committors add up to 1, so one correction serves both.
        is_a_pair = len(q) == 2
        changes = (
            [[-1], [1]] * correct(imbalance[1]) if is_a_pair else list(map(correct, imbalance))
        )
        q[:, free] += changes
        is_largest = np.arange(len(q))[:, None] == q.argmax(axis=0)
        rest = np.sum(q * ~is_largest, axis=0)
        q, smaller = np.where(is_largest, 1 - rest, q), np.where(is_largest, rest, q)[:, free]
        imbalance = Committor(mesh, q).imbalance()[:, free]
        # A pocket behind a region has q = 0 exactly, which an iteration only approaches.
        if (np.abs(imbalance) / matrix.diagonal() <= _TOLERANCE * smaller + 1e-40).all():
            break
    committor = Committor(mesh, q.clip(0, 1) * (mesh.kind != OUTSIDE))
    if not np.allclose(committor.departures.sum(axis=1), committor.resistance.sum(axis=1), 1e-3, 0):
        raise ValueError(
            "The committor did not converge: the flux out of a state is not that over the barrier. "
            "Check the units of kT, or give a smaller box."
        )
    return committor


def links_of(mesh: Mesh, flows: Array) -> Any:
    """The flow from each node to each other, given that up and down each edge, shape (2, edge)."""
    (low, high), n = mesh.edges[:2], len(mesh.kind)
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
