"""Frames that each have their own periodic cell, as those from a run at constant pressure do.

A coordinate knows only the system's cell. So the molecules of such a frame are gathered round the
atoms that define the states, where no image is taken, and a distance is the same in any cell.
"""

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.molecules import Molecules, first_atom_of, reduced
from pathsampler.geometry.regions import coordinates_of
from pathsampler.reactions.process import Process, state_points
from pathsampler.systems.base import System
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import traits_of

_SAME, _MOST_STRAIN = 1e-3, 0.15  # of the longest vector; a PDB file rounds the first


def cell_of(system: System) -> Array | None:
    return space.cell if isinstance(space := space_of(system), AtomSpace) else None


def placed(reaction: Process, x: Array, cell: Array | None) -> tuple[Array, Array | None]:
    """Frames, shape (n, dof), ready for shots; and their cells, or None for the system's."""
    traits, own = traits_of(reaction.system), cell_of(reaction.system)
    if cell is None and traits.has_barostat:
        raise ValueError(
            "The system has a barostat, so each frame needs its own box. Give the frames as a file "
            "or an mdtraj Trajectory, or give cell=; which is potential.cell, if that is theirs."
        )
    if cell is None or own is None:
        return x, None
    if traits.in_cell:
        cell = reduced(cell)
    difference = cell * np.any(own, axis=1, keepdims=True) - own
    if traits.in_cell:  # a slanted lattice has several sets of vectors
        difference -= np.rint(difference @ np.linalg.inv(own)) @ own * (1 - np.eye(3))
    strain = np.abs(difference).max() / np.linalg.norm(own, axis=1).max()
    if strain > (_MOST_STRAIN if traits.in_cell else _SAME):
        sizes = [np.linalg.norm(k, axis=1).round(3).tolist() for k in (cell.mean(axis=0), own)]
        only = " Only with OpenMM may frames have their own." * (traits.in_cell is None)
        raise ValueError(
            f"The frames' box, with edges of {sizes[0]}, is not the system's, with {sizes[1]}. "
            f"Give frames of this system, or give the system their box.{only}"
        )
    if strain <= _SAME and not traits.has_barostat:
        return whole(reaction.system, x, cell), None
    refuse_what_feels_images(reaction)
    return gathered(reaction, x, cell), np.tril(cell)


def whole(system: System, x: Array, cell: Array | None, atom: int | None = None) -> Array:
    """With whole molecules, which are gathered round `atom` if one is given."""
    if cell is None or (molecules := _molecules(system)) is None:
        return x
    return molecules.gathered(x.reshape(len(x), -1, 3), cell, atom).reshape(x.shape)


def gathered(reaction: Process, x: Array, cell: Array | None) -> Array:
    """With the molecules round the first atom that the states are measured from, or else atom 0."""
    if cell is None:
        return x
    measures = (
        one for region in reaction.states.regions.values() for one in coordinates_of(region)
    )
    return whole(reaction.system, x, cell, first_atom_of(measures) or 0)


def refuse_what_feels_images(reaction: Process) -> None:
    """Gathering must change neither the energy nor the state."""
    x = state_points(reaction.system, reaction.states)
    moved = gathered(reaction, x, np.array([cell_of(reaction.system)] * len(x)))
    before, after = reaction.potential.energy(np.stack([x, moved]))
    is_alike = np.abs(after - before) < reaction.kT + 1e-4 * np.abs(before)
    if not (is_alike & (reaction.states.label(x) == reaction.states.label(moved))).all():
        raise ValueError(
            "A force or a region tells a molecule from its periodic images, so the box cannot "
            "change. Give coordinates cell=potential.cell, and make restraints periodic, with "
            "periodicdistance() or setUsesPeriodicBoundaryConditions(True)."
        )


def rescaled(system: System, x: Array, cell: Array | None) -> Array:
    """Frames like these in the system's own cell, for tests that need only typical energies."""
    molecules, own = _molecules(system), cell_of(system)
    if cell is None or own is None or molecules is None:
        return x
    # The vectors of each frame's lattice that lie nearest to the system's.
    cell = np.rint(own @ np.linalg.inv(cell)) @ cell
    return molecules.rescaled(x.reshape(len(x), -1, 3), cell, own).reshape(x.shape)


def some(cell: Array | None, index: np.ndarray) -> Array | None:
    return None if cell is None else cell[index]


def _molecules(system: System) -> Molecules | None:
    if not isinstance(space := space_of(system), AtomSpace) or "joined_to" not in space.labels:
        return None
    return Molecules(space.labels["molecule"][1], space.labels["joined_to"][1])
