"""Drifts that need no quadrature."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel, PulledDrift


@attrs.frozen
class FreeBridge(DriftModel):
    r"""The Brownian bridge, which ignores the potential. Exact where U is flat.

    .. math:: b = (x_f - x)/\tau
    """

    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        return (context.bridge.end - x) / time_left


@attrs.frozen
class Guided(PulledDrift):
    r"""The true force plus a pull to the end point, for many dimensions.

    .. math:: b = -\nabla U/\gamma + (x_f - x)/\tau

    It costs one force per step and keeps the thermal motion of stiff modes. It is approximate:
    it crosses a barrier only once the pull outgrows the force. `PathHMC` corrects that.
    """

    def _correction(self, x: Array, time_left: float, context: Context) -> tuple[float, Array]:
        gradient = np.ascontiguousarray(context.potential.gradient(x), dtype=float)
        return -1 / context.bridge.friction, gradient
