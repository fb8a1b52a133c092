"""The states that a reaction joins."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.potentials.space import wrapped

_ARRAY = validate.field(validate.finite_array)


@attrs.frozen(eq=False, repr=False)
class Region:
    """A state of any shape.

    On a periodic potential, `contains` is given coordinates that are wrapped round `point`.

    Parameters
    ----------
    contains : callable
        Maps positions, shape (..., dof), to booleans, shape (...).
    point : array_like, shape (dof,)
        One point inside, best near the bottom of the well.

    Examples
    --------
    >>> left = ps.Region(lambda x: x[..., 0] < -0.8, point=(-1, 0))
    """

    contains: Callable[[Array], Any]
    point: Array = attrs.field(converter=_ARRAY)

    def __attrs_post_init__(self) -> None:
        if not callable(self.contains):
            raise TypeError(f"contains must be a function of x; got {self.contains!r}.")

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """Which of the points `x`, shape (..., dof), lie inside."""
        return np.asarray(self.contains(validate.points(x, self.point.size)))

    def __repr__(self) -> str:
        point = np.array2string(self.point.ravel(), threshold=6, separator=", ")
        return f"Region({getattr(self.contains, '__name__', 'function')}, {point})"


@attrs.frozen(eq=False, repr=False)
class Ball:
    """The points within `radius` of `center`, the short way round on periodic axes.

    Parameters
    ----------
    center : array_like, shape (dof,)
    radius : float or array_like, shape (dof,)
        One per axis makes an ellipsoid, for coordinates in different units.
    periods : array_like, shape (dof,), optional
        0 for an open axis. A `Reaction` fills them in from its potential.
    """

    center: Array = attrs.field(converter=_ARRAY)
    radius: Array = attrs.field(converter=_ARRAY)
    periods: Array = attrs.field(default=0.0, kw_only=True, converter=_ARRAY)

    def __attrs_post_init__(self) -> None:
        validate.positive_per_axis(
            self.radius if self.radius.ndim else self.radius.item(), "radius", self.center.size
        )

    @property
    def point(self) -> Array:
        """The centre."""
        return self.center

    def contains(self, x: ArrayLike) -> np.ndarray:
        """Which of the points `x`, shape (..., dof), lie inside."""
        shift = validate.points(x, self.center.size) - self.center.ravel()
        if self.periods.any():
            shift = wrapped(shift, self.periods, -self.periods / 2)
        shift /= self.radius.ravel()
        return np.einsum("...i,...i->...", shift, shift) <= 1

    __call__ = contains

    def __repr__(self) -> str:
        center, radius = (
            np.array2string(a, threshold=6, separator=", ") for a in (self.center, self.radius)
        )
        return f"Ball({center}, {radius})"


@attrs.frozen(eq=False)
class _Wrapping:
    """A user's function, given one period of each periodic axis."""

    function: Callable[[Array], Any]
    periods: Array
    low: Array

    def __call__(self, x: Array) -> Any:
        return self.function(wrapped(x, self.periods, self.low))

    @property
    def __name__(self) -> str:
        return getattr(self.function, "__name__", "function")


def with_periods(region: Region | Ball, periods: Array, seam: Array) -> Region | Ball:
    """`region` on a periodic potential, whose own range begins at `seam`."""
    if not periods.any() or isinstance(region.contains, _Wrapping):
        return region
    if isinstance(region, Ball):
        return attrs.evolve(region, periods=periods)
    point = region.point.ravel()
    # A region such as x > 2 ends at the potential's seam. One that ends by itself may straddle it.
    open_ended = np.any([region(point + sign * np.diag(periods) / 2) for sign in (1, -1)], axis=0)
    low = np.where(open_ended, seam + point - wrapped(point, periods, seam), point - periods / 2)
    return Region(_Wrapping(region.contains, periods, low), region.point)


def boundary(region: Callable[[Array], Any], outside: Array, inside: Array) -> Array:
    """Where segments cross into a region, just inside it. Points have shape (n, dof)."""
    for _ in range(30):
        middle = (outside + inside) / 2
        entered = region(middle)[:, None]
        outside, inside = np.where(entered, outside, middle), np.where(entered, middle, inside)
    return inside
