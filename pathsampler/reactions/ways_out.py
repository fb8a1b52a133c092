"""A network as one reaction for each state: from it to whichever other is reached first."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike, as_coordinate, period_of
from pathsampler.reactions.network import Network
from pathsampler.reactions.process import state_points
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.space import nearest_shift, periods_of

#: One for every state, or each state's own by its name.
Coordinates: TypeAlias = CoordinateLike | Mapping[str, CoordinateLike | None]
# Of the coordinate's steepest rise towards any state. With less, the exits to a state would hardly
# be sampled, and its upper bound would be false.
_LEAST_RISE = 0.1


@attrs.frozen(eq=False, repr=False)
class _EitherWay(Coordinate):
    """0 at a state that has neighbours on both sides of a coordinate, and 1 at each of those."""

    coordinate: Coordinate
    origin: float
    below: float
    above: float

    def value(self, x: Array) -> Array:
        change = self.coordinate.value(x) - self.origin
        return np.maximum(change / self.above, change / self.below)

    def gradient(self, x: Array) -> Array:
        gap = np.where(self.coordinate.value(x) > self.origin, self.above, self.below)
        return self.coordinate.gradient(x) / gap[..., None]

    @property
    def knows_gradient(self) -> bool:
        return self.coordinate.knows_gradient

    def __repr__(self) -> str:
        return f"the change of {self.coordinate!r}, either way"


def check_coordinates(given: Coordinates | None) -> None:
    for coordinate in given.values() if isinstance(given, Mapping) else [given]:
        if coordinate is not None:
            as_coordinate(coordinate)


def one_coordinate(given: Any) -> Coordinate | None:
    """For a reaction."""
    if isinstance(given, Mapping):
        raise ValueError("A coordinate for each state is for a Network. Give a Reaction just one.")
    return None if given is None else as_coordinate(given)


def ways_out(
    network: Network, given: Coordinates | None = None
) -> Iterator[tuple[Coordinate | None, Reaction]]:
    """For each state, a coordinate and the reaction. Its product's point is the nearest state's."""
    names, periods = network.states.names, periods_of(network.system, network.dof)
    by_name = (
        {str(k): v for k, v in given.items()}
        if isinstance(given, Mapping)
        else dict.fromkeys(names, given)
    )
    if unknown := [name for name in by_name if name not in names]:
        raise ValueError(f"A coordinate is given for {unknown[0]!r}, but the states are {names}.")
    points = state_points(network.system, network.states)
    for source, name in enumerate(names):
        others = np.delete(np.arange(len(names)), source)
        shifts = nearest_shift(points[others] - points[source], periods)
        gaps, coordinate = np.linalg.norm(shifts, axis=1), one_coordinate(by_name.get(name))
        if coordinate is not None and len(others) > 1:
            coordinate, rises = _leading_away(coordinate, points[source], shifts, periods)
            if not (slopes := rises / gaps).min() > _LEAST_RISE * slopes.max():
                other = names[others[slopes.argmin()]]
                raise ValueError(
                    f"The coordinate for {name!r} hardly differs in {other!r}, so the paths there "
                    "would be missed. Give one that tells it from every other state, such as a "
                    "distance from it."
                )
            gaps = rises
        yield coordinate, network.reaction(name, *(names[k] for k in others[gaps.argsort()]))


def _leading_away(
    coordinate: Coordinate, start: Array, shifts: Array, periods: Array
) -> tuple[Coordinate, Array]:
    """One that has all the other states on one side, or on a circle; and how far off each is."""
    x = np.vstack([start, start + shifts])
    values = np.asarray(coordinate(x), dtype=float)
    if values.shape != (len(x),) or not np.isfinite(values).all():
        raise ValueError(
            "coordinate must map x of shape (n, dof) to n finite numbers, as lambda x: x[..., 0] "
            f"does. For the {len(x)} states' points it gave {values}."
        )
    period = period_of(coordinate, x, periods) or 0.0
    rises = nearest_shift(values[1:] - values[0], period)
    if not period and rises.min() < 0 < rises.max():
        below, above = rises[rises < 0].max(), rises[rises > 0].min()
        coordinate = _EitherWay(coordinate, values[0], below, above)
    return coordinate, np.abs(rises)
