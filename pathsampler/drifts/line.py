"""The paper's drifts that integrate along the straight line to the end point."""

from abc import abstractmethod

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.context import Context, evaluator_of
from pathsampler.drifts.base import PulledDrift, prepared_isotropically
from pathsampler.drifts.quadrature import Rule, as_rule, line_nodes
from pathsampler.effective import unchecked_gradient_sum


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
