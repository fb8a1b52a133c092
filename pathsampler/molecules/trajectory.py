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
    """Write one path of a protein for a viewer, a model per frame.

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
            "frames must be one path of a protein, with dimensions (time, atom, axis), such as "
            "paths.position[0] or paths.mean_path."
        )
    path, x = Path(path), frames.values
    if path.suffix.lower() not in (".pdb", ".cif"):
        raise ValueError(f"path must end in .pdb or .cif; got {path}.")
    if path.suffix.lower() == ".pdb" and not _fits_pdb(frames, x):
        path = path.with_suffix(".cif")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; pass overwrite=True to replace it.")

    structure, model = gemmi.Structure(), _model(frames)
    structure.name, atoms = "path", [residue[0] for chain in model for residue in chain]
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


def _fits_pdb(frames: "xr.DataArray", x: np.ndarray) -> bool:
    def longest(name: str) -> int:
        return max(len(str(label)) for label in frames[name].values)

    labels = longest("chain") <= 1 and longest("residue") <= 4 and longest("residue_name") <= 3
    return labels and len(x) <= 9999 and x.min() > -999.999 and x.max() < 9999.999


def _model(frames: "xr.DataArray") -> Any:
    import gemmi

    model, atom = gemmi.Model(1), gemmi.Atom()
    atom.name, atom.element, atom.occ, atom.b_iso = "CA", gemmi.Element("C"), 1.0, 0.0
    labels = (
        frames[k].values.tolist() for k in ("chain", "residue", "insertion_code", "residue_name")
    )
    for chain, number, code, name in zip(*labels, strict=True):
        if not len(model) or model[-1].name != chain:
            model.add_chain(gemmi.Chain(chain))
        residue = gemmi.Residue()
        residue.name, residue.seqid = name, gemmi.SeqId(number, code or " ")
        residue.het_flag, residue.entity_type = "A", gemmi.EntityType.Polymer
        residue.subchain = f"C{len(model)}"  # gemmi would derive one, and write it unquoted
        residue.add_atom(atom)
        model[-1].add_residue(residue)
    return model
