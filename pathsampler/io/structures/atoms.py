"""The atoms of a result's frames: their units, labels and bonds, and as ASE's ``Atoms``."""

from typing import Any

import numpy as np

from pathsampler._support import gemmi, scipy, xr
from pathsampler._support.lattice import Lattice
from pathsampler._support.lazy import extra
from pathsampler.geometry.molecules import Molecules
from pathsampler.results.frames import CELL, cells_of

_ANGSTROMS = {"angstrom": 1.0, "nm": 10.0}
_ISOTOPES = {"D": 2.014102, "T": 3.016049}  # in dalton; ASE has no symbols for them


def to_atoms(frames: "xr.DataArray") -> Any:
    """Return a frame as an ASE ``Atoms``, or a path as a list of them. Needs the ``ase`` extra.

    They are in Å, and have the elements, the cell and its periodic axes. From an `ASEPotential`
    they have its masses, tags and ``FixAtoms`` too.

    Parameters
    ----------
    frames : xarray.DataArray, dimensions (atom, axis) or (time, atom, axis)
        Such as ``paths.position[0, 50]`` or ``paths.mean_path``. For a bare array, use
        `ASEPotential.to_atoms`.
    """
    is_atoms = isinstance(frames, xr.DataArray) and frames.dims[-2:] == ("atom", "axis")
    if not is_atoms or frames.ndim > 3 or "element" not in frames.coords:
        raise ValueError(
            "frames must be a frame or a path of an all-atom system, with dimensions (atom, axis) "
            "or (time, atom, axis), such as paths.position[0]."
        )
    ase, constraints = (extra(name, "to_atoms", "ase") for name in ("ase", "ase.constraints"))
    scale = angstroms_per_unit(frames)
    elements = frames["element"].values.tolist()
    template = ase.Atoms(["H" if name in _ISOTOPES else name for name in elements])
    if _ISOTOPES.keys() & set(elements):
        template.set_masses([_ISOTOPES.get(name) for name in elements])
    if CELL[0] in frames.coords:
        template.pbc = [bool(frames[name].attrs.get("periodic", 1)) for name in CELL]
    if "fixed" in frames.coords:
        template.set_masses(frames["atom_mass"].values)
        template.set_tags(frames["tag"].values)
        if (is_fixed := frames["fixed"].values.astype(bool)).any():
            template.set_constraint(constraints.FixAtoms(mask=is_fixed))
    images, cells = [], cells_of(frames)
    for i, positions in enumerate(scale * frames.values.reshape(-1, *frames.shape[-2:])):
        images.append(template.copy())
        images[-1].positions = positions
        if cells is not None:
            images[-1].cell = scale * cells.reshape(-1, 3, 3)[i]
    return images if frames.ndim == 3 else images[0]


def angstroms_per_unit(frames: "xr.DataArray") -> float:
    """Only OpenMM's atoms and rebuilt ones have names, and only they may be in either unit."""
    unit = frames.attrs.get("units")
    if "atom_name" in frames.coords and unit not in _ANGSTROMS:
        raise ValueError(
            "frames has lost its unit; set frames.attrs['units'] to 'nm' or 'angstrom'."
        )
    return _ANGSTROMS.get(str(unit), 1.0)


def gathered(frames: "xr.DataArray") -> tuple[np.ndarray, np.ndarray | None]:
    """A path and its cell, in Å. Each molecule is whole, and at its image nearest to the first."""
    scale = angstroms_per_unit(frames)
    x = scale * frames.values
    cell = None if (cells := cells_of(frames)) is None else scale * cells[len(x) // 2]
    if cell is None or "molecule" not in frames.coords:
        return x, cell
    row = {atom: i for i, atom in enumerate(column(frames, "atom"))}
    joined_to = [row.get(atom, i) for i, atom in enumerate(column(frames, "joined_to", -1))]
    molecule = np.unique(frames["molecule"].values, return_inverse=True)[1]
    molecules, halfway = Molecules(molecule, np.array(joined_to)), x[None, len(x) // 2]
    whole = molecules.whole(halfway, cell[None])
    centres, lattice, middle = molecules.centres(whole)[0], Lattice(cell), cell.sum(0) / 2
    first = middle + lattice.nearest(centres[0] - middle)
    return x + (whole - halfway) + first + lattice.nearest(centres - first) - centres, cell


def bonds(frames: "xr.DataArray", x: np.ndarray) -> list[list[int]]:
    """The pairs of atoms that are bonded in the frame `x`, shape (atom, 3) in Å."""
    if "element" not in frames.coords:
        if "bonded" not in frames.coords:
            return []
        follows = np.diff(frames["atom"].values) == 1  # beads may have been selected from
        return [[i, i + 1] for i in np.flatnonzero(frames["bonded"].values[:-1] & follows).tolist()]
    radii = np.array([gemmi.Element(name).covalent_r for name in frames["element"].values.tolist()])
    pairs = scipy.spatial.KDTree(x).query_pairs(2.5, output_type="ndarray")
    lengths = np.linalg.norm(np.subtract(*x[pairs.T]), axis=1)
    is_within = np.equal(*np.array(column(frames, "molecule", 0))[pairs.T])
    return pairs[is_within & (lengths < radii[pairs].sum(axis=1) + 0.35)].tolist()


def column(frames: "xr.DataArray", name: str, default: str | int = "") -> list[Any]:
    """One label for each atom."""
    return (
        frames[name].values.tolist() if name in frames.coords else [default] * frames.sizes["atom"]
    )


def lengths_and_angles(cell: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(cell, axis=1)
    cosines = (cell @ cell.T / np.outer(lengths, lengths))[[1, 0, 0], [2, 2, 1]]
    return np.append(lengths, np.degrees(np.arccos(cosines)))
