"""The problem of going from one region to another, in whatever time it takes."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.geometry.regions import Region, parts_of
from pathsampler.geometry.states import States
from pathsampler.reactions.process import (
    Process,
    checked_constants,
    checked_states,
    diffusion_at,
    state_points,
    system_of,
)
from pathsampler.systems.base import System
from pathsampler.systems.space import space_of


@attrs.frozen(eq=False, init=False, repr=False)
class Reaction(Process):
    r"""The paths that leave `reactant` and reach `product` without returning, at equilibrium.

    .. math:: dx = (-\beta D \nabla U + \nabla \cdot D)\, dt + \sqrt{2D}\, dW

    Parameters
    ----------
    potential : Potential, VectorField or None
        A field takes `diffusion` alone, which may be 0 on some axes. None takes nothing more, and
        is for `Splitting` with a `Dynamics` of your own. ``system`` holds any of the three.
    reactant, product : Region
        They must not overlap. Each should hold the bottom of its well.
    kT : float
    friction, diffusion : float or array_like, shape (dof,)
        γ or D = kT/γ: give exactly one. Except for `Shooting`, D may also be a function of
        position, from shape (..., dof) to (..., dof), such as `read_profile` gives.
    mass, collision_rate : float or array_like, shape (dof,)
        In place of those: Langevin dynamics with inertia, whose friction is their product. A
        molecule's masses may be given by atom, and its fixed atoms stay fixed. The grid
        methods cannot take it.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> reaction = ps.Reaction(ps.DoubleWell(), *ends, kT=0.15, friction=1)
    >>> print(f"{ps.solve_kinetics(reaction).rate:.2e}")
    1.07e-03
    """

    reactant: Region
    product: Region

    def __init__(
        self,
        potential: System | None,
        reactant: Region,
        product: Region,
        kT: float = np.nan,
        *,
        friction: ArrayLike | None = None,
        diffusion: Any = None,
        mass: ArrayLike | None = None,
        collision_rate: ArrayLike | None = None,
    ) -> None:
        system = system_of(potential)
        states = checked_states(system, {"reactant": reactant, "product": product})
        constants = checked_constants(system, states, kT, friction, diffusion, mass, collision_rate)
        self.__attrs_init__(system, *constants, *states.regions.values())  # type: ignore[attr-defined]
        if callable(diffusion):
            diffusion_at(self, anchors(self, 5))

    @property
    def states(self) -> States:
        """The reactant, with the label 0, and the product, with 1."""
        return States({"reactant": self.reactant, "product": self.product})

    def reversed(self) -> "Reaction":
        """Return the reaction from `product` to `reactant`."""
        return attrs.evolve(self, reactant=self.product, product=self.reactant)

    def __repr__(self) -> str:
        kT = "" if np.isnan(self.kT) else f", kT={self.kT:g}"
        return f"Reaction({self.system!r}, {self.reactant!r}, {self.product!r}{kT})"


def anchors(reaction: Reaction, n: int = 2) -> Array:
    """The line from the reactant's point to the nearest copy of the product's, shape (n, dof).

    If the product has none, the line has no length.
    """
    start, end = state_points(reaction.system, reaction.states)
    return np.linspace(start, end, n)


def all_points(reaction: Reaction) -> Array:
    """The two `anchors`; and if the product is a union, a point in each further part."""
    start, end = anchors(reaction)
    space, others = space_of(reaction.system), parts_of(reaction.product)[1:]
    return np.array(
        [start, end, *(space.nearest_image(part.point.ravel(), start) for part in others)]
    )


def require_points(reaction: Reaction, needed_by: str) -> None:
    if reaction.product.point is None:
        raise ValueError(
            f"The product has no point, which {needed_by} needs; give it one that lies inside, "
            "with point=."
        )
