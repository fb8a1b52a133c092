"""Integrators: from a drift to the distribution of one step."""

from abc import abstractmethod

import attrs

from pathsampler._support import Array, Part
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel, GaussianStep


class Integrator(Part):
    """A scheme for one time step. A subclass writes `step`.

    It returns a distribution and draws nothing itself. It is not asked for the last step, which
    is pinned to the end point, so `time_left` is at least ``2 * context.dt``.

    It steps an overdamped `Reaction` too. `time_left` is then infinite, and the drift is the force
    over the friction. The context then has only ``dt``, ``free_variance``, ``potential`` and
    ``reaction``.
    """

    @abstractmethod
    def step(self, x: Array, time_left: float, drift: DriftModel, context: Context) -> GaussianStep:
        """Where paths at `x`, shape (n, dof), are after ``context.dt``."""


@attrs.frozen
class EulerMaruyama(Integrator):
    r"""The paper's scheme, of weak order 1.

    .. math:: x' \sim \mathcal N(x + b\,dt,\ 2D\,dt)

    A drift that states its own covariance keeps it.
    """

    def step(self, x: Array, time_left: float, drift: DriftModel, context: Context) -> GaussianStep:
        return _or_variance(drift.step(x, time_left, context), context.free_variance)


@attrs.frozen
class PinnedEuler(Integrator):
    r"""Euler's scheme with the variance of the free bridge, for which it is exact. Weak order 1.

    .. math:: x' \sim \mathcal N\left(x + b\,dt,\ 2D\,dt\,\frac{\tau - dt}{\tau}\right)

    A drift that states its own covariance keeps it.
    """

    def step(self, x: Array, time_left: float, drift: DriftModel, context: Context) -> GaussianStep:
        variance = context.free_variance * (1 - context.dt / time_left)
        return _or_variance(drift.step(x, time_left, context), variance)


def _or_variance(step: GaussianStep, variance: float) -> GaussianStep:
    return GaussianStep(step.mean, variance) if step.covariance is None else step
