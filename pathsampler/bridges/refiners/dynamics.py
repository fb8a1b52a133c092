"""Hamiltonian dynamics of whole paths.

With s² = 2D dt, L the second difference in time and μ = (λ dt)², the Hamiltonian is

    H = [Σ|Δx|² + pᵀ(L + μ)⁻¹p] / 2s² + A(x).

The mass L + μ gives every Brownian mode faster than λ, and every mode of a well of rate λ, a
frequency near 1. A Cayley step moves the quadratic part with no energy error, whatever the number
of slices, and only ∇A is applied as a kick.
"""

from collections.abc import Callable

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.stiffness import relaxation_rate


class PathDynamics:
    """HMC on every `stride`-th slice of paths with pinned ends, shape (slice, chain, dof)."""

    def __init__(
        self, context: Context, stride: int, rate: float, tick: Callable[[], None]
    ) -> None:
        self.stride, self._effective, self._tick = stride, context.effective, tick
        self._variance = stride * context.free_variance
        self._weight = stride * context.dt * context.action_factor
        self._mu = (rate * stride * context.dt) ** 2
        self._mass = _factorise(context.n_steps // stride - 1, 2 + self._mu, 1.0)

    def action(self, x: Array) -> Array:
        """A, without the pinned ends' constant share."""
        return self._weight * self._effective.value(x[1:-1]).sum(axis=0)

    def _gradient(self, x: Array) -> Array:
        self._tick()
        return np.ascontiguousarray(self._effective.gradient(x[1:-1]))

    def _brownian(self, x: Array) -> Array:
        return _squares(np.diff(x, axis=0)) / (2 * self._variance)

    def propose(
        self, start: Array, action: Array, noise: Array, size: float, n_steps: int
    ) -> tuple[Array, Array, Array]:
        """Follow one trajectory. Returns the new paths, their action, and the change in H."""
        s = np.sqrt(self._variance)
        root = np.sqrt(self._mass)[:, None, None]
        p = noise * (s * root)  # the Cholesky factor of the mass, times the noise
        p[1:] -= noise[:-1] * (s / root[:-1])
        before = _squares(noise) / 2 + self._brownian(start) + action

        x, work = start.copy(), np.empty_like(p)
        coupling, kick = 1 + size**2 / 4, self._variance * self._weight * size
        pivots = _factorise(len(p), 2 * coupling + self._mu, coupling)
        for step in range(n_steps):
            arrays = map(_columns, (x, p, self._gradient(x), work))
            _kick_and_drift(*arrays, pivots, size, kick if step else kick / 2)
        p -= (kick / 2) * self._gradient(x)
        _whiten(_columns(p), self._mass)
        action = self.action(x)
        return x, action, _squares(p) / (2 * s**2) + self._brownian(x) + action - before


def typical_rate(x: Array, context: Context) -> float:
    """The λ of the paths `x`: how fast the stiffer wells along the first few relax."""
    probes = x[np.linspace(0, len(x) - 1, 9).astype(int), :8].reshape(-1, x.shape[2])
    return float(np.quantile(relaxation_rate(probes, context), 0.9))


def interpolate(coarse: Array, stride: int) -> Array:
    """Linear between slices, without the last: shape (m + 1, n, dof) to (m · stride, n, dof)."""
    ramp = (np.arange(stride) / stride)[:, None, None]
    fine = coarse[:-1, None] + ramp * np.diff(coarse, axis=0)[:, None]
    return fine.reshape(-1, *coarse.shape[1:])


def _columns(array: Array) -> Array:
    return array.reshape(len(array), -1)


def _squares(array: Array) -> Array:
    flat = _columns(array)
    return np.einsum("ij,ij->j", flat, flat).reshape(array.shape[1:]).sum(axis=1)


@kernel("i f f", nogil=False)
def _factorise(n: int, diagonal: float, coupling: float) -> Array:
    """Pivots of the tridiagonal matrix (−coupling, diagonal, −coupling)."""
    pivots = np.empty(n)
    pivots[0] = diagonal
    for i in range(1, n):
        pivots[i] = diagonal - coupling**2 / pivots[i - 1]
    return pivots


@kernel("f2! f1")
def _whiten(p: Array, pivots: Array) -> None:
    """Solve with the Cholesky factor of the mass, in place."""
    for i in range(len(p)):
        carry, scale = (1 / np.sqrt(pivots[i - 1]) if i else 0.0), 1 / np.sqrt(pivots[i])
        for j in range(p.shape[1]):
            p[i, j] = (p[i, j] + carry * p[max(i - 1, 0), j]) * scale


@kernel("f2! f2! f2 f2! f1 f f")
def _kick_and_drift(
    x: Array, p: Array, force: Array, work: Array, pivots: Array, size: float, kick: float
) -> None:
    """Kick; solve (M + ε²L/4) Δ = ε(p − εLx/2); then x += Δ and p −= εL(x + x')/2."""
    n, width = p.shape
    coupling, half = 1 + size**2 / 4, size / 2
    flat_x, flat_p, flat_force, delta = x.ravel(), p.ravel(), force.ravel(), work.ravel()
    here, after = flat_x[width:], flat_x[2 * width :]
    for j in range(n * width):
        flat_p[j] -= kick * flat_force[j] + half * (2 * here[j] - flat_x[j] - after[j])
    carried = np.zeros(width)
    for i in range(n):
        factor = coupling / pivots[i - 1] if i else 0.0
        for j in range(width):
            carried[j] = work[i, j] = size * p[i, j] + factor * carried[j]
    carried[:] = 0.0
    for i in range(n):
        row, inverse = np.uint64(n - 1 - i), 1 / pivots[n - 1 - i]
        for j in range(width):
            carried[j] = work[row, j] = (work[row, j] + coupling * carried[j]) * inverse
    for j in range(n * width):
        here[j] += delta[j]
    for j in range(n * width):
        flat_p[j] -= half * (2 * here[j] - flat_x[j] - after[j])
