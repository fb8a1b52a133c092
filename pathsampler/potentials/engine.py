"""A potential that an outside program evaluates."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pathsampler._support import Array
from pathsampler.potentials.base import Potential, System, terms_of

#: A test of points, from shape (n, dof) to booleans of shape (n,).
Guard: TypeAlias = Callable[[Array], np.ndarray]


class Engine(Potential):
    """It gives forces alone, one point at a time, so methods spend them sparingly."""

    #: The highest kT at which the model still holds together.
    hottest: float
    #: What the user does so that every coordinate can move by itself.
    how_to_free: str

    @property
    def is_internal(self) -> bool:
        """Whether the energy is known to ignore where the molecule is, and how it is turned."""
        return False

    @property
    def is_solid(self) -> bool:
        """Whether it has a lattice, on which every site leads on to others."""
        return False

    @property
    def is_constrained(self) -> bool:
        """Whether it has constraints or virtual sites, which only its own steps keep."""
        return False

    @property
    def massless(self) -> np.ndarray:
        """Which coordinates have no motion of their own, shape (dof,)."""
        return self.fixed

    @property
    def fixed(self) -> np.ndarray:
        """Which of those never move at all."""
        return np.zeros(self.dof or 0, dtype=bool)

    @property
    @abstractmethod
    def bonds(self) -> np.ndarray:
        """The pairs of atoms that are bonded, shape (bond, 2)."""

    @property
    def rounding(self) -> float:
        """By what share an energy may differ when it is computed again; 0 for double precision."""
        return 0.0

    @property
    def why_one_worker(self) -> str | None:
        """If it can serve no more than one: why, with the remedy."""
        return None

    def force_error(self, x: Array) -> float:
        """By what share its forces differ from its energy's slope at `x`, shape (n, dof)."""
        return 0.0

    def nearest_copy(self, x: Array, near: Array) -> Array:
        """The point `x`, with each atom that it may move by a cell vector nearest to `near`."""
        return x

    def check_point(self, x: Array, name: str) -> None:
        """Raise `ValueError` if `x`, shape (dof,), cannot be meant as a point of this system."""

    @abstractmethod
    def guard(self, points: Array) -> Guard:
        """A test of which points are still the system that `points`, shape (n, dof), are."""

    def _overrides(self, base: "type[Engine]") -> bool:
        """Whether it is of a subclass that has changed the energy or the forces of `base`."""
        return any(getattr(type(self), k) is not vars(base)[k] for k in ("energy", "gradient"))


def engine_of(system: System) -> Engine | None:
    return next((term for term in terms_of(system) if isinstance(term, Engine)), None)


def rounding_of(system: System) -> float:
    return engine.rounding if (engine := engine_of(system)) else 0.0


def refuse_constrained(
    potential: Potential, mover: str, instead: str = "", *, fixed_will_do: bool = False
) -> None:
    """`mover` is what would move each coordinate freely, and `instead` another way out."""
    engine = engine_of(potential)
    if engine and (engine.is_constrained or (engine.fixed.any() and not fixed_will_do)):
        what = "constraints or virtual sites" if engine.is_constrained else "fixed atoms"
        remedies = f"{instead}. Or {engine.how_to_free}" if instead else engine.how_to_free
        sentence = remedies[0].upper() + remedies[1:]
        raise ValueError(f"The system has {what}, which {mover} cannot keep. {sentence}.")
