"""Frames that a user gives, checked against the reaction and made ready for shots."""

import itertools

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.io.frames import Frames
from pathsampler.reactions import cells
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.systems.base import Potential
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import traits_of

_TRIED = 5  # frames
# In kT above the regions' points. Heat adds half of one for each coordinate.
_PER_COORDINATE, _HIGHEST_BARRIER = 3.0, 200.0


def for_shots(frames: Frames, reaction: Reaction, name: str) -> tuple[Array, Array | None]:
    """Shape (frame, dof); and each one's cell, or None for the system's."""
    if isinstance(space := space_of(reaction.system), AtomSpace):
        frames = frames.in_unit(space.length_unit)
    if frames.x[0].size != (dof := reaction.dof):
        atoms = f", or (frame, {dof // 3}, 3)" * isinstance(space, AtomSpace)
        raise ValueError(
            f"{name} has shape {frames.x.shape}, and the reaction has {dof} coordinates. Give "
            f"frames of this system, with shape (frame, {dof}){atoms}."
        )
    x = frames.x.reshape(-1, dof)
    if check_point := traits_of(reaction.system).check_point:
        check_point(cells.whole(reaction.system, x[:1], frames.only(slice(1)).cell)[0], name)
    return cells.placed(reaction, x, frames.cell)


def refuse_another_system(reaction: Reaction, x: Array, name: str) -> None:
    """The same atoms in another order, or under another model, have a far higher energy."""
    if not isinstance(system := reaction.system, Potential) or not traits_of(system).is_costly:
        return
    tried = np.linspace(0, len(x) - 1, _TRIED).astype(int)
    energies = system.energy(x[tried])
    rise = (np.nan_to_num(energies, nan=np.inf) - system.energy(anchors(reaction)).min()).min()
    if rise > reaction.kT * (_PER_COORDINATE * reaction.dof + _HIGHEST_BARRIER):
        raise ValueError(
            f"{name} lies {rise / reaction.kT:.3g} kT or more above the regions' points in energy, "
            "so it is of another system. Check the order of the atoms, "
            "the unit of length, the box and the force field."
        )


def transitions(reaction: Reaction, x: Array, name: str) -> list[np.ndarray]:
    """The frames of each passage in a trajectory, from the reactant's side to the product's.

    One that stops short of a region, as a steered run may, is taken from the last that it left.
    """
    labels, n = reaction.states.label(x), len(x)
    inside: list[int] = np.flatnonzero(labels != NO_STATE).tolist()
    spans = [(i, j) for i, j in itertools.pairwise(inside) if labels[i] != labels[j]]
    if not spans:
        ends = zip([0, *inside[-1:]], [*inside[:1], n - 1], strict=True)
        spans = [max(ends, key=lambda span: span[1] - span[0])]
    if spans[0][0] == spans[0][1]:
        raise ValueError(f"{name} never leaves the region that it begins in; give a transition.")
    is_backward = [labels[i] == TARGET or labels[j] == SOURCE for i, j in spans]
    return [
        np.arange(i, j + 1)[:: 1 - 2 * back]
        for (i, j), back in zip(spans, is_backward, strict=True)
    ]
