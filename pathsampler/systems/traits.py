"""What a system declares of itself, so that no method need guess from its type or its size."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.systems.base import Potential, System, offered, terms_of

#: A test of points, from shape (n, dof) to booleans of shape (n,).
Guard: TypeAlias = Callable[[Array], np.ndarray]

_COSTS = "low", "high", "very high"
_HOTTEST = 48.0  # times the reaction's kT, for a system that declares no limit


def _mask(given: object) -> np.ndarray:
    return np.asarray(given, dtype=bool)


@attrs.frozen(eq=False, kw_only=True)
class Traits:
    """What methods need to know of a potential. Set one as its ``traits``.

    `OpenMMPotential` and `ASEPotential` declare theirs in the same way. Atoms and their cell are
    declared with `Space.of_atoms`.

    Parameters
    ----------
    force_cost : {"low", "high", "very high"}
        "low" suits a formula that takes thousands of points at once. "high" is from about 10 µs
        for one point, as for a small molecule; and "very high" from about 1 ms, as in a solvent.
        Methods then use fewer walkers and shots.
    hottest : float, optional
        The highest kT at which the model holds together. 0 forbids all heating. By default walkers
        may be heated to 48 times the reaction's kT.
    is_intact : callable, optional
        Maps points, shape (n, dof), to whether each is still your system. Walkers keep to those.
    fixed : array_like of bool, shape (dof,), optional
        Coordinates that never move. They need a reaction with inertia.
    bonds : array_like of int, shape (bond, 2), optional
        Pairs of atoms.
    is_solid : bool
        Whether it has a lattice, on which every site leads on to others.
    is_internal : bool
        Whether the energy ignores where a molecule is, and how it is turned.
    rounding : float
        By what share an energy may differ when it is computed again.

    Examples
    --------
    >>> class Fragile(ps.Potential):
    ...     traits = ps.Traits(hottest=0.5, is_intact=lambda x: abs(x[..., 0]) < 2)
    ...
    ...     def energy(self, x):
    ...         return (x[..., 0] ** 2 - 1) ** 2
    """

    force_cost: Literal["low", "high", "very high"] = "low"
    hottest: float | None = None
    is_intact: Guard | None = None
    fixed: np.ndarray = attrs.field(default=np.zeros((), dtype=bool), converter=_mask)
    bonds: np.ndarray | None = attrs.field(
        default=None, converter=attrs.converters.optional(np.asarray)
    )
    is_solid: bool = False
    is_internal: bool = False
    rounding: float = 0.0

    # The rest is for those who wrap an outside engine.
    #: Coordinates that other atoms place, and whether there are constraints. Only the engine's own
    #: steps keep either; `how_to_free` says how to do without them, and without fixed ones.
    virtual: np.ndarray = attrs.field(default=np.zeros((), dtype=bool), converter=_mask)
    has_constraints: bool = False
    how_to_free: str = "leave fixed out of its traits"
    #: If it can serve no more than one worker: why, with the remedy.
    why_one_worker: str | None = None
    #: Makes `is_intact` from some points that are the user's system, shape (n, dof).
    guard_for: Callable[[Array], Guard] | None = None
    #: ``nearest_copy(x, near)`` moves atoms of the point x by cell vectors, towards `near`.
    nearest_copy: Callable[[Array, Array], Array] | None = None
    #: ``check_point(x, name)`` raises `ValueError` if x cannot be meant as a point of the system.
    check_point: Callable[[Array, str], None] | None = None
    #: By what share its forces differ from its energy's slope, at points of shape (n, dof).
    force_error: Callable[[Array], float] | None = None
    #: ``in_cell(cell)`` is the same system in another periodic cell, shape (3, 3).
    in_cell: Callable[[Array], Potential] | None = None
    #: Whether its equilibrium is at constant pressure. Only the engine's own steps can sample that.
    has_barostat: bool = False

    def __attrs_post_init__(self) -> None:
        if self.force_cost not in _COSTS:
            raise ValueError(f"force_cost must be one of {_COSTS}; got {self.force_cost!r}.")
        if self.hottest:
            validate.positive(self.hottest, "hottest")

    @property
    def is_costly(self) -> bool:
        return self.force_cost != "low"

    @property
    def is_very_costly(self) -> bool:
        return self.force_cost == "very high"

    @property
    def is_constrained(self) -> bool:
        return self.has_constraints or bool(self.virtual.any())

    @property
    def massless(self) -> np.ndarray:
        """The coordinates that have no motion of their own."""
        return self.fixed | self.virtual

    def most_heating(self, kT: float) -> float:
        """How many times hotter than this a walker may get."""
        return _HOTTEST if self.hottest is None else max(self.hottest / kT, 1.0)

    def guard(self, points: Array) -> Guard | None:
        """The test of which points are the same system as `points`, if there is one."""
        return _all_of([self.is_intact, self.guard_for(points) if self.guard_for else None])


_PLAIN = Traits()


def _all_of(guards: list[Guard | None]) -> Guard | None:
    given = [guard for guard in guards if guard is not None]
    return partial(_passes, given) if given else None


def _passes(guards: list[Guard], x: Array) -> np.ndarray:
    return np.all([guard(x) for guard in guards], axis=0)


def traits_of(system: System) -> Traits:
    """A sum has those of its costliest term, and the limits of all."""
    each = [
        k.traits if isinstance(k.traits, Traits) else _PLAIN for k in terms_of(system) or [system]
    ]
    if len(each) == 1:
        return each[0]
    main = max(each, key=lambda one: (_COSTS.index(one.force_cost), one is not _PLAIN))
    hottest = min((one.hottest for one in each if one.hottest is not None), default=None)
    is_intact, is_internal = _all_of([k.is_intact for k in each]), all(k.is_internal for k in each)
    main = attrs.evolve(main, in_cell=None)
    return attrs.evolve(main, hottest=hottest, is_intact=is_intact, is_internal=is_internal)


def gives_forces_alone(system: System) -> bool:
    """Whether a second derivative takes a costly force for every coordinate."""
    return any(traits_of(k).is_costly and "laplacian" not in offered(k) for k in terms_of(system))


def refuse_constrained(
    potential: Potential, mover: str, instead: str = "", *, fixed_will_do: bool = False
) -> None:
    """`mover` is what would move each coordinate freely, and `instead` another way out."""
    traits = traits_of(potential)
    if traits.is_constrained or (traits.fixed.any() and not fixed_will_do):
        what = "constraints or virtual sites" if traits.is_constrained else "fixed atoms"
        remedies = f"{instead}. Or {traits.how_to_free}" if instead else traits.how_to_free
        sentence = remedies[0].upper() + remedies[1:]
        raise ValueError(f"The system has {what}, which {mover} cannot keep. {sentence}.")
    refuse_barostat(potential, mover)


def in_cell(system: System, cell: Array) -> Potential:
    if (moved := traits_of(system).in_cell) is None:
        raise ValueError("Only an OpenMMPotential can be given another cell than its own.")
    return moved(cell)


def refuse_barostat(system: System, mover: str) -> None:
    if traits_of(system).has_barostat:
        raise ValueError(
            f"The system has a barostat, which {mover} cannot follow. Shooting can, with "
            "inertia and AdaptiveBias. Or remove it, and give the system and the topology the box "
            "of an equilibrated structure."
        )
