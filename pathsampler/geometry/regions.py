"""The states that a reaction joins."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, brief, name_of, validate
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike, as_coordinate, value_of
from pathsampler.systems.space import nearest_shift, squared_distance, wrapped

_optional_array = validate.optional(validate.finite_array)


class Region:
    """A state of any shape. Give it a function, or subclass it and write `contains`.

    Regions combine: ``a & b`` is their overlap, ``a | b`` is both, and ``a - b`` is `a` without
    `b`. A combination takes a point of theirs that lies in it. To choose another, write
    ``Region(a - b, point)``.

    On a periodic potential, `contains` is given coordinates that are wrapped round `point`.

    Parameters
    ----------
    contains : callable
        Maps positions, shape (..., dof), to booleans, shape (...). A subclass leaves it out.
    point : array_like, shape (dof,)
        One point inside, best near the bottom of the well. A part of a combination can do without.
        So can a product, if `Shooting` has a coordinate that leads there.

    Examples
    --------
    >>> left = ps.Region(lambda x: x[..., 0] < -0.8, point=(-1, 0))
    >>> class Low(ps.Region):
    ...     def contains(self, x):
    ...         return x[..., 1] < 0.5
    >>> (left & Low(point=(0, 0)))([[-1, 0], [-1, 1]])
    array([ True, False])
    """

    point: Any  # an array in a Reaction, but for a product that has none

    def __init__(
        self, contains: Callable[[Array], Any] | None = None, point: ArrayLike | None = None
    ) -> None:
        if callable(contains):
            vars(self)["contains"] = contains
        elif type(self).contains is Region.contains:
            raise TypeError(
                f"contains must be a function of x, or a method of a subclass; got {contains!r}."
            )
        elif contains is not None:
            raise TypeError(f"Give the point by name, as {type(self).__name__}(point=...).")
        vars(self)["point"] = _optional_array(point, "point")

    def contains(self, x: Array) -> np.ndarray:
        """Which of the points `x`, shape (..., dof), lie inside: booleans, shape (...)."""
        raise NotImplementedError(f"{type(self).__name__} must write contains(self, x).")

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """`contains`, for anything that can be made an array."""
        dof = None if (point := point_of(self)) is None else point.size
        return np.asarray(self.contains(validate.points(x, dof)))

    def __setattr__(self, name: str, value: object) -> None:
        if type(self) is Region:  # a subclass may keep settings of its own
            raise attrs.exceptions.FrozenInstanceError
        super().__setattr__(name, value)

    def __and__(self, other: "Region") -> "Region":
        return _Combination(self, "&", other) if isinstance(other, Region) else NotImplemented

    def __or__(self, other: "Region") -> "Region":
        return _Combination(self, "|", other) if isinstance(other, Region) else NotImplemented

    def __sub__(self, other: "Region") -> "Region":
        return _Combination(self, "-", other) if isinstance(other, Region) else NotImplemented

    def __repr__(self) -> str:
        point = None if (given := point_of(self)) is None else brief(given.ravel())
        if "contains" in vars(self):
            return f"Region({_name(self.contains)}, {point})"
        return f"{type(self).__name__}(point={point})"


def _name(function: object) -> str:
    return repr(function) if isinstance(function, Region) else name_of(function, "function")


def point_of(region: Region) -> Array | None:
    """A subclass may have set its point to any sequence, or never have set one."""
    point = getattr(region, "point", None)
    return point if isinstance(point, np.ndarray) else _optional_array(point, "point")


@attrs.frozen(eq=False, repr=False)
class Ball(Region):
    """The points within `radius` of `center`, the short way round on periodic axes.

    Parameters
    ----------
    center : array_like, shape (dof,)
    radius : float or array_like, shape (dof,)
        One per axis makes an ellipsoid, for coordinates in different units.
    periods : array_like, shape (dof,), optional
        0 for an open axis. A `Reaction` fills them in from its potential.
    """

    center: Array = attrs.field(converter=validate.ARRAY)
    radius: Array = attrs.field(converter=validate.ARRAY)
    periods: Array = attrs.field(default=0.0, kw_only=True, converter=validate.ARRAY)

    def __attrs_post_init__(self) -> None:
        radius = self.radius if self.radius.ndim else self.radius.item()
        validate.positive_per_axis(radius, "radius", self.center.size)

    @property
    def point(self) -> Array:  # type: ignore[override]
        """The centre."""
        return self.center

    def contains(self, x: ArrayLike) -> np.ndarray:
        x, center = validate.points(x, self.center.size), self.center.ravel()
        return squared_distance(x, center, self.periods, self.radius.ravel()) <= 1

    def __repr__(self) -> str:
        return f"Ball({brief(self.center)}, {brief(self.radius)})"


def _limit(value: Any, interval: "Interval", field: Any) -> float:
    value, name = value_of(interval.coordinate, value, field.name), field.name
    return float(value) if value in (-np.inf, np.inf) else validate.finite(value, name)


_LIMIT: Any = attrs.Converter(_limit, takes_self=True, takes_field=True)  # type: ignore[call-overload]


@attrs.frozen(slots=False, eq=False, repr=False)
class Interval(Region):
    """The points where a coordinate lies from `low` to `high`, both included.

    Parameters
    ----------
    coordinate : Coordinate or callable
    low, high : float
        Either may be infinite. If the coordinate has a period, the interval runs up from `low`
        until it meets `high`, so that ``Interval(phi, 2.5, -2.5)`` crosses the seam at π.
    point : array_like, shape (dof,), optional
        As for `Region`.
    """

    coordinate: CoordinateLike
    low: float = attrs.field(converter=_LIMIT)
    high: float = attrs.field(converter=_LIMIT)
    point: Array | None = attrs.field(default=None, converter=validate.field(_optional_array))

    @cached_property
    def _coordinate(self) -> Coordinate:
        return as_coordinate(self.coordinate)

    @cached_property
    def _period(self) -> float:
        """0 if a limit is infinite, since the interval then ends at the coordinate's own seam."""
        return (self._coordinate.period or 0.0) if np.isfinite(self.high - self.low) else 0.0

    def __attrs_post_init__(self) -> None:
        self._check_against_the_period()
        if not (self.low < self.high or (self._period and (self.low - self.high) % self._period)):
            raise ValueError(
                f"low must be below high; got {self.low:g} and {self.high:g}. To cross a seam, "
                "give a Coordinate that has a period."
            )

    def _check_against_the_period(self) -> None:
        coordinate, limits = self._coordinate, np.array([self.low, self.high])
        in_radians = coordinate._unit == "rad" or np.isclose(coordinate.period or 0, 2 * np.pi)
        is_too_wide = abs(self.high - self.low) > 1.001 * self._period > 0
        if in_radians and (is_too_wide or (np.abs(limits[np.isfinite(limits)]) > 3 * np.pi).any()):
            raise ValueError(
                f"{coordinate!r} is in radians, and the limits {self.low:g} and {self.high:g} go "
                "past a whole turn. If they are degrees, convert them with numpy.radians."
            )
        if is_too_wide:
            raise ValueError(
                f"The limits {self.low:g} and {self.high:g} are further apart than the period, "
                f"{self._period:g}. Give them in the coordinate's unit, such as radians."
            )

    def contains(self, x: Array) -> np.ndarray:
        value, period = np.asarray(self._coordinate(x)), self._period
        if not period:
            return (self.low <= value) & (value <= self.high)
        width = self.high - self.low
        return (value - self.low) % period <= (width if width > 0 else width % period)

    def __repr__(self) -> str:
        return f"Interval({self._coordinate!r}, {self.low:g}, {self.high:g})"


@attrs.frozen(slots=False, eq=False, repr=False)
class _Combination(Region):
    first: Region
    operation: Literal["&", "|", "-"]
    second: Region

    @cached_property
    def point(self) -> Array | None:  # type: ignore[override]
        """The first of the parts' points that is inside; or else the middle one between them."""
        points = points_in(self)
        if inside := [point for point in points if self.contains(point.reshape(1, -1))[0]]:
            return inside[0]
        if not points:
            return None
        line = np.linspace(points[0].ravel(), points[-1].ravel(), 201)
        between = line[self.contains(line)]
        return between[len(between) // 2] if len(between) else None

    def contains(self, x: Array) -> np.ndarray:
        first, second = self.first(x), self.second(x)
        if self.operation == "|":
            return first | second
        return first & (second if self.operation == "&" else ~second)

    def __repr__(self) -> str:
        return f"({self.first!r} {self.operation} {self.second!r})"


def points_in(region: Region) -> list[Array]:
    """The points of all the regions that it is combined from."""
    if isinstance(region, _Combination):
        return points_in(region.first) + points_in(region.second)
    return [] if (point := point_of(region)) is None else [point]


def parts_of(region: Region) -> list[Region]:
    """Those that a union joins, if each has a point; or else the region alone."""
    if isinstance(region, _Combination) and region.operation == "|":
        parts = parts_of(region.first) + parts_of(region.second)
        if all(point_of(part) is not None for part in parts):
            return parts
    return [region]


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
        return _name(self.function)


def with_periods(region: Region, periods: Array, seam: Array, near: Array) -> Region:
    """`region` on a potential whose range begins at `seam`. `near` serves if it has no point."""
    if not periods.any() or isinstance(region.contains, _Wrapping):
        return region
    if isinstance(region, Ball):
        return attrs.evolve(region, periods=periods)
    if isinstance(region.contains, _Combination):  # one that was given a point
        return Region(with_periods(region.contains, periods, seam, near), region.point)
    if isinstance(region, _Combination):
        first = with_periods(region.first, periods, seam, near)
        second = with_periods(region.second, periods, seam, near)
        return _Combination(first, region.operation, second)
    point = near if (own := point_of(region)) is None else own.ravel()
    # A region such as x > 2 ends at the potential's seam. One that ends by itself may straddle it.
    open_ended = np.any([region(point + sign * np.diag(periods) / 2) for sign in (1, -1)], axis=0)
    open_ended |= own is None
    low = np.where(open_ended, seam + point - wrapped(point, periods, seam), point - periods / 2)
    return Region(_Wrapping(vars(region).get("contains", region), periods, low), own)


def with_array_point(region: Region) -> Region:
    if not isinstance(getattr(region, "point", ()), np.ndarray | None):
        region = copy.copy(region)
        object.__setattr__(region, "point", point_of(region))
    return region


def shrunk(region: Region, factor: float, periods: Array) -> Region:
    """`region`, made `factor` times smaller round its point; a union, round each part's own."""
    if isinstance(region, _Combination) and region.operation == "|" and len(points_in(region)) > 1:
        return shrunk(region.first, factor, periods) | shrunk(region.second, factor, periods)
    if (point := point_of(region)) is None:
        return region
    centre = point.ravel()

    def contains(x: Array) -> np.ndarray:
        inside = region(centre + nearest_shift(x - centre, periods) * factor)
        return inside & region(x) if factor > 1 else inside

    return Region(contains, point)


def boundary(region: Callable[[Array], Any], outside: Array, inside: Array) -> Array:
    """Where segments cross into a region, just inside it. Points have shape (n, dof)."""
    for _ in range(30):
        middle = (outside + inside) / 2
        entered = region(middle)[:, None]
        outside, inside = np.where(entered, outside, middle), np.where(entered, middle, inside)
    return inside


def coordinates_of(region: Region) -> list[CoordinateLike]:
    """Those of all the intervals that it is made from."""
    if isinstance(region, _Combination):
        return coordinates_of(region.first) + coordinates_of(region.second)
    if isinstance(region.contains, Region):  # one that was given another point
        return coordinates_of(region.contains)
    return [region.coordinate] if isinstance(region, Interval) else []
