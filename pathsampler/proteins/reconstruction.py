"""Heavy atoms along a path of beads.

Each atom is placed from three earlier ones, by a length, an angle and a torsion that go evenly from
their values in one structure to those in the other. A second branch is placed by its torsion from
the first, which keeps a centre's handedness.
"""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler._support.rigid import superpose
from pathsampler.io.structures.structure import Structure, labels_of, rmsd
from pathsampler.io.structures.trajectory import is_one_path
from pathsampler.proteins.pairing import StructurePair
from pathsampler.results.frames import labelled


class _Site(NamedTuple):
    bead: int
    name: str


def reconstruct_atoms(frames: "xr.DataArray", pair: StructurePair) -> "xr.DataArray":
    """Carry the heavy atoms that both structures share along one path.

    This is a reconstruction, for viewing and as a start for minimisation. Bonds and chirality are
    kept, but side chains do not feel each other and may clash. A bridge's first and last frames
    are the two structures.

    Parameters
    ----------
    frames : xarray.DataArray, dimensions (time, atom, axis)
        Such as ``paths.position[0]``.
    pair : StructurePair
        That the paths were made from, read from files.

    Returns
    -------
    xarray.DataArray, dimensions (time, atom, axis)
        Labelled with ``atom_name`` and ``element`` too, for `write_trajectory`.
    """
    validate.instance(pair, StructurePair, "pair", "pair_structures(start, end)")
    if not is_one_path(frames) or frames.sizes["atom"] != len(pair.start):
        raise ValueError(
            f"frames must be one path of the pair's {len(pair.start)} beads, such as "
            "paths.position[0]."
        )
    sites = shared_sites(pair)
    ends = np.array([_positions(structure, sites) for structure in (pair.start, pair.end)])
    beads = frames.values
    before, after = (rmsd(beads, structure.coordinates) for structure in (pair.start, pair.end))
    progress = (before / np.maximum(before + after, 1e-12))[:, None]

    x = np.empty((len(beads), len(sites), 3))
    x[:, [site.name == "CA" for site in sites]] = beads
    for rows in _placing_order(sites, ends, pair.start.bonded):
        first, last = _internal(*(ends[:, column] for column in rows.T)).swapaxes(0, 1)
        change = last - first
        change[2] = (change[2] + np.pi) % (2 * np.pi) - np.pi
        length, angle, torsion = first[:, None] + progress * change[:, None]
        a, b, c = (x[:, column] for column in rows.T[1:])
        x[:, rows[:, 0]] = _placed(a, b, c, length, angle, torsion)

    owner, names = [site.bead for site in sites], [site.name for site in sites]
    labels = {name: values[owner] for name, values in labels_of(pair.start).items()}
    labels["atom_name"] = np.array(names)
    labels["element"] = np.array(["Se" if name == "SE" else name[0] for name in names])
    coords = {"time": frames["time"], "axis": frames["axis"]}
    attrs = labelled("reconstructed position", "angstrom")
    atoms = xr.DataArray(x, coords, frames.dims, attrs=attrs)
    return atoms.assign_coords({name: ("atom", values) for name, values in labels.items()})


def shared_sites(pair: StructurePair) -> list[_Site]:
    residues = enumerate(zip(pair.start.atoms, pair.end.atoms, strict=False))
    sites = [_Site(bead, name) for bead, (a, b) in residues for name in a if name in b]
    if len(sites) <= len(pair.start):
        raise ValueError(
            "The two structures share no atoms but Cα, so there are none to reconstruct. Read "
            "both from all-atom files."
        )
    return sites


def _positions(structure: Structure, sites: list[_Site]) -> Array:
    """In the frame of the structure's beads, which pairing may have moved."""
    x = [structure.atoms[bead][name] for bead, name in sites]
    alphas = [one["CA"] for one in structure.atoms]
    return superpose(np.array(alphas), structure.coordinates, np.array(x))


def _placing_order(sites: list[_Site], ends: Array, bonded: np.ndarray) -> list[np.ndarray]:
    """Rows of an atom and the three that place it, in groups that need only earlier groups."""
    index = {tuple(site): i for i, site in enumerate(sites)}
    alphas = [i for i, site in enumerate(sites) if site.name == "CA"]
    level, rows = dict.fromkeys(alphas, 0), []

    def place(bead: int, name: str, *preferred: tuple[int, str] | None) -> None:
        if (atom := index.get((bead, name))) is None or atom in level:
            return
        spare = [(bead + shift, "CA") for shift in (0, 1, -1, 2, -2, 3, -3)]
        known = (index.get(site) for site in (*preferred, *spare) if site)
        by = list(dict.fromkeys(i for i in known if i in level))[:3]
        level[atom] = 1 + max(level[i] for i in by)
        rows.append([atom, *by])

    joined = np.concatenate([[False], bonded, [False]])
    for k in np.flatnonzero(bonded).tolist():  # each peptide turns as a whole about its two Cα
        place(k, "C", (k, "CA"), (k + 1, "CA"), (k - 1 if joined[k] else k + 2, "CA"))
        place(k + 1, "N", (k + 1, "CA"), (k, "CA"), (k, "C"))
        place(k, "O", (k, "C"), (k, "CA"), (k + 1, "N"))
    members: dict[int, list[int]] = {}
    for i, site in enumerate(sites):
        members.setdefault(site.bead, []).append(i)
    for k, atoms in members.items():
        place(k, "N", (k, "CA"), (k, "C"))
        place(k, "C", (k, "CA"), (k, "N"))
        parent: dict[int, tuple[int, str] | None] = {
            i: (k, "N" if sites[i].name == "CA" else "CA") for i in atoms if i in level
        }
        branches = {(k, "CA"): (k, "C"), (k, "C"): (k, "O")}
        first_branch = {index[site]: branch for site, branch in branches.items() if site in index}
        gaps = np.linalg.norm(ends[:, atoms, None] - ends[:, None, atoms], axis=-1).max(axis=0)
        waiting = [i for i in atoms if i not in level]
        while waiting:  # the nearest to a placed atom is next; proline's ring is closed last
            options = (
                (gaps[i - atoms[0], j - atoms[0]] + (sites[j].name == "N"), i, j)
                for i in waiting
                for j in parent
            )
            _, atom, base = min(options)
            above = parent[base]
            place(
                *sites[atom],
                sites[base],
                above,
                first_branch.get(base),
                parent.get(index.get(above or (-1, ""), -1)),
                (k, "N"),
            )
            parent[atom] = sites[base]
            first_branch.setdefault(base, sites[atom])
            waiting.remove(atom)
    table = np.array(rows)
    levels = np.array([level[atom] for atom in table[:, 0]])
    return [table[levels == depth] for depth in np.unique(levels)]


def _axes(a: Array, b: Array, c: Array) -> Array:
    """At `a`: the direction to `b`, the one towards `c` across it, and their normal."""
    along = (b - a) / np.linalg.norm(b - a, axis=-1, keepdims=True)
    normal = np.cross(along, c - a)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    return np.stack([along, np.cross(normal, along), normal])


def _internal(x: Array, a: Array, b: Array, c: Array) -> Array:
    along, across, out = (_axes(a, b, c) * (x - a)).sum(axis=-1)
    radius = np.hypot(across, out)
    return np.stack([np.hypot(along, radius), np.arctan2(radius, along), np.arctan2(out, across)])


def _placed(a: Array, b: Array, c: Array, length: Array, angle: Array, torsion: Array) -> Array:
    across = np.sin(angle)
    direction = np.stack([np.cos(angle), across * np.cos(torsion), across * np.sin(torsion)])
    return a + (_axes(a, b, c) * (length * direction)[..., None]).sum(axis=0)
