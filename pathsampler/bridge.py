"""The problem to be sampled."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler import _validate
from pathsampler._validate import Array
from pathsampler.potentials.base import Potential
from pathsampler.potentials.points import check_ends, configuration


@attrs.frozen(eq=False, init=False, repr=False)
class Bridge:
    r"""Overdamped Langevin paths from `start` to `end` in exactly `duration`.

    .. math:: dx = -\frac{1}{\gamma} \nabla U\, dt + \sqrt{2D}\, dW, \qquad D = kT/\gamma

    Parameters
    ----------
    potential : Potential
    start, end : array_like, shape (dof,)
        A bare number will do in one dimension, and shape (atom, 3) for a molecule.
    duration : float
    kT : float
        Thermal energy, in the potential's units.
    friction, diffusion : float
        γ or D: give exactly one. Both are then attributes.
    """

    potential: Potential
    start: Array
    end: Array
    duration: float
    kT: float
    _friction: float | None
    _diffusion: float | None

    def __init__(
        self,
        potential: Potential,
        start: ArrayLike,
        end: ArrayLike,
        duration: float,
        kT: float,
        *,
        friction: float | None = None,
        diffusion: float | None = None,
    ) -> None:
        _validate.instance(potential, Potential, "potential", "MuellerBrown()")
        if (friction is None) == (diffusion is None):
            raise ValueError(
                "Give exactly one of friction and diffusion; the other follows from "
                "diffusion = kT / friction."
            )
        self.__attrs_init__(  # type: ignore[attr-defined]
            potential,
            configuration(start, "start", potential),
            configuration(end, "end", potential),
            _validate.positive(duration, "duration"),
            _validate.positive(kT, "kT"),
            None if friction is None else _validate.positive(friction, "friction"),
            None if diffusion is None else _validate.positive(diffusion, "diffusion"),
        )
        if self.start.shape != self.end.shape:
            raise ValueError(
                f"start has {self.start.size} coordinates and end has {self.end.size}; give both "
                "the same number."
            )
        check_ends(potential, {"start": self.start, "end": self.end})

    @property
    def dof(self) -> int:
        """Number of degrees of freedom."""
        return self.start.size

    @property
    def friction(self) -> float:
        """γ."""
        return self._friction or self.kT / self.diffusion

    @property
    def diffusion(self) -> float:
        """D."""
        return self._diffusion or self.kT / self.friction

    def with_duration(self, duration: float) -> "Bridge":
        """Return the same bridge over another duration."""
        return attrs.evolve(self, duration=duration)

    def reversed(self) -> "Bridge":
        """Return the bridge from `end` to `start`."""
        return attrs.evolve(self, start=self.end, end=self.start)

    def __repr__(self) -> str:
        start, end = (
            np.array2string(x, threshold=6, separator=", ") for x in straight_line(self, 2)
        )
        return (
            f"Bridge({self.potential!r}, start={start}, end={end}, duration={self.duration:g}, "
            f"kT={self.kT:g}, friction={self.friction:g})"
        )


def straight_line(bridge: Bridge, n: int) -> Array:
    """Evenly spaced points from the start to the end, shape (n, dof)."""
    return np.linspace(bridge.start, bridge.end, n)
