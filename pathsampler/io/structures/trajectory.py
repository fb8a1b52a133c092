"""Writing a path for a viewer."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import gemmi, xr
from pathsampler._support.files import atomic
from pathsampler._support.lazy import extra
from pathsampler._support.rigid import superpose
from pathsampler.io.structures import compact
from pathsampler.io.structures.atoms import (
    angstroms_per_unit,
    bonds,
    column,
    gathered,
    lengths_and_angles,
    to_atoms,
)
from pathsampler.results.frames import FRAME_TIME, cells_of

_OF_ASE = {".xyz": "extxyz", ".extxyz": "extxyz", ".traj": "traj"}
_REMARK_WIDTH = 69
_OF_A_RESIDUE: dict[str, str | int] = {
    "chain": "A",
    "residue": 1,
    "insertion_code": "",
    "residue_name": "UNK",
}


def write_trajectory(
    frames: "xr.DataArray",
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    remarks: str | Sequence[str] = (),
    topology: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one path of a molecule or a solid for a viewer.

    A PDB file has a model per frame and the bonds. Its B-factor column holds how far each residue
    moves from the first frame to the last, in Å.

    A .dcd or .xtc file has times, and holds each point of a short path once, though it fills
    several frames. A .dcd file can record only the mean time from one frame to the next.

    A periodic system is written with its cell. Its molecules are whole, and gathered round the
    first as they are halfway along the path; none jumps across the cell from frame to frame.

    Parameters
    ----------
    frames : xarray.DataArray, dimensions (time, atom, axis)
        Such as ``paths.mean_path``, ``paths.position[0]``, or a `Mechanism`'s
        ``transition_states.position``.
    path : path
        Ending in .pdb, .cif, .dcd or .xtc. What does not fit PDB's columns is written as .cif in
        its place. Or in .xyz, .extxyz or .traj, which hold what `to_atoms` gives, and need the
        ``ase`` extra. The paths of an `ASEPotential` have no residues, and take only those three.
    overwrite : bool
    remarks : str or sequence of str
        For the file's head, or its topology's.
    topology : path, optional
        Where a .dcd or .xtc file's first frame is written, with its labels. The default is
        ``<name>_topology.pdb`` beside it.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    frames = _one_path(frames)
    path, scale = Path(path), angstroms_per_unit(frames)
    x, cell = gathered(frames)
    lines = [remarks] if isinstance(remarks, str) else list(remarks)
    if frames.attrs.get("long_name", "").startswith("reconstructed"):
        lines.append("Atoms other than CA are a reconstruction, and were not simulated.")
    # Escaped, so that a file's name can never become a record.
    lines = [text.encode("unicode_escape").decode() for text in lines]
    suffixes = (*(".pdb", ".cif", *compact.SUFFIXES) * ("chain" in frames.coords), *_OF_ASE)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"path must end in {', '.join(suffixes[:-1])} or .traj; got {path}.")
    if path.suffix.lower() in _OF_ASE:
        _refuse_existing(overwrite, path)
        return _write_with_ase(frames.copy(data=x / scale), path, lines)
    is_compact = path.suffix.lower() in compact.SUFFIXES
    labels = Path(topology or path.with_name(f"{path.stem}_topology.pdb")) if is_compact else path
    models = x[:1] if is_compact else x
    if labels.suffix.lower() == ".pdb" and not _fits_pdb(frames, models):
        labels = labels.with_suffix(".cif")
    path = path if is_compact else labels
    _refuse_existing(overwrite, path, labels)
    if is_compact:
        kept, times, remark = compact.timed_frames(frames)
        lines.append(remark)
    text = _as_text(
        frames, models, cell, _motion(frames, x), lines, labels.suffix.lower() == ".pdb"
    )
    with atomic(labels) as temporary:
        temporary.write_text(text, encoding="utf-8")
    if is_compact:
        with atomic(path) as temporary:
            compact.write(x[kept], times, cell, temporary, path.suffix.lower())
    return path


def to_mdtraj(frames: "xr.DataArray") -> Any:
    """Return one path as an mdtraj ``Trajectory``, in nm, with its box and its times.

    Its molecules are whole, as in `write_trajectory`. It has every frame, though a short path
    fills several with one point.

    Parameters
    ----------
    frames : xarray.DataArray, dimensions (time, atom, axis)
        Such as ``paths.position[0]``, or a `Mechanism`'s ``transition_states.position``.
    """
    import mdtraj

    frames = _one_path(frames)
    (x, _), cells = gathered(frames), cells_of(frames)
    topology, last = mdtraj.Topology(), (None, None, None, None)
    residues = zip(*(column(frames, *default) for default in _OF_A_RESIDUE.items()), strict=True)
    elements = column(frames, "element", "C")
    names = column(frames, "atom_name", "CA") if "chain" in frames.coords else elements
    for label, name, symbol in zip(residues, names, elements, strict=True):
        if label[0] != last[0]:
            chain = topology.add_chain(label[0])
        if label != last:
            residue, last = topology.add_residue(label[3], chain, label[1]), label
        element = mdtraj.element.virtual if symbol == "X" else mdtraj.element.get_by_symbol(symbol)
        topology.add_atom(name, element, residue)
    for pair in bonds(frames, x[0]):
        topology.add_bond(*map(topology.atom, pair))
    clock = frames[FRAME_TIME if FRAME_TIME in frames.coords else "time"]
    trajectory = mdtraj.Trajectory(0.1 * x, topology, clock.values)
    if cells is not None and cells.any(axis=-1).all():
        trajectory.unitcell_vectors = 0.1 * angstroms_per_unit(frames) * cells
    return trajectory


def _one_path(frames: "xr.DataArray") -> "xr.DataArray":
    frames = frames.rename(point="time") if "point" in getattr(frames, "dims", ()) else frames
    if not is_one_path(frames) or not {"chain", "element"} & set(frames.coords):
        raise ValueError(
            "frames must be one path of a molecule, with dimensions (time, atom, axis), such as "
            "paths.position[0] or paths.mean_path."
        )
    return frames


def is_one_path(frames: object) -> bool:
    return isinstance(frames, xr.DataArray) and frames.dims == ("time", "atom", "axis")


def _refuse_existing(overwrite: bool, *files: Path) -> None:
    for file in (one for one in files if one.exists() and not overwrite):
        raise FileExistsError(f"{file} already exists; pass overwrite=True to replace it.")


def _write_with_ase(frames: "xr.DataArray", path: Path, remarks: list[str]) -> Path:
    images = to_atoms(frames)
    if remarks:
        images[0].info["remarks"] = "Remarks: " + "; ".join(remarks)  # or "1" is read as a number
    write = extra("ase.io", "write_trajectory", "ase").write
    form, options = _OF_ASE[path.suffix.lower()], {}
    if form == "extxyz" and images[0].constraints:  # before 3.26, ASE leaves FixAtoms out unasked
        options["columns"] = ["symbols", "positions", "move_mask", "masses", "tags"]
    with atomic(path) as temporary:
        write(temporary, images, form, parallel=False, **options)
    return path


def _as_text(
    frames: "xr.DataArray",
    x: np.ndarray,
    cell: np.ndarray | None,
    motion: np.ndarray,
    remarks: list[str],
    as_pdb: bool,
) -> str:
    structure, model = gemmi.Structure(), _model(frames)
    structure.name, atoms = "path", [site.atom for site in model.all()]
    chain = frames["chain"].values
    ters = np.append(0, chain[1:] != chain[:-1]).cumsum()  # each takes a serial number
    serials = (1 + np.arange(len(chain)) + ters).tolist()
    for atom, serial, moved in zip(atoms, serials, motion.tolist(), strict=True):
        atom.serial, atom.b_iso = serial, moved
    for number, positions in enumerate(x.tolist(), start=1):
        for atom, position in zip(atoms, positions, strict=True):
            atom.pos = gemmi.Position(*position)
        model.num = number
        structure.add_model(model)
    structure.setup_entities()
    if cell is not None:
        structure.cell, structure.spacegroup_hm = gemmi.UnitCell(*lengths_and_angles(cell)), "P 1"
    remarks = [*remarks, "B-factor: the residue's motion from first to last frame, in angstrom."]
    if not as_pdb:
        structure.assign_label_seq_id(force=True)
        structure.info["_struct.title"] = "; ".join(remarks)
        return structure.make_mmcif_document().as_string()
    wrapped = [textwrap.wrap(text, _REMARK_WIDTH, break_on_hyphens=False) for text in remarks]
    structure.raw_remarks = [f"REMARK 250 {line}" for lines in wrapped for line in lines]
    for i, j in bonds(frames, x[0]):
        structure.add_conect(serials[i], serials[j], 1)
    options = gemmi.PdbWriteOptions(
        cryst1_record=cell is not None, conect_records=True, preserve_serial=True
    )
    return structure.make_pdb_string(options)


def _motion(frames: "xr.DataArray", x: np.ndarray) -> np.ndarray:
    """Of each atom's Cα, if there are any; or else its own."""
    names = np.array(column(frames, "atom_name", "CA"))
    fitted = names == "CA" if (names == "CA").sum() > 3 else np.ones(len(names), dtype=bool)
    moved = np.linalg.norm(superpose(x[-1, fitted], x[0, fitted], x[-1]) - x[0], axis=1)
    labels = (frames[name].values for name in ("chain", "residue", "insertion_code"))
    changes = [np.append(True, values[1:] != values[:-1]) for values in labels]
    residue = (np.any(changes, axis=0) | ("atom_name" not in frames.coords)).cumsum()
    counts = np.bincount(residue, fitted)[residue]
    of_residue = np.bincount(residue, moved * fitted)[residue] / counts.clip(1)
    return np.where(counts > 0, of_residue, moved).clip(max=999)


def _fits_pdb(frames: "xr.DataArray", x: np.ndarray) -> bool:
    def longest(name: str) -> int:
        return max(len(str(label)) for label in frames[name].values)

    labels = longest("chain") <= 1 and longest("residue") <= 4 and longest("residue_name") <= 3
    counts = x.shape[1] < 99_000 and len(x) <= 9999
    return labels and counts and x.min() > -999.999 and x.max() < 9999.999


def _model(frames: "xr.DataArray") -> Any:
    model = gemmi.Model(1)
    labels = "chain", "residue", "insertion_code", "residue_name"
    residues = zip(*(column(frames, name) for name in labels), strict=True)
    atoms = zip(
        residues, column(frames, "atom_name", "CA"), column(frames, "element", "C"), strict=True
    )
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
