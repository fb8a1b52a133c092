"""The problem to be sampled."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, brief, validate
from pathsampler.systems.base import Potential, require_potential
from pathsampler.systems.check import check_ends, checked_kT, configuration
from pathsampler.systems.space import space_of
from pathsampler.systems.traits import refuse_constrained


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
    friction, diffusion : float or array_like, shape (dof,)
        γ or D: give exactly one. Both are then attributes.
    images : {"all", "given"}, optional
        On a periodic potential: paths to every periodic copy of `end`, in their true shares, or
        to that copy alone. The default is the latter, with a warning if others hold over 5 %.
        "all" adds ``winding`` (path, dof), the whole periods by which a path's end differs from
        `end`, and makes the transition density the sum over the copies.
    """

    potential: Potential
    start: Array
    end: Array
    duration: float
    kT: float
    _friction: Any
    _diffusion: Any
    images: str | None

    def __init__(
        self,
        potential: Potential,
        start: ArrayLike,
        end: ArrayLike,
        duration: float,
        kT: float,
        *,
        friction: ArrayLike | None = None,
        diffusion: ArrayLike | None = None,
        images: str | None = None,
    ) -> None:
        require_potential(potential)
        refuse_constrained(potential, "a Bridge", "use a Reaction, with Shooting")
        if (friction is None) == (diffusion is None):
            raise ValueError(
                "Give exactly one of friction and diffusion; the other follows from "
                "diffusion = kT / friction."
            )
        if images not in (None, "all", "given"):
            raise ValueError(f"images must be 'all' or 'given'; got {images!r}.")
        if images == "all" and not any(space_of(potential).periods):
            raise ValueError(
                "images='all' needs a periodic potential. State its periods, with periodic= or a "
                "Space; a sum keeps only those over which every term repeats."
            )
        first = configuration(start, "start", potential)
        per_axis = validate.optional(validate.positive_per_axis)
        self.__attrs_init__(  # type: ignore[attr-defined]
            potential,
            first,
            configuration(end, "end", potential),
            validate.positive(duration, "duration"),
            checked_kT(kT, potential),
            per_axis(friction, "friction", first.size),
            per_axis(diffusion, "diffusion", first.size),
            images,
        )
        if self.start.shape != self.end.shape:
            raise ValueError(
                f"start has {self.start.size} coordinates and end has {self.end.size}; give both "
                "the same number."
            )
        check_ends(potential, {"start": self.start, "end": self.end})

    @property
    def system(self) -> Potential:
        """Another name for `potential`, which a `Reaction` has too."""
        return self.potential

    @property
    def dof(self) -> int:
        """Number of degrees of freedom."""
        return self.start.size

    @property
    def friction(self) -> Any:
        """γ: a number, or shape (dof,) if it differs between the coordinates."""
        return self.kT / self._diffusion if self._friction is None else self._friction

    @property
    def diffusion(self) -> Any:
        """D, likewise."""
        return self.kT / self._friction if self._diffusion is None else self._diffusion

    def with_duration(self, duration: float) -> "Bridge":
        """Return the same bridge over another duration."""
        return attrs.evolve(self, duration=duration)

    def reversed(self) -> "Bridge":
        """Return the bridge from `end` to `start`."""
        return attrs.evolve(self, start=self.end, end=self.start)

    def __repr__(self) -> str:
        friction = np.array2string(
            np.asarray(self.friction), formatter={"all": "{:g}".format}, threshold=6, separator=", "
        )
        images = f", images={self.images!r}" if self.images else ""
        return (
            f"Bridge({self.potential!r}, start={brief(self.start)}, end={brief(self.end)}, "
            f"duration={self.duration:g}, kT={self.kT:g}, friction={friction}{images})"
        )


def straight_line(bridge: Bridge, n: int) -> Array:
    """Evenly spaced points from the start to the end, shape (n, dof)."""
    return np.linspace(bridge.start, bridge.end, n)
