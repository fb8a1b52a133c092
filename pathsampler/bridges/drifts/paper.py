"""The paper's four drifts, which integrate ∇V on the way to the end point, and their rules."""

import itertools
from abc import abstractmethod
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.bridges.context import Context, evaluator_of
from pathsampler.bridges.drifts.base import PulledDrift, prepared_isotropically
from pathsampler.bridges.effective import unchecked_gradient_sum
from pathsampler.systems.expansion import node_sum

_DEFAULT_ORDER = {1: 24, 2: 10}
_DEFAULT_PAIRS = 16
_MOST_HERMITE_NODES = 100_000


class Rule(NamedTuple):
    """Nodes in [0, 1] and their weights. Tuples, so that drifts compare and hash by value."""

    nodes: tuple[float, ...]
    weights: tuple[float, ...]


def as_rule(value: Any, name: str) -> int | Rule:
    """Accept a number of Gauss–Legendre nodes, or a pair (nodes, weights)."""
    if not isinstance(value, tuple | list):
        return validate.count(value, name)
    arrays = [validate.finite_array(part, name) for part in value]
    if len(arrays) != 2 or arrays[0].ndim != 1 or arrays[0].shape != arrays[1].shape:
        raise ValueError(f"{name} must be a count, or two arrays of one length: (u, weights).")
    u, weights = arrays
    if abs(weights.sum() - 1) > 1e-6 or u.min() < 0 or u.max() > 1:
        raise ValueError(f"{name} must be a rule on [0, 1]: u in that range, weights summing to 1.")
    return Rule(tuple(u.tolist()), tuple(weights.tolist()))


def line_nodes(rule: int | Rule) -> tuple[Array, Array]:
    if isinstance(rule, Rule):
        return np.array(rule.nodes), np.array(rule.weights)
    nodes, weights = np.polynomial.legendre.leggauss(rule)
    return (nodes + 1) / 2, weights / 2


def hermite_nodes(order: int, dof: int) -> tuple[Array, Array]:
    """A product rule for a standard normal vector: z, shape (order**dof, dof), and weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.array(list(itertools.product(range(order), repeat=dof)))
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


@attrs.frozen
class LineDrift(PulledDrift):
    """The pull to the end point, less (Dβ)²τ/2 times an integral over u."""

    nodes: int | Rule = attrs.field(default=50, converter=validate.field(as_rule))

    @prepared_isotropically
    def prepare(self, context: Context) -> tuple[Array, ...]:
        """Scales, shifts and weights of the nodes, as `gradient_sum` takes them."""
        u, weights = line_nodes(self.nodes)
        return 1 - u, np.outer(u, context.bridge.end), (1 - u) * weights

    def _correction(self, x: Array, time_left: float, context: Context) -> tuple[float, Array]:
        factor = -0.5 * time_left / context.bridge.friction**2  # Dβ = 1/γ
        return factor, self._integral(x, time_left, context)

    @abstractmethod
    def _integral(self, x: Array, time_left: float, context: Context) -> Array:
        """∫ (1 − u) ∇V du, in this drift's approximation."""


@attrs.frozen
class BarrierCrossing(LineDrift):
    r"""The drift behind all of the paper's figures. Approximate.

    .. math:: b = \frac{x_f - x}{\tau} - \frac{(D\beta)^2 \tau}{2} \int_0^1 (1 - u)\,
              \nabla V(X)\,du, \qquad X = u x_f + (1 - u) x

    Parameters
    ----------
    nodes : int or (array_like, array_like)
        The number of Gauss–Legendre nodes in u, or a rule ``(u, weights)`` on [0, 1].
    """

    def _integral(self, x: Array, time_left: float, context: Context) -> Array:
        return unchecked_gradient_sum(context.effective, x, *context.prepared(self))


@attrs.frozen
class LowTemperature(LineDrift):
    r"""`BarrierCrossing` without the Laplacian in V. Approximate.

    .. math:: b = \frac{x_f - x}{\tau} - \frac{(D\beta)^2 \tau}{2} \int_0^1 (1 - u)\,
              \nabla |\nabla U|^2 (X)\,du

    The action and the weights still use the full V.

    Parameters
    ----------
    nodes : int or (array_like, array_like)
        As for `BarrierCrossing`.
    """

    def _integral(self, x: Array, time_left: float, context: Context) -> Array:
        return evaluator_of(context).effective_gradient_sum(x, 0.0, *context.prepared(self))


@attrs.frozen
class _Averaged(LineDrift):
    order: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field_or_none(validate.count, 2)
    )
    pairs: int | None = attrs.field(default=None, kw_only=True, converter=validate.COUNT_OR_NONE)
    seed: int = attrs.field(default=0, kw_only=True, converter=validate.field(validate.count, 0))

    def __attrs_post_init__(self) -> None:
        if self.order and self.pairs:
            raise ValueError("Give order (Gauss–Hermite) or pairs (sampling), not both.")

    @prepared_isotropically
    def prepare(self, context: Context) -> tuple[Array, ...]:
        """u and its weights, then z and its weights unless z is sampled."""
        dof = context.bridge.dof
        order = None if self.pairs else self.order or _DEFAULT_ORDER.get(dof)
        if order and order**dof > _MOST_HERMITE_NODES:
            raise ValueError(
                f"order={order} in {dof} dimensions makes over {_MOST_HERMITE_NODES} nodes; lower "
                "it, or sample with pairs=16."
            )
        return *line_nodes(self.nodes), *(hermite_nodes(order, dof) if order else ())

    def _nodes(self, time_left: float, context: Context) -> tuple[Array, ...]:
        """Scales, shifts and weights over u and z together; and z / σ at each node."""
        u, u_weights, *hermite = context.prepared(self)
        bridge = context.bridge
        if hermite:
            z, z_weights = hermite[0][None], hermite[1]
        else:
            # Seeded by the time, so errors average out along a path while the drift stays a plain
            # function of x and τ, which keeps the weights exact.
            rng = np.random.default_rng([self.seed, int(np.float64(time_left).view(np.uint64))])
            half = rng.standard_normal((len(u), self.pairs or _DEFAULT_PAIRS, bridge.dof))
            z = np.concatenate([half, -half], axis=1)
            z_weights = np.full(z.shape[1], 1 / z.shape[1])
        width = np.sqrt(2 * bridge.diffusion * time_left * u * (1 - u))[:, None, None]
        shifts = u[:, None, None] * bridge.end + width * z
        weights = np.outer((1 - u) * u_weights, z_weights).ravel()
        score = (z / np.where(width > 0, width, np.inf)).reshape(-1, bridge.dof)
        return np.repeat(1 - u, len(z_weights)), shifts.reshape(-1, bridge.dof), weights, score


@attrs.frozen
class GaussianAverage(_Averaged):
    r"""`BarrierCrossing` with ∇V averaged over the free bridge's width. Approximate.

    .. math:: b = \frac{x_f - x}{\tau} - \frac{(D\beta)^2 \tau}{2} \int_0^1 (1 - u)
              \left\langle \nabla V(X + \sigma z) \right\rangle_z du, \qquad
              \sigma^2 = 2D\tau u(1 - u)

    By default the average over the standard normal z uses Gauss–Hermite nodes in one dimension
    (order 24) and two (order 10), and 16 sampled pairs in more.

    Parameters
    ----------
    nodes : int or (array_like, array_like)
        As for `BarrierCrossing`.
    order : int, optional
        Gauss–Hermite nodes per degree of freedom.
    pairs : int, optional
        Sample this many pairs ±z at each node and step.
    seed : int
        Selects the sample of z, which all paths share.
    """

    def _integral(self, x: Array, time_left: float, context: Context) -> Array:
        return unchecked_gradient_sum(context.effective, x, *self._nodes(time_left, context)[:3])


@attrs.frozen
class GradientFree(_Averaged):
    r"""`GaussianAverage` integrated by parts, so that it needs V and not ∇V. Approximate.

    .. math:: b = \frac{x_f - x}{\tau} - \left(\frac{D}{2}\right)^{3/2} \beta^2 \sqrt{\tau}
              \int_0^1 \sqrt{\frac{1 - u}{u}} \left\langle z V(X + \sigma z) \right\rangle_z du

    z always comes in pairs ±z. Their difference vanishes like σ, which cancels the singularity
    at u = 0, so Gauss–Legendre nodes converge as fast as for `GaussianAverage`.

    Parameters
    ----------
    nodes, order, pairs, seed
        As for `GaussianAverage`. A rule of your own must leave out u = 0.
    """

    def prepare(self, context: Context) -> tuple[Array, ...]:
        if line_nodes(self.nodes)[0].min() == 0:
            raise ValueError("nodes holds u = 0, where GradientFree is singular; use an open rule.")
        return super().prepare(context)

    def _integral(self, x: Array, time_left: float, context: Context) -> Array:
        scales, shifts, weights, score = self._nodes(time_left, context)
        return node_sum(context.effective.value, x, scales, shifts, weights[:, None] * score)
