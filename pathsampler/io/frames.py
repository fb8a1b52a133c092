"""A user's frames, from a trajectory file, an array, mdtraj, ASE or a result."""

import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler._support.lazy import extra
from pathsampler.results.frames import cells_of

if TYPE_CHECKING:
    from ase import Atoms
    from mdtraj import Trajectory

#: A trajectory, in any form that a user may give.
FramesLike: TypeAlias = "ArrayLike | os.PathLike[str] | Trajectory | Sequence[Atoms] | Frames"

_OF_MDTRAJ = {
    ".dcd": "DCDTrajectoryFile",
    ".xtc": "XTCTrajectoryFile",
    ".trr": "TRRTrajectoryFile",
    **dict.fromkeys((".nc", ".ncdf", ".netcdf"), "NetCDFTrajectoryFile"),
}
_OF_ASE = {".traj": "traj", ".xyz": "extxyz", ".extxyz": "extxyz"}
_NANOMETRES = {"nm": 1.0, "angstrom": 0.1}
_NUMBERS_AT_ONCE = 2_000_000


class Frames(NamedTuple):
    #: Shape (frame, ...), as it was given.
    x: Array
    #: Each frame's periodic cell, shape (frame, 3, 3); and its time, if those are known.
    cell: Array | None = None
    time: Array | None = None
    #: Of length, if it is known.
    unit: str | None = None

    def in_unit(self, unit: str) -> "Frames":
        if self.unit not in _NANOMETRES or unit not in _NANOMETRES or unit == self.unit:
            return self
        scale = _NANOMETRES[str(self.unit)] / _NANOMETRES[unit]
        return Frames(scale * self.x, None if self.cell is None else scale * self.cell, None, unit)

    def only(self, index: np.ndarray | slice) -> "Frames":
        cell, time = (None if k is None else k[index] for k in (self.cell, self.time))
        return Frames(self.x[index], cell, time, self.unit)


def is_file(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def needs_a_topology(source: FramesLike) -> bool:
    """Whether it is a file that does not say what its atoms are."""
    return is_file(source) and Path(source).suffix.lower() in _OF_MDTRAJ


def frames_of(source: FramesLike, name: str, cell: ArrayLike | None = None) -> Frames:
    """All at once. `name` is the argument's, and a `cell` replaces any that they have."""
    frames = source if isinstance(source, Frames) else joined(list(chunks_of(source, name)), name)
    return frames if cell is None else frames._replace(cell=_each_cell(cell, len(frames.x)))


def chunks_of(source: FramesLike, name: str) -> Iterator[Frames]:
    """A file is read a few megabytes at a time."""
    for frames in _read(Path(source)) if is_file(source) else [_in_memory(source, name)]:
        if not np.isfinite(frames.x).all():
            raise ValueError(f"{name} holds positions that are not finite; leave those frames out.")
        yield frames


def joined(chunks: list[Frames], name: str) -> Frames:
    if not chunks:
        raise ValueError(f"{name} holds no frames.")
    if len({(one.x.shape[1:], one.cell is None, one.unit) for one in chunks}) > 1:
        raise ValueError(f"The frames of {name} differ in their atoms, or only some have a box.")
    if len(chunks) == 1:
        return chunks[0]
    columns = list(zip(*chunks, strict=True))[:3]
    x, cell, time = (None if any(k is None for k in c) else np.concatenate(c) for c in columns)
    return Frames(np.asarray(x), cell, time, chunks[0].unit)


def _each_cell(given: ArrayLike, n_frames: int) -> Array:
    cell = validate.finite_array(given, "cell")
    if cell.shape not in ((3, 3), (n_frames, 3, 3)):
        raise ValueError(
            f"cell has shape {cell.shape}; give three vectors in rows, for all frames or for each "
            f"of the {n_frames}."
        )
    return np.broadcast_to(cell, (n_frames, 3, 3))


def _in_memory(source: Any, name: str) -> Frames:
    if hasattr(source, "xyz"):
        return _of_mdtraj(source)
    if isinstance(source, list | tuple) and source and hasattr(source[0], "get_positions"):
        return _of_ase(source)
    if validate.is_labelled(source) and "atom" in source.dims:
        if "n_atoms" in source.coords and source.sizes["atom"] < source["n_atoms"]:
            raise ValueError("A shot needs every atom, so run the paths without stored_atoms.")
        source = source.transpose(..., "atom", "axis")
        x, cell = source.values.reshape(-1, *source.shape[-2:]), cells_of(source)
        cell = None if cell is None else cell.reshape(-1, 3, 3)
        return Frames(x, cell, None, source.attrs.get("units"))
    return Frames(np.atleast_1d(validate.finite_array(source, name)))


def _of_mdtraj(trajectory: "Trajectory", has_times: bool = True) -> Frames:
    cell = trajectory.unitcell_vectors
    cell = None if cell is None or not cell.any() else cell.astype(float)
    return Frames(trajectory.xyz.astype(float), cell, trajectory.time if has_times else None, "nm")


def _of_ase(images: "Sequence[Atoms]") -> Frames:
    cell = np.array([atoms.cell.array * atoms.pbc[:, None] for atoms in images])
    x = np.array([atoms.get_positions() for atoms in images])
    return Frames(x, cell if cell.any() else None, None, "angstrom")


def _read(path: Path) -> Iterator[Frames]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    readers = {".npy": _read_array, ".pdb": _read_models}
    readers |= dict.fromkeys(_OF_MDTRAJ, _read_with_mdtraj) | dict.fromkeys(_OF_ASE, _read_with_ase)
    if (reader := readers.get(path.suffix.lower())) is None:
        raise ValueError(f"{path} is no trajectory; give one that ends in {', '.join(readers)}.")
    try:
        yield from reader(path)
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, IndexError, EOFError) as error:
        raise ValueError(
            f"{path} cannot be read as its name says ({str(error).strip()}). If its last frame is "
            "cut, copy the others to a new file, as gmx trjconv or mdconvert can."
        ) from error


def _read_array(path: Path) -> Iterator[Frames]:
    x = np.atleast_1d(np.load(path, mmap_mode="r", allow_pickle=False))
    size = _NUMBERS_AT_ONCE * len(x) // max(x.size, 1) + 1
    return (Frames(np.array(x[i : i + size], dtype=float)) for i in range(0, len(x), size))


def _read_models(path: Path) -> Iterator[Frames]:
    import mdtraj

    yield _of_mdtraj(mdtraj.load_pdb(os.fspath(path)), has_times=False)


def _read_with_mdtraj(path: Path) -> Iterator[Frames]:
    import mdtraj

    opened = getattr(mdtraj.formats, _OF_MDTRAJ[suffix := path.suffix.lower()])
    with opened(os.fspath(path)) as file:
        n_atoms = file.read(1)[0].shape[1]
    nameless = mdtraj.Topology()
    residue = nameless.add_residue("", nameless.add_chain())
    for _ in range(n_atoms):
        nameless.add_atom("", None, residue)
    with opened(os.fspath(path)) as file:
        while len(some := file.read_as_traj(nameless, _NUMBERS_AT_ONCE // (3 * n_atoms) + 1)):
            yield _of_mdtraj(some, has_times=suffix != ".dcd")


def _read_with_ase(path: Path) -> Iterator[Frames]:
    iread = extra("ase.io", "Reading this trajectory", "ase").iread
    images = iread(path, format=_OF_ASE[path.suffix.lower()], do_not_split_by_at_sign=True)
    for first in images:
        yield _of_ase([first, *itertools.islice(images, _NUMBERS_AT_ONCE // (30 * len(first)))])
