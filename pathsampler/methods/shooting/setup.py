"""Shooting's arguments, and what a run makes of them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy, validate
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.dynamics.bias import Bias
from pathsampler.dynamics.choice import engines_own
from pathsampler.errors import warn
from pathsampler.landscape.rigid import Rigid
from pathsampler.methods.shooting.bias_grid import BiasGrid, bias_grid
from pathsampler.potentials.base import Potential, terms_of
from pathsampler.potentials.builtin import own_evaluator
from pathsampler.potentials.engine import Engine, Guard, engine_of, refuse_constrained
from pathsampler.potentials.space import AtomSpace, space_of
from pathsampler.problems.coordinates import Coordinate, CoordinateLike, as_coordinate, value_of
from pathsampler.problems.reaction import Reaction, anchors, require_points

_HEATING, _HOTTEST = 6.0, 48.0
_MOST_CHEAP_DOF, _MOST_SMALL_DOF = 60, 300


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
    coordinate: CoordinateLike | None = None
    window: tuple[float, float] | None = attrs.field(default=None, converter=_WINDOW)
    committed: tuple[float, float] | None = attrs.field(
        default=None, kw_only=True, converter=_WINDOW
    )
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
        if self.coordinate is not None:
            as_coordinate(self.coordinate)
        low, high = self.window or (-np.inf, np.inf)
        if self.committed and not (self.committed[0] < low and high < self.committed[1]):
            raise ValueError("committed needs a window, and must lie outside it on both sides.")
        if (self.heating or 1) < 1:
            raise ValueError(f"heating must be 1 or more; got {self.heating:g}.")
        if (self.hottest or np.inf) < (self.heating or 1):
            raise ValueError(f"hottest must be at least heating, and 1; got {self.hottest:g}.")


class Sizes(NamedTuple):
    populations: int
    #: Walkers in each; and how few may be left, if they are traded for longer moves.
    walkers: int
    fewest_walkers: int
    #: Leapfrog steps in one move.
    leaps: int
    #: Moves: in a round of the hot phase, at each stage of cooling, and at the end.
    hot_moves: int
    stage_moves: int
    cold_moves: int
    #: Walkers that find how far each state reaches.
    explorers: int
    pilot_shots: int
    #: The most shots that run together; and the paths in a block.
    shots_at_once: int
    block_size: int
    #: Forces that may go into the recrossings, over those of the equilibrium.
    recrossing_budget: float
    #: Whether a step costs as much as in a solvent.
    is_large: bool = False


# Many walkers with short moves weigh separate channels best. Where a force is costly, as in a
# molecule, few walkers with long moves are needed to relax the slow motions at all.
_CHEAP = Sizes(16, 1500, 180, 10, 6, 2, 10, 128, 600, 512, 128, 8.0)
_COSTLY = Sizes(8, 48, 48, 150, 4, 1, 84, 8, 400, 16, 25, 0.25)
# In a solvent a step costs so much that no work need be batched, and a path takes seconds.
_LARGE = _COSTLY._replace(walkers=8, pilot_shots=100, shots_at_once=4, block_size=5, is_large=True)
_PILOT_SHOTS_PER_WALKER = 25
_COPIES = 12  # of each walker's position, as its samples and while they are joined
_LONG_PATHS = 8  # in a block, if legs have far to go once they are committed


@attrs.frozen(eq=False)
class Setup:
    reaction: Reaction
    #: The reaction's potential, ready for many calls.
    potential: Potential
    grid: BiasGrid
    sizes: Sizes
    max_steps: int
    #: The temperatures, over the reaction's, at which walkers mix, and which scouts visit.
    heating: float
    hottest: float
    may_heat_more: bool
    #: Which points, shape (n, dof), are still the user's system; None if heat can do it no harm.
    intact: Guard | None
    #: Whether it is a free molecule, whose place and orientation mean nothing.
    is_free: bool
    #: The nodes below and above which a leg is sure of its region.
    committed: tuple[float, float]
    #: Where walkers begin, on each side: shape (2, dof).
    starts: Array
    #: Whether equilibrium comes from the engine's own steps under a bias, and not from cooling.
    is_biased_by_engine: bool
    #: If so, the product cannot be weighed, and the walkers stay out of it.
    is_open: bool = False
    #: What it cost to find that out.
    n_forces: int = 0

    @property
    def has_scouts(self) -> bool:
        """Under an engine's bias, only a small molecule by itself may be heated."""
        space = space_of(self.reaction.potential)
        is_alone = isinstance(space, AtomSpace) and space.cell is None and not self.sizes.is_large
        return is_alone and self.hottest > 1

    @property
    def is_constrained(self) -> bool:
        return bool((engine := engine_of(self.reaction.potential)) and engine.is_constrained)

    @property
    def is_solid(self) -> bool:
        return bool((engine := engine_of(self.reaction.potential)) and engine.is_solid)

    def allows(self, x: Array, s: Array) -> np.ndarray:
        """Where walkers may go. A window has soft walls instead, since they begin outside it."""
        allowed = self.grid.covers(s) | self.grid.windowed
        return allowed & ~self.reaction.product(x) if self.is_open else allowed


def _is_biased_by_engine(reaction: Reaction, method: Options) -> bool:
    """Raises if it is not, and must be."""
    if not engine_of(reaction.potential):
        return False
    if method.coordinate is None:
        reason = "it needs a coordinate to push along. Give Shooting one"
    elif method.window or (method.heating or 1) > 1:
        reason = "a window or heating needs other moves. Leave them out"
    else:
        own = engines_own(reaction, Bias(as_coordinate(method.coordinate), 0, 1, np.zeros(2)))
        if not isinstance(own, str):
            return True
        reason = own
    refuse_constrained(reaction.potential, "our own steps", f"the engine's steps can, but {reason}")
    return False


def sizes_for(reaction: Reaction, method: Options) -> Sizes:
    is_molecule = isinstance(space_of(reaction.potential), AtomSpace)
    is_costly = engine_of(reaction.potential) or (is_molecule and reaction.dof > _MOST_CHEAP_DOF)
    sizes = _COSTLY if is_costly else _fitting(_CHEAP, min(_MOST_CHEAP_DOF / reaction.dof, 1))
    if _is_biased_by_engine(reaction, method):
        sizes = _LARGE if reaction.dof > _MOST_SMALL_DOF else sizes
        if method.walkers:  # so that short walks make a short run
            shots = np.clip(
                _PILOT_SHOTS_PER_WALKER * method.walkers, _LARGE.pilot_shots, sizes.pilot_shots
            )
            sizes = sizes._replace(pilot_shots=int(shots))
    return sizes._replace(
        populations=method.populations or sizes.populations,
        walkers=method.walkers or sizes.walkers,
        fewest_walkers=method.walkers or sizes.fewest_walkers,
        block_size=_LONG_PATHS if method.committed else sizes.block_size,
    )


def _fitting(sizes: Sizes, share: float) -> Sizes:
    """With batches cut to this share, so that they take no more memory in many dimensions."""
    return sizes._replace(
        walkers=max(round(share * sizes.walkers), sizes.fewest_walkers),
        shots_at_once=max(round(share * sizes.shots_at_once), _COSTLY.shots_at_once),
        block_size=max(round(share * sizes.block_size), _COSTLY.block_size),
    )


def _check_memory(reaction: Reaction, method: Options, sizes: Sizes) -> None:
    if _is_biased_by_engine(reaction, method):
        needed = 8 * sizes.populations * _COPIES * reaction.dof
    else:
        needed = 8 * sizes.walkers * reaction.dof * _COPIES * (sizes.populations + 1)
    if needed > (room := available_bytes()):
        raise TooLargeError(
            f"{sizes.populations:,} populations of {sizes.walkers:,} walkers need "
            f"{readable(needed)}, and {readable(room)} is free. Lower populations or walkers in "
            "Shooting."
        )


def check(reaction: Reaction, method: Options) -> None:
    """What can be known to be wrong before the product has a point."""
    if callable(reaction.diffusion):
        raise ValueError(
            "Shooting needs a constant diffusion. One that varies needs ExactGrid(), in up to 3 "
            "dimensions."
        )
    _check_memory(reaction, method, sizes_for(reaction, method))
    if method.coordinate is None:
        require_points(reaction, "Shooting without a coordinate")
    elif _feels_the_images(reaction, coordinate := as_coordinate(method.coordinate)):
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
    if not (engine := engine_of(reaction.potential)) or engine.fixed.any() or not engine.is_solid:
        return False
    x = reaction.reactant.point.reshape(1, -1)
    here, there = coordinate(np.vstack([x, x + np.tile([0.7, -0.4, 0.5], x.size // 3)]))
    return not np.isclose(here, there, 1e-4) and bool(Rigid.of(engine, x))


def _feels_the_images(reaction: Reaction, coordinate: Coordinate) -> bool:
    space = space_of(reaction.potential)
    if not isinstance(space, AtomSpace) or space.cell is None or "molecule" not in space.labels:
        return False
    molecule, x = space.labels["molecule"][1], reaction.reactant.point.ravel()
    shifts = np.random.default_rng(0).integers(-9, 9, (molecule.max() + 1, 3)) @ space.cell
    here, there = coordinate(np.stack([x, x + shifts[molecule].ravel()]))
    return not np.isclose(here, there, 1e-4)


def set_up(reaction: Reaction, potential: Potential, method: Options) -> Setup:
    engine = engine_of(reaction.potential)
    hottest = method.hottest or (max(engine.hottest / reaction.kT, 1) if engine else _HOTTEST)
    heating = method.heating or min(_HEATING, hottest)
    tumbles = partial(_ignores_rigid_motion, reaction, reaction.potential.energy, distances=[1])
    if method.coordinate is None and tumbles():
        raise ValueError(
            "A molecule tumbles, so its progress along a line says nothing. Give Shooting a "
            "coordinate, such as a Dihedral or a Distance."
        )
    coordinate = None if method.coordinate is None else as_coordinate(method.coordinate)
    grid = bias_grid(reaction, coordinate, method.window)
    low, high = (np.array(method.committed or (-np.inf, np.inf)) - grid.origin) / grid.spacing
    # A wall or a box may show only far away, so the energy's freedom must be known, not probed.
    is_free = all(map(_is_internal, terms_of(reaction.potential))) and tumbles()
    others = grid, reaction.reactant, reaction.product
    return Setup(
        reaction=reaction,
        potential=potential,
        grid=grid,
        sizes=sizes_for(reaction, method),
        max_steps=method.max_steps,
        heating=heating,
        hottest=max(hottest, heating),
        may_heat_more=not (engine or method.heating),
        intact=_guard(engine, reaction) if engine else None,
        is_free=is_free and all(_ignores_rigid_motion(reaction, f, [1, 30, 1e3]) for f in others),
        committed=(low, high),
        starts=_starts(reaction, grid),
        is_biased_by_engine=_is_biased_by_engine(reaction, method),
    )


def _starts(reaction: Reaction, grid: BiasGrid) -> Array:
    """The regions' points; or else the coordinate's landmarks that lie beside the window."""
    if not grid.windowed or (landmarks := grid.coordinate.landmarks()) is None:
        return anchors(reaction)
    s, last = grid(landmarks), grid.n_nodes - 1
    beside = [-last if end < 0 else 2 * last for end in grid.ends]
    return landmarks[np.abs(s[:, None] - beside).argmin(axis=0)]


def _is_internal(term: Potential) -> bool:
    """Whether this part of the energy is known to depend on the molecule's shape alone."""
    if isinstance(term, Engine):
        return term.is_internal
    return isinstance(space_of(term), AtomSpace) and own_evaluator(term) is not None


def _guard(engine: Engine, reaction: Reaction) -> Guard:
    """What the reaction itself changes in a solid may change, but not in the reactant."""
    points = anchors(reaction)
    if not engine.is_solid:
        return engine.guard(points)
    return partial(_either, reaction.reactant, engine.guard(points[:1]), engine.guard(points))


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
