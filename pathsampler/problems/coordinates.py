"""Coordinates: the base class, and the distances, angles and torsions of a molecule."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, Part, name_of, validate
from pathsampler.potentials.space import nearest_shift

_STEP = 6e-6  # of the size of x: the cube root of the rounding, as suits a central difference
_INDEX = validate.field(validate.count, 0)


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
        result = result.copy(data=self.value(x.values.reshape(*result.shape, -1)))
        result.attrs = {"long_name": repr(self), "units": self._unit or x.attrs.get("units", "1")}
        return result.rename(type(self).__name__.lower())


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


class _Geometric(Coordinate):
    """Its fields are the indices of its atoms."""

    _unit: ClassVar[str | None] = "rad"

    @property
    def atoms(self) -> list[int]:
        """The indices of its atoms."""
        return list(attrs.astuple(self))  # type: ignore[arg-type]

    def __attrs_post_init__(self) -> None:
        if len(set(self.atoms)) < len(self.atoms):
            raise ValueError(f"{self!r} names an atom twice; give different ones.")

    @abstractmethod
    def _value(self, *atoms: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, *atoms: Array) -> list[Array]: ...

    def value(self, x: Array) -> Array:
        """Shape (..., dof) or (..., atom, 3) to (...)."""
        return self._value(*self._own(_by_atom(x)))

    def gradient(self, x: Array) -> Array:
        """The derivative by each coordinate, with the shape of `x`."""
        atoms = _by_atom(x)
        gradient = np.zeros(atoms.shape)
        gradient[..., self.atoms, :] = np.stack(self._slopes(*self._own(atoms)), axis=-2)
        return gradient.reshape(np.shape(x))

    def _own(self, x: Array) -> list[Array]:
        if max(self.atoms) >= x.shape[-2]:
            raise ValueError(
                f"{self!r} needs more than the {x.shape[-2]} atoms that there are; they are "
                "counted from 0."
            )
        return [x[..., atom, :] for atom in self.atoms]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self.atoms))})"


def _by_atom(x: Any) -> Array:
    x = validate.points(x, None)
    if x.shape[-1] % 3 or x.shape == (3,):
        raise ValueError(f"x must have shape (..., 3 · atom) or (..., atom, 3); got {x.shape}.")
    return x if x.shape[-1] == 3 else x.reshape(*x.shape[:-1], x.shape[-1] // 3, 3)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)[..., None]


@attrs.frozen(repr=False)
class Distance(_Geometric):
    r"""The distance :math:`|x_j - x_i|` between two atoms, with no periodic images.

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j : int
        Counted from 0.
    """

    i: int = attrs.field(converter=_INDEX)
    j: int = attrs.field(converter=_INDEX)

    _unit = None

    def _value(self, *atoms: Array) -> Array:
        return np.linalg.norm(atoms[1] - atoms[0], axis=-1)

    def _slopes(self, *atoms: Array) -> list[Array]:
        along = (atoms[1] - atoms[0]) / self._value(*atoms)[..., None]
        return [-along, along]


@attrs.frozen(repr=False)
class Angle(_Geometric):
    r"""The angle at atom j between atoms i and k, in radians from 0 to π.

    With :math:`a = x_i - x_j` and :math:`b = x_k - x_j`,

    .. math:: \theta = \operatorname{atan2}(|a \times b|,\ a \cdot b)

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j, k : int
        Counted from 0.
    """

    i: int = attrs.field(converter=_INDEX)
    j: int = attrs.field(converter=_INDEX)
    k: int = attrs.field(converter=_INDEX)

    def _value(self, *atoms: Array) -> Array:
        a, b = atoms[0] - atoms[1], atoms[2] - atoms[1]
        return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), _dot(a, b)[..., 0])

    def _slopes(self, *atoms: Array) -> list[Array]:
        a, b = atoms[0] - atoms[1], atoms[2] - atoms[1]
        normal = np.cross(a, b)
        # A straight angle has no direction in which it opens, and gets a gradient of 0.
        normal /= np.sqrt(_dot(normal, normal)).clip(1e-300)
        head, tail = np.cross(a, normal) / _dot(a, a), np.cross(normal, b) / _dot(b, b)
        return [head, -head - tail, tail]


@attrs.frozen(repr=False)
class Dihedral(_Geometric):
    r"""The torsion angle of four atoms, in radians from −π to π, with IUPAC's sign.

    With the three bonds :math:`a`, :math:`b` and :math:`c`,

    .. math:: \phi = \operatorname{atan2}(|b|\, a \cdot (b \times c),\
              (a \times b) \cdot (b \times c))

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j, k, m : int
        Counted from 0.

    Examples
    --------
    >>> x = [[1, 0, 0], [0, 0, 0], [0, 0, 1], [0, 1, 1]]
    >>> float(np.degrees(ps.Dihedral(0, 1, 2, 3)(x)))
    90.0
    """

    i: int = attrs.field(converter=_INDEX)
    j: int = attrs.field(converter=_INDEX)
    k: int = attrs.field(converter=_INDEX)
    m: int = attrs.field(converter=_INDEX)

    period = 2 * np.pi

    def _value(self, *atoms: Array) -> Array:
        a, b, c = np.diff(atoms, axis=0)
        first, second = np.cross(a, b), np.cross(b, c)
        return np.arctan2(np.sqrt(_dot(b, b)) * _dot(a, second), _dot(first, second))[..., 0][()]

    def _slopes(self, *atoms: Array) -> list[Array]:
        a, b, c = np.diff(atoms, axis=0)
        first, second, length = np.cross(a, b), np.cross(b, c), np.sqrt(_dot(b, b))
        head, tail = -length * first / _dot(first, first), length * second / _dot(second, second)
        shared = (_dot(a, b) * head - _dot(c, b) * tail) / length**2
        return [head, -head - shared, shared - tail, tail]
