"""What an equilibrium is asked to sample."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler._support.rigid import superpose
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.reactions.equilibrium.bias_grid import BiasGrid, bias_grid
from pathsampler.reactions.reaction import Reaction, all_points, anchors
from pathsampler.systems.base import Potential
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import Guard, Traits, traits_of

#: In distances between the regions' points: how far a state may stretch along the coordinate.
FARTHEST = 12.0


@attrs.frozen(eq=False, kw_only=True)
class Target:
    """The reaction's Boltzmann distribution, over the range of the coordinate that `grid` has."""

    reaction: Reaction
    #: The reaction's potential, ready for many calls.
    potential: Potential
    grid: BiasGrid
    #: Where walkers begin: in the reactant, and then in each part of the product. Shape (n, dof).
    starts: Array
    max_steps: int
    #: Which points, shape (n, dof), are still the user's system; None if all are.
    intact: Guard | None
    #: Whether it is a free molecule, whose place and orientation mean nothing.
    is_free: bool
    #: If so, the product's free energy cannot be found, and the walkers stay out of it.
    is_open: bool = False
    #: What has been spent on it so far.
    n_forces: int = 0

    @property
    def traits(self) -> Traits:
        return traits_of(self.reaction.system)

    @property
    def hottest_allowed(self) -> float:
        """Over the reaction's kT."""
        return self.traits.most_heating(self.reaction.kT)

    def turned(self, x: Array) -> Array:
        """A free molecule is laid on the reactant's point, so that its paths can be averaged."""
        if not self.is_free:
            return x
        home = self.reaction.reactant.point.reshape(-1, 3)
        return superpose(x.reshape(len(x), -1, 3), home).reshape(x.shape)

    def allows(self, x: Array, s: Array) -> np.ndarray:
        """Where walkers may go. A window has soft walls instead, since they begin outside it."""
        allowed = self.grid.covers(s) | self.grid.windowed
        return allowed & ~self.reaction.product(x) if self.is_open else allowed


def target_of(
    reaction: Reaction,
    potential: Potential,
    coordinate: Coordinate | None,
    window: tuple[float, float] | None,
    max_steps: int,
) -> Target:
    """Without a coordinate, it is the progress along the line between the regions' points."""
    tumbles = partial(_ignores_rigid_motion, reaction, reaction.potential.energy, distances=[1])
    if coordinate is None and tumbles():
        raise ValueError(
            "A molecule tumbles, so its progress along a line says nothing. Give Shooting a "
            "coordinate, such as a Dihedral or a Distance."
        )
    grid = bias_grid(reaction, coordinate, window)
    # A wall or a box may show only far away, so the energy's freedom must be declared, not probed.
    is_free = traits_of(reaction.system).is_internal and tumbles()
    others = grid, reaction.reactant, reaction.product
    return Target(
        reaction=reaction,
        potential=potential,
        grid=grid,
        starts=_starts(reaction, grid),
        max_steps=max_steps,
        intact=_guard(reaction),
        is_free=is_free and all(_ignores_rigid_motion(reaction, f, [1, 30, 1e3]) for f in others),
    )


def check_heating(heating: float | None, hottest: float | None) -> None:
    if (heating or 1) < 1:
        raise ValueError(f"heating must be 1 or more; got {heating:g}.")
    if (hottest or np.inf) < (heating or 1):
        raise ValueError(f"hottest must be at least heating, and 1; got {hottest:g}.")


def running_off() -> ValueError:
    return ValueError(
        "Walkers from the reactant run off on the side away from the product, so it has no "
        "equilibrium to leave. Add a wall there, or make that way out a part of the product. "
        "If they can get there only when hot, lower heating in Shooting."
    )


def _starts(reaction: Reaction, grid: BiasGrid) -> Array:
    """The regions' points; or else the coordinate's landmarks that lie beside the window."""
    if not grid.windowed or (landmarks := grid.coordinate.landmarks()) is None:
        return all_points(reaction)
    s, last = grid(landmarks), grid.n_nodes - 1
    beside = [-last if end < 0 else 2 * last for end in grid.ends]
    return landmarks[np.abs(s[:, None] - beside).argmin(axis=0)]


def _guard(reaction: Reaction) -> Guard | None:
    """What the reaction itself changes in a solid may change, but not in the reactant."""
    traits, points = traits_of(reaction.system), all_points(reaction)
    anywhere = traits.guard(points)
    if traits.is_solid and anywhere and (in_the_reactant := traits.guard(points[:1])):
        return partial(_either, reaction.reactant, in_the_reactant, anywhere)
    return anywhere


def _either(region: Guard, inside: Guard, outside: Guard, x: Array) -> np.ndarray:
    return np.where(region(x), inside(x), outside(x))


def _ignores_rigid_motion(
    reaction: Reaction, function: Callable[[Array], Any], distances: list[float]
) -> bool:
    """Whether this is a molecule, and `function` ignores a turn, and shifts by so many sizes."""
    if not isinstance(space_of(reaction.potential), AtomSpace):
        return False
    x = anchors(reaction)
    atoms = x.reshape(2, -1, 3)
    turn = scipy.spatial.transform.Rotation.from_rotvec([0.9, -1.3, 0.4])
    turned, size = (atoms @ turn.as_matrix()).reshape(x.shape), atoms.std(axis=1).max()
    before = np.asarray(function(x), dtype=float)
    return all(np.allclose(before, function(turned + d * size), 1e-5, 1e-4) for d in distances)
