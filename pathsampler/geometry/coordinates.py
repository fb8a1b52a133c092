"""The base class of every coordinate."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, Part, name_of, validate, xr
from pathsampler._support.units import plain
from pathsampler.systems.space import nearest_shift

_STEP = 6e-6  # of the size of x: the cube root of the rounding, as suits a central difference


class Coordinate(Part):
    """A number that describes a configuration: a collective variable. A subclass writes `value`.

    Call it on positions of shape (..., dof), or on ``paths.position``, whose labels it keeps.
    A plain function of x serves wherever a coordinate is asked for.

    Examples
    --------
    >>> class Radius(ps.Coordinate):
    ...     def value(self, x):
    ...         return np.linalg.norm(x, axis=-1)
    >>> Radius()([3, 4]).item(), Radius().gradient([3, 4]).round(6)
    (5.0, array([0.6, 0.8]))
    """

    #: Set it if the value is an angle, or repeats in some other way. 0 means that it does not.
    period: float = 0.0
    _unit: ClassVar[str | None] = "1"  # None for that of the positions

    @abstractmethod
    def value(self, x: Array) -> Array:
        """Shape (..., dof) to (...)."""

    def gradient(self, x: Array) -> Array:
        """Shape (..., dof) to (..., dof). The default is by central differences."""
        x = validate.points(x, None)
        h = _STEP * (np.abs(x).max(initial=0.0) or 1.0)
        rises = [self.value(x + shift) - self.value(x - shift) for shift in h * np.eye(x.shape[-1])]
        return nearest_shift(np.stack(rises, axis=-1), self.period or 0.0) / (2 * h)

    @property
    def knows_gradient(self) -> bool:
        """Whether `gradient` is its own formula, and not the default."""
        return "gradient" in vars(self) or type(self).gradient is not Coordinate.gradient

    def landmarks(self) -> Array | None:
        """Good configurations from one region to the other, shape (n, dof), if it knows any.

        With a window, the walkers of `Shooting` begin at the nearest ones.
        """
        return None

    def __call__(self, x: ArrayLike) -> Any:
        if not validate.is_labelled(x):
            return self.value(validate.points(x, None))
        frame = [dim for dim in ("dof", "atom", "axis") if dim in x.dims]
        x = x.transpose(..., *frame)
        if not frame:
            return self.value(x.values)
        result = x.isel(dict.fromkeys(frame, 0), drop=True)
        if "n_atoms" in x.coords and len(frame) == 2:
            result = result.copy(data=self._of_some_atoms(x))
        else:
            result = result.copy(data=self.value(x.values.reshape(*result.shape, -1)))
        result.attrs = {"long_name": repr(self), "units": self._unit or x.attrs.get("units", "1")}
        return result.rename(type(self).__name__.lower())

    def _of_some_atoms(self, x: "xr.DataArray") -> Array:
        """Where a run stored only some, put them back among the rest, a few frames at a time."""
        frames, n_atoms = x.values.reshape(-1, *x.shape[-2:]), int(x["n_atoms"])
        values = []
        for some in np.array_split(frames, min(len(frames) * n_atoms // 10**6 + 1, len(frames))):
            whole = np.full((len(some), n_atoms, 3), np.nan)
            whole[:, x["atom"].values] = some
            values.append(self.value(whole.reshape(len(some), -1)))
        if np.isnan(joined := np.concatenate(values)).any():
            raise ValueError(
                f"{self!r} needs atoms that were not stored. Add them to stored_atoms, or record "
                "it in the run, with an Observable."
            )
        return joined.reshape(x.shape[:-2])


CoordinateLike: TypeAlias = Coordinate | Callable[[Array], Any]


class _Function(Coordinate):
    """A plain function, or an object that has a ``gradient`` or a ``period`` of its own."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._function = function
        self.period = float(getattr(function, "period", None) or 0.0)
        if gradient := getattr(function, "gradient", None):
            vars(self)["gradient"] = gradient

    def value(self, x: Array) -> Array:
        return self._function(x)

    def __repr__(self) -> str:
        return name_of(self._function)


def as_coordinate(given: CoordinateLike) -> Coordinate:
    if isinstance(given, type) or not callable(given):
        example = "Distance(0, 1), or a function of x"
        return validate.instance(given, Coordinate, "coordinate", example)  # which raises
    return given if isinstance(given, Coordinate) else _Function(given)


def period_of(coordinate: Coordinate, probes: Array, periods: Array) -> float | None:
    """Its own, or the one that it gets from a periodic axis, or 0. None if x must be wrapped first.

    `probes` are some points, shape (n, dof), and `periods` those of the axes.
    """
    if coordinate.period:
        return float(coordinate.period)
    shifts = np.diag(periods)[periods > 0] if periods.any() else ()
    gains = np.array([coordinate(probes + shift) - coordinate(probes) for shift in shifts])
    changing = np.abs(gains).max(axis=-1, initial=0.0) > 1e-9 * np.abs(coordinate(probes)).max()
    if not changing.any():
        return 0.0
    if changing.sum() == 1 and np.ptp(gains[changing]) < 1e-9 * np.abs(gains).max():
        return float(np.abs(gains).max())
    return None


def value_of(coordinate: object, given: Any, name: str) -> Any:
    """A value of the coordinate without its unit, which must be of the right kind."""
    unit = coordinate._unit if isinstance(coordinate, Coordinate) else "1"
    return plain(given, name, {None: "a length", "rad": "an angle"}.get(unit))
