"""The problem of moving among several states."""

import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler.geometry.regions import Region
from pathsampler.geometry.states import States
from pathsampler.reactions.process import (
    Process,
    checked_constants,
    checked_states,
    diffusion_at,
    lines_between,
    state_points,
    system_of,
)
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.base import System


@attrs.frozen(eq=False, init=False, repr=False)
class Network(Process):
    r"""The passages among several states, each of which touches no third state on its way.

    Every moment counts to the state that the system was last in. With π the share of the time that
    each then has, and ν the frequency of the passages between two,

    .. math:: k_{ij} = \frac{\nu_{ij}}{\pi_i}, \qquad \tau_i = \frac{1}{\sum_j k_{ij}}

    are the ``rate`` and the ``lifetime``, and π is the ``population``.

    Parameters
    ----------
    potential : Potential, VectorField or None
    states : mapping of str to Region
        Two or more, each with a point inside. They must not overlap. `find_states` gives some.
    kT, friction, diffusion, mass, collision_rate
        As for `Reaction`.

    Examples
    --------
    >>> states = {"A": ps.Ball((-0.56, 1.44), 0.1), "B": ps.Ball((-0.05, 0.47), 0.08)}
    >>> states["C"] = ps.Ball((0.62, 0.03), 0.1)
    >>> network = ps.Network(ps.MuellerBrown(), states, kT=10, diffusion=10)
    >>> ps.solve_kinetics(network).population.values.round(3)
    array([0.974, 0.003, 0.022])
    """

    _states: States

    def __init__(
        self,
        potential: System | None,
        states: Mapping[str, Region] | Iterable[tuple[str, Region]] | States,
        kT: float = np.nan,
        *,
        friction: ArrayLike | None = None,
        diffusion: Any = None,
        mass: ArrayLike | None = None,
        collision_rate: ArrayLike | None = None,
    ) -> None:
        system = system_of(potential)
        states = checked_states(system, named_regions(states))
        for label, region in enumerate(states.regions.values()):
            if region.point is None:
                raise ValueError(
                    f"The {states.title(label)} has no point; give it one that lies inside, with "
                    "point=."
                )
        constants = checked_constants(system, states, kT, friction, diffusion, mass, collision_rate)
        self.__attrs_init__(system, *constants, states)  # type: ignore[attr-defined, call-arg]
        if callable(diffusion):
            diffusion_at(self, lines_between(system, state_points(system, states), 5))

    @property
    def states(self) -> States:
        """Their labels count from 0, in the order in which they were given."""
        return self._states

    def reaction(self, source: str, target: str, *more_targets: str) -> Reaction:
        """The `Reaction` from one state to another, or to any of several.

        Its paths may pass through the states that it does not name.
        """
        names = [str(name) for name in (source, target, *more_targets)]
        regions = self.states.regions
        if unknown := [name for name in names if name not in regions]:
            raise ValueError(f"There is no state {unknown[0]!r}; the states are {list(regions)}.")
        reactant, *targets = (regions[name] for name in names)
        return Reaction(
            self.system,
            reactant,
            reduce(operator.or_, targets),
            self.kT,
            friction=self._friction,
            diffusion=self._diffusion,
            mass=self.mass,
            collision_rate=self.collision_rate,
        )

    def __repr__(self) -> str:
        kT = "" if np.isnan(self.kT) else f", kT={self.kT:g}"
        return f"Network({self.system!r}, {self.states.regions!r}{kT})"


def named_regions(given: Any) -> dict[str, Region]:
    given = given.regions if isinstance(given, States) else given
    try:
        items = given.items() if isinstance(given, Mapping) else given
        pairs = [(str(name), region) for name, region in items]
    except (TypeError, ValueError):
        raise TypeError(
            f'states must name its regions, as {{"A": a, "B": b, "C": c}}; got {given!r}.'
        ) from None
    names = [name for name, _ in pairs]
    if len(pairs) < 2:
        raise ValueError(f"A network needs two or more states; got {names}.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Two states share the name {repeated[0]!r}; give each its own.")
    if unstorable := [name for name in names if re.search("[\0\ud800-\udfff]", name)]:
        raise ValueError(f"The name {unstorable[0]!r} has a character that no file can hold.")
    return dict(pairs)
