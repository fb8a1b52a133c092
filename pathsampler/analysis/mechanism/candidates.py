"""Candidate coordinates: the usual ones of a molecule, and checking a user's."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike, as_coordinate
from pathsampler.geometry.fitted import FittedCoordinate, Surface
from pathsampler.geometry.molecular import Dihedral, Distance
from pathsampler.systems.base import Potential
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import traits_of

_MOST_DISTANCES = 10_000


def list_torsions(potential: Potential, atoms: ArrayLike | None = None) -> dict[str, Coordinate]:
    """Return a `Dihedral` for every chain of four bonded atoms, as candidates for `find_mechanism`.

    Parameters
    ----------
    potential : OpenMMPotential or ASEPotential
        The bonds are the topology's; or for ASE, those that the atoms' covalent radii suggest.
    atoms : array_like of int or of bool, optional
        All four must be among these. The default is every atom but hydrogen.

    Returns
    -------
    dict of str to Dihedral
        Named after the atoms, as ``"ACE1:C-ALA2:N-CA-C"``. Join such dicts with ``|``.
    """
    space, every_bond = _space(potential), traits_of(potential).bonds
    if every_bond is None:
        raise TypeError(
            "Torsions need bonds, so give an OpenMMPotential or declare them in Traits."
        )
    is_heavy = ~np.isin(space.labels["element"][1], ["H", "X"])
    kept = validate.selection(is_heavy if atoms is None else atoms, "atoms", space.shape[0])
    bonds = np.unique(np.sort(every_bond[np.isin(every_bond, kept).all(axis=1)]), axis=0)
    neighbours: dict[int, list[int]] = {atom: [] for atom in kept.tolist()}
    for j, k in bonds.tolist():
        neighbours[j].append(k)
        neighbours[k].append(j)
    chains = [(i, j, k, m) for j, k in bonds.tolist() for i in neighbours[j] for m in neighbours[k]]
    return _named(space, Dihedral, [chain for chain in chains if len(set(chain)) == 4])


def list_distances(potential: Potential, atoms: ArrayLike) -> dict[str, Coordinate]:
    """Return a `Distance` for every pair of some atoms, as candidates for `find_mechanism`.

    Parameters
    ----------
    potential : OpenMMPotential, ASEPotential or ElasticNetwork
        In a periodic box, the distances are to the nearest image.
    atoms : array_like of int or of bool

    Returns
    -------
    dict of str to Distance
        Named after the atoms, as ``"ACE1:O-NME3:H"``.
    """
    space = _space(potential)
    kept = validate.selection(atoms, "atoms", space.shape[0]).tolist()
    if not 0 < (n := len(kept) * (len(kept) - 1) // 2) <= _MOST_DISTANCES:
        raise ValueError(f"These atoms have {n:,} distances; select from 2 to about 20.")
    return _named(space, Distance, list(itertools.combinations(kept, 2)))


def _space(potential: Potential) -> AtomSpace:
    space = space_of(potential) if isinstance(potential, Potential) else None
    if not isinstance(space, AtomSpace):
        raise TypeError(f"potential must have atoms, as an OpenMMPotential has; got {potential!r}.")
    return space


def _named(space: AtomSpace, kind: type, groups: Sequence[Sequence[int]]) -> dict[str, Coordinate]:
    labels = {name: values for name, (_, values) in space.labels.items()}

    def name(group: Sequence[int]) -> str:
        if "residue" not in labels:
            return "-".join(f"{labels['element'][i]}{i}" for i in group)
        words, last = [], None
        for i in group:
            residue = f"{labels['residue_name'][i]}{labels['residue'][i]}:"
            atom = labels["atom_name"][i] if "atom_name" in labels else "CA"
            words.append(f"{residue * (residue != last)}{atom}")
            last = residue
        return "-".join(words)

    names = list(map(name, groups))
    uses = Counter(names)  # chains and insertion codes can repeat a name
    return {
        text + f" {tuple(group)}" * (uses[text] > 1): kind(*group, cell=space.cell)
        for text, group in zip(names, groups, strict=True)
    }


def checked(candidates: Mapping[str, CoordinateLike]) -> dict[str, Coordinate]:
    is_named = isinstance(candidates, Mapping) and all(isinstance(k, str) for k in candidates)
    if not (is_named and candidates):
        raise TypeError('candidates must map names to coordinates, as {"phi": Dihedral(...)}.')
    if odd := [k for k, one in candidates.items() if isinstance(one, type) or not callable(one)]:
        raise TypeError(f"The candidate {odd[0]!r} must be a Coordinate, or a function of x.")
    return {name: as_coordinate(given) for name, given in candidates.items()}


def values_of(candidates: Mapping[str, Coordinate], x: Array) -> Array:
    """Shape (n, dof) to (n, candidate)."""
    columns = np.empty((len(candidates), len(x)))
    for column, (name, coordinate) in zip(columns, candidates.items(), strict=True):
        rule = (
            f"The candidate {name!r} must map x of shape {x.shape} to finite numbers of shape "
            f"{x.shape[:1]}, as lambda x: x[..., 0] does"
        )
        values = np.asarray(validate.call(coordinate.value, x, rule), dtype=float)
        if values.shape not in (x.shape[:1], ()):
            raise ValueError(f"{rule}. It returned shape {values.shape}.")
        if not np.isfinite(values).all():
            raise ValueError(f"{rule}. It returned {values[~np.isfinite(values)][0]}.")
        column[:] = values
    return columns.T


def combined(parts: Sequence[Coordinate], surface: Surface, probes: Array) -> FittedCoordinate:
    """`probes`, shape (n, dof), show which parts are linear."""

    def direction(part: Coordinate) -> Array | None:
        if part.knows_gradient:
            return None
        gradients = part.gradient(probes)
        is_constant = np.ptp(gradients, axis=0).max() < 1e-7 * np.abs(gradients).max()
        return gradients[0] if is_constant else None

    return FittedCoordinate(tuple(parts), surface, tuple(map(direction, parts)))
