"""Writing a path as a multi-model file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pathsampler._files import atomic

if TYPE_CHECKING:
    import xarray as xr


def write_trajectory(
    frames: "xr.DataArray", path: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write one path of a molecule for a viewer, a model per frame, in Å.

    Parameters
    ----------
    frames : xarray.DataArray, dimensions (time, atom, axis)
        Such as ``paths.mean_path`` or ``paths.position[0]``.
    path : path
        Ending in .pdb or .cif. What does not fit PDB's columns is written as .cif in its place.
    overwrite : bool

    Returns
    -------
    pathlib.Path
        The file written.
    """
    import gemmi

    if getattr(frames, "dims", None) != ("time", "atom", "axis") or "chain" not in frames.coords:
        raise ValueError(
            "frames must be one path of a molecule, with dimensions (time, atom, axis), such as "
            "paths.position[0] or paths.mean_path."
        )
    path, x = Path(path), _in_angstrom(frames)
    if path.suffix.lower() not in (".pdb", ".cif"):
        raise ValueError(f"path must end in .pdb or .cif; got {path}.")
    if path.suffix.lower() == ".pdb" and not _fits_pdb(frames, x):
        path = path.with_suffix(".cif")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; pass overwrite=True to replace it.")

    structure, model = gemmi.Structure(), _model(frames)
    structure.name, atoms = "path", [site.atom for site in model.all()]
    for number, positions in enumerate(x.tolist(), start=1):
        for atom, position in zip(atoms, positions, strict=True):
            atom.pos = gemmi.Position(*position)
        model.num = number
        structure.add_model(model)
    structure.setup_entities()
    if path.suffix.lower() == ".pdb":
        text = structure.make_pdb_string(gemmi.PdbWriteOptions(cryst1_record=False))
    else:
        structure.assign_label_seq_id(force=True)
        text = structure.make_mmcif_document().as_string()
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
    return path


def _in_angstrom(frames: "xr.DataArray") -> np.ndarray:
    unit = frames.attrs.get("units", None if "atom_name" in frames.coords else "angstrom")
    if "atom_name" in frames.coords and unit not in ("nm", "angstrom"):
        raise ValueError(
            "frames has lost its unit; set frames.attrs['units'] to 'nm' or 'angstrom'."
        )
    return frames.values * (10.0 if unit == "nm" else 1.0)


def _fits_pdb(frames: "xr.DataArray", x: np.ndarray) -> bool:
    def longest(name: str) -> int:
        return max(len(str(label)) for label in frames[name].values)

    labels = longest("chain") <= 1 and longest("residue") <= 4 and longest("residue_name") <= 3
    return labels and len(x) <= 9999 and x.min() > -999.999 and x.max() < 9999.999


def _model(frames: "xr.DataArray") -> Any:
    import gemmi

    def column(name: str, default: str = "") -> list[Any]:
        return (
            frames[name].values.tolist()
            if name in frames.coords
            else [default] * frames.sizes["atom"]
        )

    model = gemmi.Model(1)
    residues = zip(
        *map(column, ("chain", "residue", "insertion_code", "residue_name")), strict=True
    )
    atoms = zip(residues, column("atom_name", "CA"), column("element", "C"), strict=True)
    last, names = None, {""}
    for label, atom_name, element in atoms:
        chain, number, code, name = label
        if not len(model) or model[-1].name != chain:
            model.add_chain(gemmi.Chain(chain))
        if label != last or atom_name in names:
            residue = gemmi.Residue()
            residue.name, residue.seqid = name, gemmi.SeqId(number, code or " ")
            residue.het_flag, residue.entity_type = "A", gemmi.EntityType.Polymer
            residue.subchain = f"C{len(model)}"  # gemmi would derive one, and write it unquoted
            model[-1].add_residue(residue)
            last, names = label, set()
        atom = gemmi.Atom()
        atom.name, atom.element, atom.occ, atom.b_iso = atom_name, gemmi.Element(element), 1.0, 0.0
        model[-1][-1].add_atom(atom)
        names.add(atom_name)
    return model
