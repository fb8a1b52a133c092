"""What the parts of a simulation share while it runs."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.bridge import Bridge, straight_line
from pathsampler.bridges.effective import EffectivePotential, evaluator_near, using
from pathsampler.run.preparing import Preparing
from pathsampler.systems.base import Potential
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.prepare import prepared
from pathsampler.systems.scaled import Anisotropic, scaled


class Context(Preparing):
    r"""The problem as drifts, integrators and observers see it. A `Simulation` makes one.

    Attributes
    ----------
    bridge : Bridge
    potential : Potential
        The bridge's potential, ready for speed: sums are merged into one kernel and
        finite-difference steps are fixed. Call this one while stepping.
    effective : EffectivePotential
        V, likewise.
    dt : float
        The time step in use.
    n_steps : int
    free_variance : float or ndarray
        :math:`2D\,dt`, the variance of a free step along one axis; shape (dof,) if D differs.
    action_factor : float
        :math:`D\beta^2/4`, which turns :math:`\int V dt` into the action A.
    scale : ndarray
        :math:`\sqrt{D_i/D_0}`, shape (dof,). Where D differs between the coordinates,
        `action_factor` holds :math:`D_0`, and each axis's share of V is multiplied by its
        ``scale**2``.
    isotropic : Context
        The same problem in the coordinates ``x / scale``, where D is :math:`D_0` on every axis.
        With a single D, it is this context itself.
    """

    def __init__(self, bridge: Bridge, effective: EffectivePotential, n_steps: int) -> None:
        self.bridge, self.n_steps = bridge, n_steps
        self.dt = bridge.duration / n_steps
        self.free_variance = 2 * bridge.diffusion * self.dt
        diffusion = np.broadcast_to(bridge.diffusion, bridge.dof)
        self.action_factor = float(diffusion[0]) / (4 * bridge.kT**2)
        self.scale = np.sqrt(diffusion / diffusion[0])
        # A little jitter keeps the probes off symmetry lines, where derivatives vanish.
        probes = straight_line(bridge, 9)
        jitter = np.random.default_rng(0).standard_normal(probes[1:-1].shape)
        probes[1:-1] += np.sqrt(self.free_variance) * jitter
        self._evaluator = evaluator_near(effective, probes)
        self.potential = prepared(effective.potential, self._evaluator, bridge.dof)
        self.isotropic, self._original = self, bridge
        if np.ndim(bridge.diffusion):
            self.isotropic = self._rescaled(effective)
            self._evaluator = Anisotropic(self._evaluator, self.isotropic._evaluator, self.scale)
        self.effective = using(effective, self._evaluator)
        self._prepared = []

    def _rescaled(self, effective: EffectivePotential) -> "Context":
        if type(effective) is not EffectivePotential:
            raise ValueError(
                f"{type(effective).__name__} computes V for a single friction. Rescale the "
                "coordinates until the friction is the same on all, or leave it out."
            )
        bridge, scale = self.bridge, self.scale
        ends = bridge.start / scale, bridge.end / scale
        potential = scaled(bridge.potential, scale)
        inner = Bridge(potential, *ends, bridge.duration, bridge.kT, diffusion=bridge.diffusion[0])
        context = Context(inner, attrs.evolve(effective, potential=potential), self.n_steps)
        context._original = bridge
        return context

    @property
    def system(self) -> Potential:
        """Another name for `potential`, which a reaction's context has too."""
        return self.potential

    def __repr__(self) -> str:
        return f"Context({self.bridge!r}, dt={self.dt:g})"


def evaluator_of(context: Context) -> Evaluator:
    """The run-ready form behind ``context.potential``."""
    return context._evaluator


def original_problem(context: Context) -> tuple[Bridge, Array]:
    """The bridge as its user gave it, and what turns this context's coordinates into that one's."""
    bridge = context._original
    diffusion = np.broadcast_to(bridge.diffusion, bridge.dof)
    if bridge is context.bridge:
        return bridge, np.ones(bridge.dof)
    return bridge, np.sqrt(diffusion / diffusion[0])
