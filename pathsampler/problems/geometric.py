"""Coordinates of a molecule, for regions, shooting and plots."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np

from pathsampler._support import Array, validate

_INDEX = validate.field(validate.count, 0)


class _Coordinate(ABC):
    period: ClassVar[float] = 0.0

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

    def __call__(self, x: Any) -> Any:
        """Shape (..., dof) or (..., atom, 3) to (...). A DataArray keeps its labels."""
        if not {"atom", "axis"} <= set(getattr(x, "dims", ())):
            return self._value(*self._own(_by_atom(x)))
        x = x.transpose(..., "atom", "axis")
        result = x.isel(atom=0, axis=0, drop=True).copy(data=self(x.values))
        unit = "rad" if self.period else x.attrs.get("units", "1")
        result.attrs = {"long_name": repr(self), "units": unit}
        return result.rename(type(self).__name__.lower())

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
class Distance(_Coordinate):
    r"""The distance :math:`|x_j - x_i|` between two atoms, with no periodic images.

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j : int
        Counted from 0.
    """

    i: int = attrs.field(converter=_INDEX)
    j: int = attrs.field(converter=_INDEX)

    def _value(self, *atoms: Array) -> Array:
        return np.linalg.norm(atoms[1] - atoms[0], axis=-1)

    def _slopes(self, *atoms: Array) -> list[Array]:
        along = (atoms[1] - atoms[0]) / self._value(*atoms)[..., None]
        return [-along, along]


@attrs.frozen(repr=False)
class Dihedral(_Coordinate):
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

    period: ClassVar[float] = 2 * np.pi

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
