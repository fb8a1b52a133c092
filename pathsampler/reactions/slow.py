"""Numbers that follow a system's slow motions, for judging whether samples are independent."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.space import AtomSpace, periods_of, space_of
from pathsampler.systems.traits import traits_of

_MOST_AXES, _MOST_ATOMS = 300, 12
_SMALLEST_SOLUTE = 4  # heavy atoms, which is the fewest that have a torsion
_MOST_COPIES = 4  # of a molecule that is no solvent


def slow_coordinates(reaction: Reaction) -> Callable[[Array], Array]:
    """Shape (n, dof) to (n, k). They ignore what merely drifts, as a solvent or a tumbling does."""
    space, traits = space_of(reaction.system), traits_of(reaction.system)
    if not isinstance(space, AtomSpace) or traits.is_solid:
        moving = np.flatnonzero(~np.broadcast_to(traits.massless, reaction.dof))
        axes = moving[:: -(-len(moving) // _MOST_AXES)]
        return partial(_along, axes, periods_of(reaction.system, reaction.dof)[axes])
    n_atoms = space.shape[0]
    is_heavy = ~np.isin(space.labels.get("element", ("", [""] * n_atoms))[1], ("H", "D", "X"))
    molecule = space.labels.get("molecule", ("", np.zeros(n_atoms, dtype=int)))[1]
    sizes = np.bincount(molecule, is_heavy).astype(int)
    is_solute = (sizes >= _SMALLEST_SOLUTE) & (np.bincount(sizes)[sizes] <= _MOST_COPIES)
    atoms = np.flatnonzero(is_heavy & is_solute[molecule])
    n_chosen = min(len(atoms), _MOST_ATOMS)
    chosen = atoms[np.linspace(0, len(atoms), n_chosen, endpoint=False, dtype=int)]
    pairs = [(i, j) for i, j in itertools.combinations(chosen, 2) if molecule[i] == molecule[j]]
    return partial(_distances, np.array(pairs, dtype=int).reshape(-1, 2))


def _along(axes: np.ndarray, periods: Array, x: Array) -> Array:
    x, is_periodic = x if len(axes) == x.shape[1] else x[:, axes], periods > 0
    if not is_periodic.any():
        return x
    angles = 2 * np.pi * x[:, is_periodic] / periods[is_periodic]
    return np.hstack([x[:, ~is_periodic], np.cos(angles), np.sin(angles)])


def _distances(pairs: np.ndarray, x: Array) -> Array:
    atoms = x.reshape(len(x), -1, 3)
    return np.linalg.norm(atoms[:, pairs[:, 0]] - atoms[:, pairs[:, 1]], axis=-1)
