"""The exact drift of a quadratic potential."""

from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import (
    DriftModel,
    GaussianStep,
    isotropically,
    prepared_isotropically,
)
from pathsampler.errors import warn


class _Modes(NamedTuple):
    rates: Array  # curvature / γ, signed
    axes: Array  # one mode per column
    slope: Array  # ∇U(end) / γ along each mode


@attrs.frozen
class ExactHarmonic(DriftModel):
    r"""The Ornstein–Uhlenbeck bridge, exact at any time step and in any dimension.

    Along a mode of rate λ = curvature/γ, measured from the stationary point,

    .. math:: b = \lambda \frac{x_f - x \cosh\lambda\tau}{\sinh\lambda\tau}

    Zero and negative curvatures and a constant force are covered. Any quadratic potential will
    do, not only `Harmonic`. Another is expanded about the end point, with a warning: its paths
    then need their weights or `PathHMC`.
    """

    @prepared_isotropically
    def prepare(self, context: Context) -> _Modes:
        bridge, potential = context.bridge, context.potential
        hessian, gradient = potential.hessian(bridge.end), potential.gradient(bridge.end)
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        modes = _Modes(curvatures / bridge.friction, axes, gradient @ axes / bridge.friction)

        variance = _bridge_step(modes.rates, bridge.duration / 2, bridge.duration / 2)[2]
        z = np.random.default_rng(0).standard_normal((16, bridge.dof))
        x = straight_line(bridge, 16) + (z * np.sqrt(2 * bridge.diffusion * variance)) @ axes.T
        shift = x - bridge.end
        quadratic = shift @ gradient + np.einsum("ni,ni->n", shift @ hessian, shift) / 2
        misfit = np.abs(potential.energy(x) - potential.energy(bridge.end) - quadratic).max()
        if not misfit <= 1e-3 * bridge.kT + 1e-5 * np.abs(quadratic).max():
            warn(
                f"The potential is not quadratic (off by {misfit / bridge.kT:.2g} kT), so "
                "ExactHarmonic is only approximate. Use ExactGrid() or refiner=Annealing()."
            )
        return modes

    @isotropically
    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        rates, axes, slope = context.prepared(self)
        y = (x - context.bridge.end) @ axes
        half = _tanh_over(rates, time_left / 2)
        return (-y / _tanh_over(rates, time_left) - slope * rates * half) @ axes.T

    @isotropically
    def step(self, x: Array, time_left: float, context: Context) -> GaussianStep:
        rates, axes, slope = context.prepared(self)
        bridge, dt = context.bridge, context.dt
        memory, sag, variance = _bridge_step(rates, dt, time_left - dt)
        y = memory * ((x - bridge.end) @ axes) - sag * slope
        covariance = (axes * (2 * bridge.diffusion * variance)) @ axes.T
        return GaussianStep(bridge.end + y @ axes.T, covariance[None])

    def _stiffness(self, x: Array, time_left: float, context: Context) -> Array:
        return np.zeros(len(x))


def _decayed(rates: Array, t: float) -> Array:
    """exp(−|λ|t) sinh(λt) / λ, with no overflow at large λ and the limit t at λ = 0."""
    z = np.maximum(2 * np.abs(rates) * t, 1e-300)
    return -np.expm1(-z) / z * t


def _tanh_over(rates: Array, t: float) -> Array:
    """tanh(λt) / λ."""
    return 2 * _decayed(rates, t) / (1 + np.exp(-2 * np.abs(rates) * t))


def _bridge_step(rates: Array, before: float, after: float) -> tuple[Array, Array, Array]:
    """The point between two known ones, the later at the origin.

    Its mean is memory · earlier − sag · slope, and its variance is 2D · variance.
    """
    ratio = _decayed(rates, after) / _decayed(rates, before + after)
    variance = ratio * _decayed(rates, before)
    sag = variance * rates * (_tanh_over(rates, before / 2) + _tanh_over(rates, after / 2))
    return ratio * np.exp(-np.abs(rates) * before), sag, variance
