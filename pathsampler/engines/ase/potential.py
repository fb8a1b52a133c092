"""Atoms with any ASE calculator."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler._support.lattice import Lattice
from pathsampler._support.units import ASE_TIME
from pathsampler.engines.ase.calculators import (
    MOST_SQUARES,
    Calculation,
    Calculators,
    library,
    settings_of,
)
from pathsampler.engines.ase.dynamics import CalculatorDynamics, through
from pathsampler.engines.ase.sites import InPlace, Sites
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.choice import SteppingEngine
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.check import configuration
from pathsampler.systems.expansion import pointwise
from pathsampler.systems.space import AtomSpace
from pathsampler.systems.traits import Guard, Traits

_HIDDEN = {"setting": False}
_LONGEST_BOND = 1.2  # over the sum of two covalent radii
_ROUNDING = 1e-7  # a learned potential may work in single precision
_MOST_SMALL = 100  # atoms
_SHIFT = 0.003  # Å: long for an energy in single precision, and short beside a thermal motion


@attrs.frozen(slots=False, eq=False, init=False, repr=False)
class ASEPotential(SteppingEngine):
    """The energy and forces of an ASE calculator. Needs the ``ase`` extra.

    Units are ASE's: Å, eV and atomic masses, so that time is in units of 10.18 fs. Write
    ``kT=300 * units.kB``, ``dt=5 * units.fs`` and ``collision_rate=2 / (1000 * units.fs)``.

    x has shape (..., 3 · atom), and holds the fixed atoms too. An ``Atoms`` serves wherever a point
    is asked for. Use it in a `Reaction`, with `harmonic_rate`, or with inertia and `Shooting`.

    Parameters
    ----------
    atoms : ase.Atoms
        It is copied, with its cell, periodic axes, masses and ``FixAtoms``. Other constraints are
        refused.
    calculator : callable, optional
        A function that makes a new calculator, for each worker. By default each gets a copy of
        ``atoms.calc``. If that cannot be copied, runs use it on one worker, and say so. Each
        calculator after the first is given a ``directory`` of its own.
    mobile : array_like of int or of bool, optional
        Atoms that may change their neighbours at will, as a liquid's do. `Shooting` keeps the
        others in their places, unless the reaction itself moves them.

    Attributes
    ----------
    masses : ndarray, shape (dof,)
    cell : ndarray of shape (3, 3), or None
        The periodic vectors, in rows, with zeros for an axis that is not periodic.

    Raises
    ------
    CalculatorError
        Whenever the calculator fails. The error holds the geometry.
    """

    _settings: Mapping[str, Any]
    _calculators: Calculators = attrs.field(metadata=_HIDDEN)
    _atoms: Any = attrs.field(metadata=_HIDDEN)
    _is_fixed: np.ndarray
    _is_mobile: np.ndarray

    def __init__(
        self,
        atoms: Any,
        calculator: Callable[[], Any] | None = None,
        *,
        mobile: ArrayLike | None = None,
    ) -> None:
        validate.instance(atoms, library().Atoms, "atoms", "ase.build.bulk('Cu')")
        if np.linalg.matrix_rank(atoms.cell[:] * atoms.pbc[:, None]) < atoms.pbc.sum():
            raise ValueError("The atoms have a periodic axis with no cell vector; set atoms.cell.")
        is_fixed, is_mobile = _fixed_atoms(atoms), np.zeros(len(atoms), dtype=bool)
        if mobile is not None:
            is_mobile[validate.selection(mobile, "mobile", len(atoms))] = True
        calculators = Calculators.of(atoms, calculator)
        with calculators.lent() as calculation:
            settings = {"calculator": settings_of(calculation.calculator)}
        settings |= {
            "numbers": atoms.numbers.copy(),
            "cell": atoms.cell[:].copy(),
            "pbc": atoms.pbc.copy(),
        }
        self.__attrs_init__(settings, calculators, atoms.copy(), is_fixed, is_mobile)  # type: ignore[attr-defined]

    @property
    def dof(self) -> int:
        return 3 * len(self._atoms)

    @property
    def masses(self) -> Array:
        return self._atoms.get_masses().repeat(3)

    @property
    def cell(self) -> Array | None:
        return self.space.cell

    @cached_property
    def space(self) -> AtomSpace:
        atoms = self._atoms
        labels = {
            "atom": ("atom index", np.arange(len(atoms))),
            "element": ("element", np.array(atoms.get_chemical_symbols())),
            "atom_mass": ("mass, in dalton", atoms.get_masses()),
            "tag": ("ASE's tag", atoms.get_tags()),
            "fixed": ("whether the atom is fixed", self._is_fixed),
        }
        periodic = atoms.cell[:] * atoms.pbc[:, None] if atoms.pbc.any() else None
        box = atoms.cell[:] if atoms.cell.rank else None
        return AtomSpace(labels, "angstrom", periodic, box, energy_unit="eV", time_unit=ASE_TIME)

    @cached_property
    def traits(self) -> Traits:  # type: ignore[override]
        atoms, lists = self._atoms, library("ase.neighborlist")
        radii = lists.natural_cutoffs(atoms, mult=_LONGEST_BOND)
        pairs = np.transpose(lists.neighbor_list("ij", atoms, radii))
        is_solid = not self._is_mobile.all()
        if self.cell is None:
            is_solid = Sites.of(atoms, None, self._is_mobile).are_packed
        why_one_worker = (
            f"The calculator {self._name} cannot be copied, so this run has one worker. For more, "
            "give ASEPotential a function that makes one, as calculator=."
        )
        return Traits(
            force_cost="very high" if len(atoms) > _MOST_SMALL else "high",
            hottest=0.0,  # nothing tells where it would melt
            fixed=self._is_fixed.repeat(3),
            bonds=pairs[pairs[:, 0] < pairs[:, 1]],
            is_solid=is_solid,
            rounding=_ROUNDING,
            how_to_free="take FixAtoms off the atoms",
            why_one_worker=None if self._calculators.make else why_one_worker,
            guard_for=self._guard,
            nearest_copy=self._nearest_copy,
            force_error=self._force_error,
        )

    def energy(self, x: Array) -> Array:
        return pointwise(partial(self._each, Calculation.energy, ()), x, self.dof)

    def gradient(self, x: Array) -> Array:
        return -pointwise(partial(self._each, Calculation.forces, (self.dof,)), x, self.dof)

    def to_atoms(self, x: ArrayLike) -> Any:
        """Return a copy of the atoms at the point `x`, shape (dof,), with no calculator."""
        atoms = self._atoms.copy()
        atoms.positions = configuration(x, "x", self).reshape(-1, 3)
        return atoms

    def dynamics(self, reaction: Reaction, bias: Bias | None = None) -> Dynamics | str:
        is_changed = self._overrides(ASEPotential)
        lend = partial(through, self) if is_changed else self._calculators.lent
        return CalculatorDynamics(reaction, self, lend, bias)

    def _force_error(self, x: Array) -> float:
        """Some learned potentials predict forces directly, and those have no equilibrium."""
        noise = np.random.default_rng(0).standard_normal((2, *x.shape))
        shift, away = _SHIFT * noise * ~self.traits.fixed
        x = x + 10 * away  # from a minimum, where there is no force to compare
        up, down = self.energy(np.stack([x + shift, x - shift]))
        rise = 2 * np.einsum("ni,ni->n", self.gradient(x), shift)
        miss = np.abs(up - down - rise) - 3 * _ROUNDING * np.abs(up)
        return max(float(np.median(miss) / (np.median(np.abs(rise)) or 1.0)), 0.0)

    def _nearest_copy(self, x: Array, near: Array) -> Array:
        if self.cell is None:
            return x
        given = (x - near).reshape(-1, 3)
        nearest = Lattice(self.cell).nearest(given)
        # A hop over half of a small cell stays as it was given.
        is_shorter = np.linalg.norm(nearest, axis=1) < 0.9 * np.linalg.norm(given, axis=1)
        return x + ((nearest - given) * is_shorter[:, None]).ravel()

    def _guard(self, points: Array) -> Guard:
        sites = Sites.of(self.to_atoms(points[0]), self.cell, self._is_mobile)
        return InPlace(sites, sites.lost(points[-1]))

    def _each(
        self, question: Callable[[Calculation], Any], shape: tuple[int, ...], x: Array
    ) -> Array:
        answers = np.full((len(x), *shape), np.nan)
        with self._calculators.lent() as calculation:
            for i in np.flatnonzero(np.einsum("ni,ni->n", x, x) < MOST_SQUARES):
                calculation.x[:] = x[i]
                answers[i] = np.reshape(question(calculation), shape)
        return answers

    @property
    def _name(self) -> str:
        return self._settings["calculator"]["kind"].__name__

    def __repr__(self) -> str:
        return f"ASEPotential({self._atoms.get_chemical_formula()}, {self._name})"


def _fixed_atoms(atoms: Any) -> np.ndarray:
    is_fixed = np.zeros(len(atoms), dtype=bool)
    for constraint in atoms.constraints:
        if not isinstance(constraint, library("ase.constraints").FixAtoms):
            raise ValueError(
                f"The atoms have a {type(constraint).__name__} constraint, and only FixAtoms is "
                "kept. Remove it; a restraint may be made a part of the calculator."
            )
        is_fixed[constraint.get_indices()] = True
    if is_fixed.all():
        raise ValueError("No atom is free to move; leave some out of FixAtoms.")
    return is_fixed
