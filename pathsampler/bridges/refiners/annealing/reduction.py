"""Setting aside the directions in which the potential is exactly harmonic.

Paths in those are Gaussian and independent of the rest, so annealing them would only add noise.
Nothing here needs to be exact: the last weight of each path is taken from the true action.
"""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context, evaluator_of
from pathsampler.systems.evaluator import KernelEvaluator
from pathsampler.systems.expansion import in_chunks

_REACH = 0.7  # of the distance between the ends: how far from the line channels are looked for
_LINEAR = 1e-6  # the share of a force that may be left after a linear fit
_IN_CACHE = 30_000  # numbers
_MOST_FITTED = 300  # coordinates


def reach(context: Context) -> float:
    """The standard deviation, at half time, of the paths that a search begins with."""
    bridge = context.bridge
    free = np.sqrt(context.free_variance * context.n_steps) / 2
    return float(max(_REACH * np.linalg.norm(bridge.end - bridge.start), free))


@attrs.frozen(eq=False)
class Reduction:
    """The two parts of V, as functions of y, where x = `origin` + `active` y."""

    context: Context
    origin: Array
    #: Orthonormal columns, shapes (dof, r) and (dof, dof − r).
    active: Array
    harmonic: Array
    #: Along the harmonic ones, ∇U = `stiffness` · z + `offset`.
    stiffness: Array
    offset: Array

    @property
    def is_compiled(self) -> bool:
        return isinstance(evaluator_of(self.context), KernelEvaluator)

    @property
    def _has_kernels(self) -> bool:
        return self.is_compiled and not self.harmonic.size

    def parts(self, y: Array) -> tuple[Array, Array]:
        """|∇U|² and −2kT ΔU: shape (n, r) to (n,) each."""
        kT = self.context.bridge.kT
        if self._has_kernels:
            squares, both = (evaluator_of(self.context).effective_value(y, t) for t in (0.0, kT))
            return squares, both - squares
        here, laplacian = self._gradient(y), np.zeros(len(y))
        for axis, step in enumerate(self._h * np.eye(y.shape[1])):
            laplacian += (self._gradient(y + step) - self._gradient(y - step))[:, axis]
        return np.einsum("ni,ni->n", here, here), -kT / self._h * laplacian

    def force(self, y: Array, strength: float) -> Array:
        """∇V of the potential `strength` · U, over strength²: shape (n, r)."""
        kT, h = self.context.bridge.kT / strength, self._h
        if self._has_kernels:
            return evaluator_of(self.context).effective_gradient(y, kT)
        here, total = self._gradient(y), np.zeros(y.shape)
        for axis, step in enumerate(h * np.eye(y.shape[1])):
            above, below = self._gradient(y + step), self._gradient(y - step)
            bend = above + below - 2 * here
            total += here[:, axis, None] * (above - below) / h - 2 * kT / h**2 * bend
        return total

    @property
    def _h(self) -> float:
        return 0.05 * float(np.sqrt(self.context.free_variance))

    def _gradient(self, y: Array) -> Array:
        gradient, size = self.context.potential.gradient, _IN_CACHE // len(self.origin) + 1
        if not self.harmonic.size:
            return in_chunks(gradient, y)
        chunks = (y[first : first + size] for first in range(0, len(y), size))
        points = (self.origin + some @ self.active.T for some in chunks)
        return np.concatenate([gradient(x) @ self.active for x in points])


@np.errstate(all="ignore")
def reduced(context: Context) -> Reduction:
    dof = context.bridge.dof
    none = np.zeros(0)
    whole = Reduction(context, np.zeros(dof), np.eye(dof), np.zeros((dof, 0)), none, none)
    if dof > _MOST_FITTED:
        return whole
    rng, x = np.random.default_rng(0), straight_line(context.bridge, 4 * dof + 400)
    spread = reach(context) * 10 ** rng.uniform(-1.5, 0.3, (len(x), 1))
    x = x + spread * rng.standard_normal(x.shape)
    gradient = context.potential.gradient(x)
    if not np.isfinite(gradient).all():
        return whole
    design = np.column_stack([x, np.ones(len(x))])
    fit = np.linalg.lstsq(design, gradient, rcond=None)[0]
    _, left_over, axes = np.linalg.svd(gradient - design @ fit, full_matrices=False)
    rounding = 1e-12 * np.linalg.norm(gradient)
    is_linear = left_over <= _LINEAR * np.linalg.norm(gradient @ axes.T, axis=0) + rounding
    linear, active = axes[is_linear].T, axes[~is_linear].T
    if not is_linear.any():
        return whole
    # Of the linear directions' normal modes, those that the others do not pull on stand alone.
    stiffness, turn = np.linalg.eigh(linear.T @ fit[:-1] @ linear)
    modes = linear @ turn
    pull = np.linalg.norm(active.T @ fit[:-1] @ modes, axis=0)
    alone = pull <= 1e2 * _LINEAR * np.abs(stiffness) + rounding / reach(context)
    if not alone.any():
        return whole
    active, harmonic = np.hstack([active, modes[:, ~alone]]), modes[:, alone]
    origin = harmonic @ (harmonic.T @ context.bridge.start)
    return Reduction(context, origin, active, harmonic, stiffness[alone], fit[-1] @ harmonic)
