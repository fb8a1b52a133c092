"""Two points of a potential, made ready for a search between them."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.landscape.movable import Movable
from pathsampler.landscape.rigid import Rigid
from pathsampler.landscape.scan import axis_scales, own_box
from pathsampler.landscape.stationary import Landscape
from pathsampler.systems.base import Potential
from pathsampler.systems.space import periods_of, space_of
from pathsampler.systems.traits import refuse_constrained, traits_of


@attrs.frozen(eq=False)
class Ends:
    """All but `movable` are in the coordinates that can move."""

    movable: Movable
    start: Array
    #: Its image, and its place and turn, are those that lie nearest to the start.
    end: Array
    land: Landscape
    #: Where to scan, shape (dof, 2); None if a scan would cost too much.
    box: Array | None

    @classmethod
    def of(
        cls, potential: Potential, start: Array, end: Array, box: ArrayLike | None = None
    ) -> "Ends":
        refuse_constrained(potential, "a search for a minimum or a saddle", fixed_will_do=True)
        movable, end = Movable.of(potential, start), _nearest_image(potential, end, start)
        if np.abs(end - start)[~movable.is_free].max(initial=0) > 1e-4:
            raise ValueError(
                "The two points have fixed atoms in different places; make them alike."
            )
        rigid = Rigid.of(potential, np.stack([start, end])) if movable.is_free.all() else Rigid()
        start, end = start[movable.is_free], rigid.fitted(end, start)[movable.is_free]
        distance = np.linalg.norm(end - start)
        if not distance > 1e-12 * np.linalg.norm(start):
            raise ValueError("start and end are the same point; give two different ones.")
        is_scanned = len(start) <= 3 and not traits_of(potential).is_costly
        limits = _box(potential, start, end, box) if is_scanned else None
        scale = np.full(len(start), distance) if limits is None else axis_scales(limits)
        land = Landscape.near(movable.simplest, np.stack([start, end]), scale, rigid)
        return cls(movable, start, end, land.allowing_for(traits_of(potential).rounding), limits)


def _nearest_image(potential: Potential, end: Array, start: Array) -> Array:
    return (traits_of(potential).nearest_copy or space_of(potential).nearest_image)(end, start)


def _box(potential: Potential, start: Array, end: Array, given: ArrayLike | None) -> Array:
    limits = own_box(potential) if given is None else validate.box(given, dof=len(start))
    if limits is not None:
        return limits
    periods, middle = periods_of(potential, len(start)), (start + end) / 2
    reach = np.abs(end - start) / 2 + 1.5 * np.linalg.norm(end - start)
    return middle[:, None] + np.outer(np.where(periods > 0, periods / 2, reach), [-1, 1])
