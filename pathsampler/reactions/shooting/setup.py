"""Shooting's arguments, and what a run makes of them."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import validate
from pathsampler.errors import warn
from pathsampler.geometry.coordinates import Coordinate, value_of
from pathsampler.landscape.rigid import Rigid
from pathsampler.reactions.equilibrium.base import Equilibrium
from pathsampler.reactions.equilibrium.choice import default_equilibrium
from pathsampler.reactions.equilibrium.target import Target, check_heating, target_of
from pathsampler.reactions.reaction import Reaction, require_points
from pathsampler.reactions.ways_out import Coordinates, check_coordinates, one_coordinate
from pathsampler.systems.base import Potential
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import traits_of


def _window(value: Any, options: "Options", field: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    name = field.name
    window = validate.finite_array(value_of(options.coordinate, value, name), name)
    if window.shape != (2,) or window[0] >= window[1]:
        raise ValueError(f"{name} must be (low, high), with low < high; got {value!r}.")
    return float(window[0]), float(window[1])


_WINDOW: Any = attrs.Converter(_window, takes_self=True, takes_field=True)  # type: ignore[call-overload]


@attrs.frozen(eq=False, repr=False)
class Options:
    coordinate: Coordinates | None = None
    window: tuple[float, float] | None = attrs.field(default=None, converter=_WINDOW)
    committed: tuple[float, float] | None = attrs.field(
        default=None, kw_only=True, converter=_WINDOW
    )
    equilibrium: Equilibrium | None = attrs.field(default=None, kw_only=True)
    populations: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field_or_none(validate.count, 4)
    )
    walkers: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field_or_none(validate.count, 2)
    )
    heating: float | None = attrs.field(
        default=None, kw_only=True, converter=validate.POSITIVE_OR_NONE
    )
    hottest: float | None = attrs.field(
        default=None, kw_only=True, converter=validate.POSITIVE_OR_NONE
    )
    max_steps: int = attrs.field(default=2_000_000, kw_only=True, converter=validate.COUNT)

    def __attrs_post_init__(self) -> None:
        check_coordinates(self.coordinate)
        low, high = self.window or (-np.inf, np.inf)
        if self.committed and not (self.committed[0] < low and high < self.committed[1]):
            raise ValueError("committed needs a window, and must lie outside it on both sides.")
        check_heating(self.heating, self.hottest)
        if self.equilibrium is not None:
            validate.instance(self.equilibrium, Equilibrium, "equilibrium", "AdaptiveBias()")
            if any((self.walkers, self.populations, self.heating, self.hottest)):
                raise ValueError(
                    "walkers, populations, heating and hottest are for the default equilibrium. "
                    f"Give them to {type(self.equilibrium).__name__} instead."
                )


class Budget(NamedTuple):
    #: In one round, at most.
    pilot_shots: int
    #: The most shots that run together; and the paths in a block.
    shots_at_once: int
    block_size: int
    #: Forces that may go into the recrossings, over those that came before.
    recrossings: float


#: By the cost of a force. In a solvent no work need be batched, and a path takes seconds.
_BUDGETS = {
    "low": Budget(600, 512, 128, 8.0),
    "high": Budget(400, 16, 25, 0.05),
    "very high": Budget(100, 4, 5, 0.05),
}
_FULL_BATCH_DOF = 60  # with more, a cheap system's batches shrink, so as to take no more memory
_LONG_PATHS = 8  # in a block, if legs have far to go once they are committed


def budget_for(reaction: Reaction, options: Options) -> Budget:
    traits = traits_of(reaction.system)
    budget, least = _BUDGETS[traits.force_cost], _BUDGETS["high"]
    if not traits.is_costly:
        share = min(_FULL_BATCH_DOF / reaction.dof, 1)
        budget = budget._replace(
            shots_at_once=max(round(share * budget.shots_at_once), least.shots_at_once),
            block_size=max(round(share * budget.block_size), least.block_size),
        )
    return budget._replace(block_size=_LONG_PATHS) if options.committed else budget


@attrs.frozen(eq=False)
class Setup:
    target: Target
    equilibrium: Equilibrium
    budget: Budget
    #: The nodes below and above which a leg is sure of its state.
    committed: tuple[float, float]


def set_up(reaction: Reaction, potential: Potential, options: Options, n_forces: int = 0) -> Setup:
    """`n_forces` have been spent on finding the product."""
    coordinate = one_coordinate(options.coordinate)
    target = target_of(reaction, potential, coordinate, options.window, options.max_steps)
    target, grid = attrs.evolve(target, n_forces=n_forces), target.grid
    equilibrium = options.equilibrium or default_equilibrium(
        target, options.walkers, options.populations, options.heating, options.hottest
    )
    equilibrium.check(target)
    low, high = (np.array(options.committed or (-np.inf, np.inf)) - grid.origin) / grid.spacing
    return Setup(target, equilibrium, budget_for(reaction, options), (low, high))


def check(reaction: Reaction, method: Options) -> None:
    """What can be known to be wrong before the product has a point."""
    if callable(reaction.diffusion):
        raise ValueError(
            "Shooting needs a constant diffusion. One that varies needs ExactGrid(), in up to 3 "
            "dimensions."
        )
    if (coordinate := one_coordinate(method.coordinate)) is None:
        require_points(reaction, "Shooting without a coordinate")
    elif _feels_the_images(reaction, coordinate):
        warn(
            f"The system is periodic, but {coordinate!r} changes when a molecule is replaced by "
            "its image. If it is a distance or an angle, give it cell=potential.cell."
        )
    elif _drags_the_solid(reaction, coordinate):
        raise ValueError(
            f"Nothing holds the solid in place, so pushing {coordinate!r} would only drag it "
            "along. Fix some atoms, or measure from other atoms and not from a point in space."
        )


def _drags_the_solid(reaction: Reaction, coordinate: Coordinate) -> bool:
    if (traits := traits_of(reaction.system)).fixed.any() or not traits.is_solid:
        return False
    x = reaction.reactant.point.reshape(1, -1)
    here, there = coordinate(np.vstack([x, x + np.tile([0.7, -0.4, 0.5], x.size // 3)]))
    return not np.isclose(here, there, 1e-4) and bool(Rigid.of(reaction.potential, x))


def _feels_the_images(reaction: Reaction, coordinate: Coordinate) -> bool:
    space = space_of(reaction.potential)
    if not isinstance(space, AtomSpace) or space.cell is None or "molecule" not in space.labels:
        return False
    molecule, x = space.labels["molecule"][1], reaction.reactant.point.ravel()
    shifts = np.random.default_rng(0).integers(-9, 9, (molecule.max() + 1, 3)) @ space.cell
    here, there = coordinate(np.stack([x, x + shifts[molecule].ravel()]))
    return not np.isclose(here, there, 1e-4)
