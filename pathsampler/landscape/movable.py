"""A potential of only those coordinates that can move."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.systems.base import Potential
from pathsampler.systems.traits import traits_of


@attrs.frozen(slots=False, eq=False)
class Movable(Potential):
    whole: Potential
    #: A point of the whole system, which supplies the fixed coordinates; and which the others are.
    point: Array
    is_free: np.ndarray

    @classmethod
    def of(cls, potential: Potential, point: Array) -> "Movable":
        return cls(potential, point, ~np.broadcast_to(traits_of(potential).fixed, len(point)))

    @property
    def simplest(self) -> Potential:
        """This; or the whole, with all that it knows of itself, if nothing is fixed."""
        return self.whole if self.is_free.all() else self

    def completed(self, y: Array) -> Array:
        """Shape (..., free) to (..., dof)."""
        x = np.tile(self.point, (*np.shape(y)[:-1], 1))
        x[..., self.is_free] = y
        return x

    def energy(self, x: Array) -> Array:
        return self.whole.energy(self.completed(x))

    def gradient(self, x: Array) -> Array:
        return self.whole.gradient(self.completed(x))[..., self.is_free]
