"""What the parts of a simulation share while it runs."""

import threading
from typing import Any

import numpy as np

from pathsampler.bridge import Bridge, straight_line
from pathsampler.effective import EffectivePotential, fitted
from pathsampler.potentials.evaluator import Evaluator
from pathsampler.potentials.prepare import prepared

_PREPARING = threading.RLock()


class Context:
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
    free_variance : float
        :math:`2D\,dt`, the variance of a free step along one axis.
    action_factor : float
        :math:`D\beta^2/4`, which turns :math:`\int V dt` into the action A.
    """

    def __init__(self, bridge: Bridge, effective: EffectivePotential, n_steps: int) -> None:
        self.bridge, self.n_steps = bridge, n_steps
        self.dt = bridge.duration / n_steps
        self.free_variance = 2 * bridge.diffusion * self.dt
        self.action_factor = bridge.diffusion / (4 * bridge.kT**2)
        # A little jitter keeps the probes off symmetry lines, where derivatives vanish.
        probes = straight_line(bridge, 9)
        jitter = np.random.default_rng(0).standard_normal(probes[1:-1].shape)
        probes[1:-1] += np.sqrt(self.free_variance) * jitter
        self.effective, self._evaluator = fitted(effective, probes)
        self.potential = prepared(effective.potential, self._evaluator, bridge.dof)
        self._prepared: list[tuple[Any, Any]] = []

    def prepared(self, drift: Any) -> Any:
        """Return ``drift.prepare(self)``, which is computed once and then kept."""
        for known, result in self._prepared:
            if known is drift:
                return result
        with _PREPARING:
            for known, result in self._prepared:
                if known is drift or (type(known) is type(drift) and _equal(known, drift)):
                    return result
            self._prepared.append((drift, drift.prepare(self)))
            return self._prepared[-1][1]

    def __repr__(self) -> str:
        return f"Context({self.bridge!r}, dt={self.dt:g})"


def evaluator_of(context: Context) -> Evaluator:
    """The run-ready form behind ``context.potential``."""
    return context._evaluator


def _equal(a: Any, b: Any) -> bool:
    try:
        return bool(a == b)
    except ValueError:  # a dataclass that holds arrays
        return False
