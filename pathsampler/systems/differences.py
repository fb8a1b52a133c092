"""Central differences for the derivatives that a potential does not offer."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from pathsampler._support import Array, kernel, unshared_property
from pathsampler.systems.scales import Scales


def _exactly(values: Array, name: str, *shape: int) -> Array:
    """A kernel checks no bounds, so a user's array of another shape must raise here."""
    if np.shape(values) != shape:
        raise ValueError(
            f"The {name} has shape {np.shape(values)}; give one per point, with shape {shape}."
        )
    return np.ascontiguousarray(values, dtype=float)


@kernel("f3 f2")
def _products(matrices: Array, v: Array) -> Array:
    """NumPy is several times slower on a stack of small matrices."""
    out = np.empty_like(v)
    for p in range(len(v)):
        for i in range(v.shape[1]):
            total = 0.0
            for j in range(v.shape[1]):
                total += matrices[p, i, j] * v[p, j]
            out[p, i] = total
    return out


class DifferenceExpansion:
    """An expansion that calls the methods in `offered`, and differences the nearest for the rest.

    `scales` is a function, because a potential that offers what is asked for needs none.
    """

    def __init__(
        self, potential: Any, offered: frozenset[str], x: Array, scales: Callable[[], Scales]
    ) -> None:
        self._potential, self._offered, self._x, self._scales = potential, offered, x, scales
        self._axes = range(x.shape[1])

    def _moved(self, h: Array, *moves: tuple[int, int]) -> Array:
        x = self._x.copy(order="K")
        for axis, multiple in moves:
            x[:, axis] += multiple * h[axis]
        return x

    def _pairs(self, function: Callable[[Array], Array], h: Array) -> tuple[Array, Array]:
        """A scalar function one step up and down each axis; both of shape (n, dof)."""
        up = np.array([function(self._moved(h, (i, 1))) for i in self._axes]).T
        down = np.array([function(self._moved(h, (i, -1))) for i in self._axes]).T
        return up, down

    @unshared_property
    def _energy(self) -> Array:
        return self._potential.energy(self._x)

    @unshared_property
    def _near_energies(self) -> tuple[Array, Array]:
        return self._pairs(self._potential.energy, self._scales().of_energy[2])

    @unshared_property
    def gradient(self) -> Array:
        if "gradient" in self._offered:
            return self._potential.gradient(self._x)
        up, down = self._near_energies
        return (up - down) / (2 * self._scales().of_energy[2])

    @unshared_property
    def _hessian(self) -> Array:
        if "hessian" in self._offered:
            return self._potential.hessian(self._x)
        return self._from_energy[0]

    def hessian_product(self, v: Array) -> Array:
        if "hessian_product" in self._offered:
            return self._potential.hessian_product(self._x, v)
        if "hessian" in self._offered or "gradient" not in self._offered:
            n, dof = self._x.shape
            hessian = _exactly(self._hessian, "hessian", n, dof, dof)
            return _products(hessian, _exactly(v, "vector", n, dof))
        reach = np.abs(v / self._scales().of_derivative[1]).max(axis=1, keepdims=True)
        move = v / np.where(reach > 0, reach, 1.0)
        gradient = self._potential.gradient
        return (gradient(self._x + move) - gradient(self._x - move)) * (reach / 2)

    @property
    def _has_second_derivative(self) -> bool:
        return not self._offered.isdisjoint(("laplacian", "hessian", "hessian_product"))

    @property
    def laplacian(self) -> Array:
        if "laplacian" in self._offered:
            return self._potential.laplacian(self._x)
        if "hessian" in self._offered:
            return np.einsum("nii->n", self._hessian)
        if "hessian_product" in self._offered:
            total = np.zeros(len(self._x))
            for i, unit in enumerate(np.eye(len(self._axes))):
                total += self.hessian_product(np.tile(unit, (len(total), 1)))[:, i]
            return total
        if "gradient" in self._offered:
            return self._from_gradient[0]
        up, down = self._near_energies
        curvature = (up + down - 2 * self._energy[:, None]) / self._scales().of_energy[2] ** 2
        return curvature.sum(axis=1)

    @property
    def laplacian_gradient(self) -> Array:
        if "laplacian_gradient" in self._offered:
            return self._potential.laplacian_gradient(self._x)
        if self._has_second_derivative:
            h = self._scales().of_derivative[1]
            up, down = self._pairs(self._laplacian_at, h)
            return (up - down) / (2 * h)
        return (self._from_gradient if "gradient" in self._offered else self._from_energy)[1]

    def _laplacian_at(self, x: Array) -> Array:
        return DifferenceExpansion(self._potential, self._offered, x, self._scales).laplacian

    @unshared_property
    def _from_gradient(self) -> tuple[Array, Array]:
        """ΔU and ∇ΔU = Δ∇U, from 2·dof gradients."""
        h = self._scales().of_derivative[2]
        laplacian, third = np.zeros(len(self._x)), np.zeros_like(self._x)
        for i in self._axes:
            up, down = (self._potential.gradient(self._moved(h, (i, s))) for s in (1, -1))
            laplacian += (up[:, i] - down[:, i]) / (2 * h[i])
            third += (up + down - 2 * self.gradient) / h[i] ** 2
        return laplacian, third

    @unshared_property
    def _from_energy(self) -> tuple[Array, Array]:
        """The Hessian and ∇ΔU, from one stencil of 2·dof·(dof + 1) energies."""
        h, energy = self._scales().of_energy[3], self._potential.energy
        up, down = (side.T for side in self._pairs(energy, h))
        far_up, far_down = (side.T for side in self._pairs(energy, 2 * h))
        slope = up - down
        third = (far_up - far_down - 2 * slope) / (2 * h[:, None] ** 3)
        hessian = np.empty((len(h), len(h), len(self._x)))
        for i in self._axes:
            hessian[i, i] = (up[i] + down[i] - 2 * self._energy) / h[i] ** 2
        for i, j in itertools.combinations(self._axes, 2):
            corners = (self._moved(h, (i, a), (j, b)) for a in (1, -1) for b in (1, -1))
            pp, pm, mp, mm = map(energy, corners)
            hessian[i, j] = hessian[j, i] = (pp - pm - mp + mm) / (4 * h[i] * h[j])
            third[i] += (pp + pm - mp - mm - 2 * slope[i]) / (2 * h[i] * h[j] ** 2)
            third[j] += (pp + mp - pm - mm - 2 * slope[j]) / (2 * h[j] * h[i] ** 2)
        return hessian.transpose(2, 0, 1), third.T
