"""The bias of an umbrella window."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.systems.space import nearest_shift


def _per_coordinate(value: ArrayLike, name: str) -> tuple[float, ...]:
    return tuple(validate.finite_array(value, name).ravel().tolist())


@attrs.frozen
class Umbrella:
    r"""A harmonic bias, :math:`\tfrac12\, k\, (s - s_0)^2`, taken the short way round a period.

    AMBER leaves out the half, so double its force constant.

    Parameters
    ----------
    centre : float or array_like, shape (dof,)
    spring : float or array_like, shape (dof,)
        In the unit of kT, over the square of the coordinate's own unit. A coordinate that the
        window leaves free has 0.

    Examples
    --------
    >>> float(ps.Umbrella(170, 0.02).energy([-170], periods=360))
    4.0
    """

    centre: tuple[float, ...] = attrs.field(converter=validate.field(_per_coordinate))
    spring: tuple[float, ...] = attrs.field(converter=validate.field(_per_coordinate))

    def __attrs_post_init__(self) -> None:
        if len(self.spring) not in (1, len(self.centre)) or min(self.spring) < 0:
            raise ValueError(
                f"spring must be 0 or more, and be one number or one for each coordinate of the "
                f"centre; got {self.spring} for {self.centre}."
            )

    def energy(self, x: ArrayLike, periods: ArrayLike = 0.0) -> Array:
        """Shape (..., dof) to (...). `periods` has 0 for a coordinate that has none."""
        return np.square(self._offset(x, periods)) @ self.springs / 2

    def gradient(self, x: ArrayLike, periods: ArrayLike = 0.0) -> Array:
        """Shape (..., dof) to (..., dof)."""
        return self._offset(x, periods) * self.springs

    @property
    def springs(self) -> Array:
        """One for each coordinate."""
        return np.multiply(self.spring, np.ones(len(self.centre)))

    def _offset(self, x: ArrayLike, periods: ArrayLike) -> Array:
        shift = validate.points(x, len(self.centre)) - self.centre
        return nearest_shift(shift, np.asarray(periods, dtype=float))
