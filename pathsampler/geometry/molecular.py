"""The distances, angles and torsions of a molecule."""

import itertools
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.lattice import Lattice
from pathsampler.geometry.coordinates import Coordinate

_INDEX = validate.field(validate.count, 0)
_LONGEST_LINK = 0.4  # of the cell's width; at 0.5, two images are equally near
_BY_VALUE = attrs.cmp_using(np.array_equal)


def _cell(value: Any, name: str) -> Array:
    cell = validate.finite_array(value, name)
    if cell.shape != (3, 3) or not 0 < np.linalg.matrix_rank(cell) == cell.any(axis=1).sum():
        raise ValueError(f"{name} must hold three independent vectors, as potential.cell does.")
    return cell


def _atom_or_group(value: Any, name: str) -> int | tuple[int, ...]:
    if not np.ndim(value):
        return validate.count(value, name, 0)
    if not len(value):
        raise ValueError(f"{name} is an empty group; give at least one atom.")
    return tuple(validate.count(atom, f"Each atom of {name}", 0) for atom in value)


@attrs.frozen(slots=False, repr=False)
class _Geometric(Coordinate):
    """A function of the vectors from each of some sites to the next."""

    cell: Array | None = attrs.field(
        default=None,
        kw_only=True,
        converter=validate.field_or_none(_cell),
        eq=_BY_VALUE,
        hash=False,
    )

    _unit: ClassVar[str | None] = "rad"

    @cached_property
    def _groups(self) -> list[Any]:
        return [
            getattr(self, field.name) for field in attrs.fields(type(self)) if not field.kw_only
        ]

    @cached_property
    def _lattice(self) -> Lattice | None:
        return None if self.cell is None else Lattice(self.cell)

    @property
    def atoms(self) -> list[int]:
        """The indices of its atoms."""
        return np.hstack(self._groups).tolist()

    def __attrs_post_init__(self) -> None:
        if len(set(self.atoms)) < len(self.atoms):
            raise ValueError(f"{self!r} names an atom twice; give different ones.")

    @abstractmethod
    def _value(self, *arms: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, *arms: Array) -> list[Array]:
        """By the position of each site."""

    def _weights(self, n_atoms: int) -> Array:
        return np.ones(n_atoms)

    def sites(self, n_atoms: int) -> list[tuple[np.ndarray, Array]]:
        """Each point that it joins, in a system of so many atoms: its atoms, and their shares."""
        if n_atoms not in (known := vars(self).setdefault("_sites", {})):
            if max(self.atoms) >= n_atoms:
                raise ValueError(
                    f"{self!r} needs more than the {n_atoms} atoms that there are; they are "
                    "counted from 0."
                )
            groups, weights = list(map(np.atleast_1d, self._groups)), self._weights(n_atoms)
            shares = (weights[k] if weights[k].any() else np.ones(len(k)) for k in groups)
            known[n_atoms] = [(k, w / w.sum()) for k, w in zip(groups, shares, strict=True)]
        return known[n_atoms]

    def value(self, x: Array) -> Array:
        """Shape (..., dof) or (..., atom, 3) to (...)."""
        return self._value(*self._arms(_by_atom(x)))

    def gradient(self, x: Array) -> Array:
        """The derivative by each coordinate, with the shape of `x`."""
        atoms = _by_atom(x)
        gradient, slopes = np.zeros(atoms.shape), self._slopes(*self._arms(atoms))
        for (group, shares), slope in zip(self.sites(atoms.shape[-2]), slopes, strict=True):
            gradient[..., group, :] = shares[:, None] * slope[..., None, :]
        return gradient.reshape(np.shape(x))

    def whole(self, group: Array) -> Array:
        """The positions of a group, shape (..., atom, 3), joined up where the cell splits it.

        Each atom goes to its image nearest to the one before. A group that is strewn through the
        cell, as a membrane is, has no such image, and stays as it is.
        """
        if self._lattice is None:
            return group
        links = np.diff(group, axis=-2, prepend=group[..., :1, :])
        nearest = self._lattice.nearest(links)
        reach = _LONGEST_LINK * np.linalg.norm(self._lattice.vectors, axis=1).min()
        is_compact = (np.linalg.norm(nearest, axis=-1) < reach).all(axis=-1)
        return group + (nearest - links).cumsum(axis=-2) * is_compact[..., None, None]

    def _arms(self, x: Array) -> list[Array]:
        sites = self.sites(x.shape[-2])
        points = [w @ self.whole(x[..., k, :]) if len(k) > 1 else x[..., k[0], :] for k, w in sites]
        arms = [b - a for a, b in itertools.pairwise(points)]
        return list(map(self._lattice.nearest, arms)) if self._lattice else arms

    def __repr__(self) -> str:
        sites = (f"{len(k)} atoms" if np.size(k) > 4 else str(k) for k in self._groups)
        return f"{type(self).__name__}({', '.join(sites)})"


def _by_atom(x: Any) -> Array:
    x = validate.points(x, None)
    if x.shape[-1] % 3 or x.shape == (3,):
        raise ValueError(f"x must have shape (..., 3 · atom) or (..., atom, 3); got {x.shape}.")
    return x if x.shape[-1] == 3 else x.reshape(*x.shape[:-1], x.shape[-1] // 3, 3)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)[..., None]


@attrs.frozen(slots=False, repr=False)
class Distance(_Geometric):
    r"""The distance :math:`|x_j - x_i|` between two atoms, or the centres of two groups of atoms.

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j : int or sequence of int
        Counted from 0. With `cell`, a group that the cell splits is made whole.
    masses : array_like, shape (atom,) or (dof,), optional
        Of the whole system, as ``potential.masses``, for centres of mass. Without them, the atoms
        of a group count alike.
    cell : array_like, shape (3, 3), optional
        As ``potential.cell``, to measure to the nearest image.

    Examples
    --------
    >>> r = ps.Distance([0, 1], 2, masses=[3, 1, 1], cell=10 * np.eye(3))
    >>> r([[0, 0, 0], [4, 0, 0], [9, 0, 0]]).item()
    2.0
    """

    i: int | tuple[int, ...] = attrs.field(converter=validate.field(_atom_or_group))
    j: int | tuple[int, ...] = attrs.field(converter=validate.field(_atom_or_group))
    masses: Array | None = attrs.field(
        default=None,
        kw_only=True,
        converter=validate.field_or_none(validate.finite_array),
        eq=_BY_VALUE,
        hash=False,
    )

    _unit = None

    def _weights(self, n_atoms: int) -> Array:
        if self.masses is None:
            return np.ones(n_atoms)
        if self.masses.shape not in ((n_atoms,), (3 * n_atoms,)) or (self.masses < 0).any():
            raise ValueError(f"masses must be those of all {n_atoms} atoms, as potential.masses.")
        return self.masses.reshape(n_atoms, -1)[:, 0]

    def _value(self, *arms: Array) -> Array:
        return np.linalg.norm(arms[0], axis=-1)

    def _slopes(self, *arms: Array) -> list[Array]:
        along = arms[0] / self._value(*arms)[..., None]
        return [-along, along]


@attrs.frozen(slots=False, repr=False)
class Angle(_Geometric):
    r"""The angle at atom j between atoms i and k, in radians from 0 to π.

    With :math:`a = x_i - x_j` and :math:`b = x_k - x_j`,

    .. math:: \theta = \operatorname{atan2}(|a \times b|,\ a \cdot b)

    Call it on positions of shape (..., dof) or (..., atom, 3), such as ``paths.position``.

    Parameters
    ----------
    i, j, k : int
        Counted from 0.
    cell : array_like, shape (3, 3), optional
        As for `Distance`.
    """

    i: int = attrs.field(converter=_INDEX)
    j: int = attrs.field(converter=_INDEX)
    k: int = attrs.field(converter=_INDEX)

    def _value(self, *arms: Array) -> Array:
        a, b = -arms[0], arms[1]
        return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), _dot(a, b)[..., 0])

    def _slopes(self, *arms: Array) -> list[Array]:
        a, b = -arms[0], arms[1]
        normal = np.cross(a, b)
        # A straight angle has no direction in which it opens, and gets a gradient of 0.
        normal /= np.sqrt(_dot(normal, normal)).clip(1e-300)
        head, tail = np.cross(a, normal) / _dot(a, a), np.cross(normal, b) / _dot(b, b)
        return [head, -head - tail, tail]


@attrs.frozen(slots=False, repr=False)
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
    cell : array_like, shape (3, 3), optional
        As for `Distance`.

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

    def _value(self, *arms: Array) -> Array:
        a, b, c = arms
        first, second = np.cross(a, b), np.cross(b, c)
        return np.arctan2(np.sqrt(_dot(b, b)) * _dot(a, second), _dot(first, second))[..., 0][()]

    def _slopes(self, *arms: Array) -> list[Array]:
        a, b, c = arms
        first, second, length = np.cross(a, b), np.cross(b, c), np.sqrt(_dot(b, b))
        head, tail = -length * first / _dot(first, first), length * second / _dot(second, second)
        shared = (_dot(a, b) * head - _dot(c, b) * tail) / length**2
        return [head, -head - shared, shared - tail, tail]
