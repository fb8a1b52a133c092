"""What a shooting run works with, and how much effort it spends."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.potentials.base import Potential
from pathsampler.potentials.engine import engine_of
from pathsampler.potentials.space import AtomSpace, space_of
from pathsampler.problems.reaction import Reaction, anchors
from pathsampler.shooting.coordinate import Ruler, ruler_for
from pathsampler.shooting.method import Shooting

_HEATING = 6.0
_MOST_CHEAP_DOF = 60


class Effort(NamedTuple):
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
    pilot_shots: int
    #: Shots in flight together, at most; and paths in a block.
    width: int
    block_size: int


# Many walkers with short moves weigh separate channels best. Where a force is costly, as in a
# molecule, few walkers with long moves are needed to relax the slow motions at all.
_CHEAP = Effort(16, 1500, 180, 10, 6, 2, 10, 600, 512, 128)
_COSTLY = Effort(8, 48, 48, 150, 4, 1, 84, 400, 16, 25)
_LONG_PATHS = 8  # in a block, if legs have far to go once they are committed


@attrs.frozen(eq=False)
class Plan:
    reaction: Reaction
    #: The reaction's potential, ready for many calls.
    potential: Potential
    ruler: Ruler
    effort: Effort
    dt: float
    max_steps: int
    heating: float
    may_heat_more: bool
    #: Which points, shape (n, dof), are still the user's system; None if heat can do it no harm.
    intact: Callable[[Array], np.ndarray] | None
    #: Whether it is a free molecule, whose place and orientation mean nothing.
    tumbles: bool
    #: The nodes below and above which a leg is sure of its region.
    committed: tuple[float, float]
    #: Where walkers begin, on each side: shape (2, dof).
    starts: Array

    def generator(self, seed: int, purpose: int, index: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([seed, purpose, index]))


def plan_for(reaction: Reaction, potential: Potential, method: Shooting, dt: float) -> Plan:
    if callable(reaction.diffusion):
        raise ValueError(
            "Shooting needs a constant diffusion. One that varies needs ExactGrid(), in up to 3 "
            "dimensions."
        )
    engine = engine_of(reaction.potential)
    effort = _COSTLY if engine or reaction.dof > _MOST_CHEAP_DOF else _CHEAP
    effort = effort._replace(
        populations=method.populations or effort.populations,
        walkers=method.walkers or effort.walkers,
        fewest_walkers=method.walkers or effort.fewest_walkers,
    )
    if method.committed:
        effort = effort._replace(block_size=_LONG_PATHS)
    heating = method.heating or (
        float(np.clip(engine.hottest / reaction.kT, 1, _HEATING)) if engine else _HEATING
    )
    tumbles = _is_free(reaction, reaction.potential.energy)
    if tumbles and method.coordinate is None:
        raise ValueError(
            "A molecule tumbles, so its progress along a line says nothing. Give Shooting a "
            "coordinate, such as a Dihedral or a Distance."
        )
    ruler = ruler_for(reaction, method.coordinate, method.window)
    low, high = (
        (value - ruler.origin) / ruler.spacing for value in method.committed or (-np.inf, np.inf)
    )
    return Plan(
        committed=(low, high),
        starts=_starts(reaction, method, ruler),
        reaction=reaction,
        potential=potential,
        ruler=ruler,
        effort=effort,
        dt=dt,
        max_steps=method.max_steps,
        heating=heating,
        may_heat_more=not (engine or method.heating),
        intact=engine.guard(anchors(reaction)) if engine else None,
        tumbles=tumbles
        and all(_is_free(reaction, f) for f in (ruler, reaction.reactant, reaction.product)),
    )


def _starts(reaction: Reaction, method: Shooting, ruler: Ruler) -> Array:
    """The regions' points; or, if the coordinate knows a route, its images beside the window."""
    route = getattr(method.coordinate, "route", None)
    if not (ruler.windowed and isinstance(route, np.ndarray)):
        return anchors(reaction)
    s, last = ruler(route), ruler.n_nodes - 1
    beside = [-last if end < 0 else 2 * last for end in ruler.ends]
    return route[np.abs(s[:, None] - beside).argmin(axis=0)]


def _is_free(reaction: Reaction, function: Callable[[Array], Any]) -> bool:
    """Whether this is a molecule, and `function` ignores its rigid motions."""
    from scipy.spatial.transform import Rotation

    if not isinstance(space_of(reaction.potential), AtomSpace):
        return False
    x = anchors(reaction)
    atoms = x.reshape(2, -1, 3)
    moved = atoms @ Rotation.from_rotvec([0.9, -1.3, 0.4]).as_matrix() + atoms.std(axis=1).max()
    before, after = (np.asarray(function(y), dtype=float) for y in (x, moved.reshape(x.shape)))
    return np.allclose(before, after, rtol=1e-5, atol=1e-4)
