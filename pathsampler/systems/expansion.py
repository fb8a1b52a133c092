"""The derivatives of U at a batch of points, from which V and its gradient are assembled."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, unshared_property, validate

# Numbers per temporary array: small enough for the cache, large enough that threads overlap.
_CHUNK = 32768


class Expansion(Protocol):
    """Derivatives at points of shape (n, dof). One object, so that they can share work."""

    @property
    def gradient(self) -> Array: ...
    @property
    def laplacian(self) -> Array: ...
    @property
    def laplacian_gradient(self) -> Array: ...
    @property
    def hessian_product(self) -> Callable[[Array], Array]: ...


class Deferred:
    """An expansion that calls ``compute(name)`` for each derivative that is asked for."""

    def __init__(self, compute: Callable[[str], Array], product: Callable[[Array], Array]) -> None:
        self._compute, self.hessian_product = compute, product

    @unshared_property
    def gradient(self) -> Array:
        return self._compute("gradient")

    @property
    def laplacian(self) -> Array:
        return self._compute("laplacian")

    @property
    def laplacian_gradient(self) -> Array:
        return self._compute("laplacian_gradient")


def expansion_of_sum(terms: Sequence[Expansion]) -> Expansion:
    def total(get: Callable[[Expansion], Array]) -> Any:
        return sum(map(get, terms))

    return Deferred(
        lambda name: total(attrgetter(name)), lambda v: total(lambda t: t.hessian_product(v))
    )


def pointwise(function: Callable[[Array], Array], x: ArrayLike, dof: int | None) -> Array:
    """Apply a function of (n, dof) arrays to points of any leading shape."""
    points = validate.points(x, dof)
    values = function(points.reshape(-1, points.shape[-1]))
    return values.reshape(points.shape[:-1] + values.shape[1:])[()]


def product_at(
    expand: Callable[[Array], Expansion], x: ArrayLike, v: ArrayLike, dof: int | None
) -> Array:
    """H(x) v, for points and vectors whose leading shapes broadcast."""
    x, v = np.broadcast_arrays(validate.points(x, dof), validate.points(v, dof))
    return pointwise(lambda y: expand(y).hessian_product(v.reshape(y.shape)), x, dof)


def full_hessian(at: Expansion, x: Array) -> Array:
    rows = [at.hessian_product(np.tile(unit, (len(x), 1))) for unit in np.eye(x.shape[1])]
    return np.stack(rows, axis=1)


def effective_value(at: Expansion, kT: float) -> Array:
    """V = |∇U|² − 2kT ΔU."""
    squared = np.einsum("ni,ni->n", at.gradient, at.gradient)
    return squared - 2 * kT * at.laplacian if kT else squared


def effective_gradient(at: Expansion, kT: float) -> Array:
    """∇V = 2 H∇U − 2kT ∇ΔU."""
    half = at.hessian_product(at.gradient)
    return 2 * (half - kT * at.laplacian_gradient if kT else half)


def in_chunks(function: Callable[[Array], Array], x: Array) -> Array:
    """Apply `function` to the rows of `x`, with bounded temporaries."""
    size = max(8, _CHUNK // x.shape[1])
    if len(x) <= size:
        return function(x)
    return np.concatenate([function(x[i : i + size]) for i in range(0, len(x), size)])


def node_sum(
    function: Callable[[Array], Array], x: Array, scales: Array, shifts: Array, weights: Array
) -> Array:
    """Σ_k weights[k] · function(scales[k] · x + shifts[k]), of shape (n, dof).

    `weights` has shape (k, 1) for a vector function and (k, dof) for a scalar one.
    """
    n, dof = x.shape
    # The grouping ignores n, so a path's sum is rounded alike in any block.
    group = max(1, _CHUNK // (256 * dof))
    total = np.zeros((dof, n))
    for first in range(0, len(scales), group):
        nodes = slice(first, first + group)
        # With dof outermost, NumPy's inner loops run over the paths and not over two or three
        # coordinates, and a user's x[..., 0] is contiguous.
        at = scales[nodes, None] * np.ascontiguousarray(x.T)[:, None] + shifts[nodes].T[..., None]
        values = function(at.reshape(dof, -1).T).T.reshape(-1, at.shape[1], n)
        terms = np.multiply(values, weights[nodes].T[..., None], order="C")
        total += terms.sum(axis=1) if n > 1 else terms.cumsum(axis=1)[:, -1]  # not pairwise
    return np.ascontiguousarray(total.T)
