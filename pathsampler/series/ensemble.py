"""Weighted frames from a user's trajectories, for shooting."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pathsampler._support import Array, one_thread_per_library, validate
from pathsampler._support.units import thermal_energy
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike, as_coordinate
from pathsampler.geometry.molecules import Molecules, first_atom_of
from pathsampler.io.frames import Frames, FramesLike, chunks_of, is_file, joined, needs_a_topology
from pathsampler.reactions.equilibrium.base import Ensemble
from pathsampler.reactions.equilibrium.blocks import Blocks, blocks_of
from pathsampler.results.checks.base import Finding, warn_of
from pathsampler.series import frame_weights
from pathsampler.series.reading.files import File, paths_of
from pathsampler.series.series import Series
from pathsampler.series.umbrella import Umbrella
from pathsampler.series.wham import Wham

if TYPE_CHECKING:
    import mdtraj
    import openmm.app

TopologyLike: TypeAlias = "File | mdtraj.Topology | openmm.app.Topology"

_NUMBERS, _FEWEST_FRAMES, _MOST_FRAMES = 30_000_000, 500, 100_000  # that are kept by default
_BINS = 60  # along the coordinate, which each get as many of the frames that are kept


def read_ensemble(
    files: "FramesLike | Sequence[FramesLike]",
    topology: "TopologyLike | None" = None,
    *,
    coordinate: CoordinateLike | Sequence[CoordinateLike],
    kT: float | None = None,
    biases: Sequence[Umbrella | None] | None = None,
    log_weight: frame_weights.PerFrame | None = None,
    bias: frame_weights.PerFrame | None = None,
    colvar: File | Sequence[File] | None = None,
    skip: int = 0,
    max_frames: int | None = None,
) -> Ensemble:
    r"""Read the frames of runs that you have made, for ``Shooting(equilibrium=...)``.

    Umbrella windows are weighed by MBAR. Under any other bias V, a frame's weight is

    .. math:: w = e^{V / kT}

    The files are read twice, a little at a time. Where they hold more than `max_frames`, those
    that are kept are spread evenly along the coordinate, and their weights make up for the rest.

    Parameters
    ----------
    files : path or sequence of path
        Each is a run: DCD, XTC, TRR, AMBER's NetCDF or PDB, which are read in nm; ASE's ``.traj``
        or XYZ, in Å; or ``.npy``. In a sequence, an array or an mdtraj ``Trajectory`` serves too.
    topology : path, openmm.app.Topology or mdtraj.Topology, optional
        Its bonds join up the molecules that a box has split. The first four formats need it.
    coordinate : Coordinate or callable, or a sequence of them
        What the umbrellas acted on; or else any coordinate that leads over the barrier.
    kT : float, optional
        Of the runs, in the unit of `biases` or `bias`, which need it.
    biases : sequence of Umbrella, optional
        One for each file, in the coordinate's unit; None for a plain run.
    log_weight, bias : array_like or str, optional
        In place of those: ln w, or V. Give an array for each file, shape (frame,), or one for all;
        or the name of a column in `colvar`, such as metadynamics' ``rbias``. With none of the
        three, the runs are plain dynamics.
    colvar : path or sequence of path, optional
        One for each file, as `read_series` takes them. Rows are matched to frames by their times,
        or else must be as many.
    skip : int
        Leave out so many frames at the start of each file.
    max_frames : int, optional
        The default takes up to 240 MB.

    Returns
    -------
    Ensemble
    """
    sources = _sources(files)
    given = coordinate if isinstance(coordinate, Sequence) else [coordinate]
    coordinates, skip = list(map(as_coordinate, given)), validate.count(skip, "skip", 0)
    if sum(one is not None for one in (biases, log_weight, bias)) > 1:
        raise ValueError("Give only one of biases, log_weight and bias.")
    if kT is None and not (biases is None and bias is None):
        raise ValueError("A bias gives weights only with kT=, in the same unit.")
    kT = 1.0 if kT is None else validate.positive(thermal_energy(kT, "kJ/mol"), "kT")
    if biases is not None and len(biases) != len(sources):
        raise ValueError(
            f"There are {len(sources)} files, but {len(biases)} biases; give one each."
        )
    reader = _Reader(sources, topology, first_atom_of(coordinates))
    surveys = [reader.survey(i, coordinates, skip) for i in range(len(sources))]
    values, times = zip(*surveys, strict=True)

    found: list[Finding] = []
    s = [own[skip:] for own in values]
    if biases is not None and any(biases):
        logs, found = _of_windows(s, coordinates, biases, kT)
    elif (weights := log_weight if bias is None else bias) is not None:
        each = frame_weights.by_file(weights, colvar, list(map(len, values)), times, skip)
        logs = np.concatenate(each) / (1.0 if bias is None else kT)
    elif colvar is not None:
        raise ValueError("Say which column of colvar holds the weights, with bias= or log_weight=.")
    else:
        logs = np.zeros(sum(map(len, s)))
    warn_of(found)

    run, s_of_all = np.repeat(np.arange(len(s)), list(map(len, s))), np.concatenate(s)
    blocks = blocks_of(logs, run, s_of_all)
    default = int(np.clip(_NUMBERS // reader.dof, _FEWEST_FRAMES, _MOST_FRAMES))
    most = default if max_frames is None else validate.count(max_frames, "max_frames", 100)
    kept, blocks = _thinned(blocks, s_of_all[:, 0], most)
    starts = np.cumsum([0, *map(len, s)])
    wanted = [kept[run[kept] == i] - starts[i] + skip for i in range(len(s))]
    return Ensemble(reader.frames(wanted), np.log(blocks.weight), blocks.run, _read=(blocks, found))


def _sources(files: Any) -> list[FramesLike]:
    if is_file(files) or (isinstance(files, Sequence) and all(map(is_file, files))):
        return [*paths_of(files)]
    is_one_run = hasattr(files, "xyz") or hasattr(files, "shape") or not np.iterable(files)
    return [files] if is_one_run else list(files)


class _Reader:
    """Gives each frame with its molecules whole, and gathered round the coordinate's atoms."""

    def __init__(
        self, sources: list[FramesLike], topology: "TopologyLike | None", atom: int | None
    ) -> None:
        if topology is None and (bare := next(filter(needs_a_topology, sources), None)):
            raise ValueError(f"{bare} does not say what its atoms are; give topology=, as a PDB.")
        own = (getattr(source, "topology", None) for source in sources)
        topology = next(filter(None, own), None) if topology is None else topology
        self._molecules = None if topology is None else _molecules_of(topology)
        self._sources, self._atom, self.dof = sources, atom, 1

    def survey(
        self, i: int, coordinates: list[Coordinate], skip: int
    ) -> tuple[Array, Array | None]:
        """A run's coordinates, shape (frame, k); and its times, if it has them."""
        seen = []
        for frames in self._chunks(i):
            x = self._gathered(frames).x.reshape(len(frames.x), -1)
            self.dof = x.shape[1]
            values = [
                validate.call(one, x, "coordinate must take (frame, dof)") for one in coordinates
            ]
            seen.append(Frames(np.column_stack(values), None, frames.time))
        if sum(len(frames.x) for frames in seen) <= skip:
            raise ValueError(f"{self._name(i)} has no frame{f' after skip={skip}' * bool(skip)}.")
        whole = joined(seen, self._name(i))
        return validate.finite_array(whole.x, f"The coordinate in {self._name(i)}"), whole.time

    def frames(self, wanted: list[np.ndarray]) -> Frames:
        """`wanted` has the rising numbers of some frames in each run."""
        kept = []
        for i, numbers in enumerate(wanted):
            for frames in self._chunks(i) if len(numbers) else ():
                is_here = numbers < len(frames.x)
                kept += [self._gathered(frames.only(numbers[is_here]))] if is_here.any() else []
                numbers = numbers[~is_here] - len(frames.x)
        return joined(kept, "files")

    def _name(self, i: int) -> str:
        return os.fspath(source) if is_file(source := self._sources[i]) else f"run {i}"

    def _chunks(self, i: int) -> Iterator[Frames]:
        for frames in chunks_of(self._sources[i], self._name(i)):
            if self._molecules and frames.x[0].size != 3 * (n := len(self._molecules.molecule)):
                raise ValueError(
                    f"{self._name(i)} has {frames.x[0].size // 3} atoms, and the topology {n}. A "
                    "shot needs every atom, the solvent's too; give files that hold them all."
                )
            yield frames

    def _gathered(self, frames: Frames) -> Frames:
        if not self._molecules or frames.cell is None or not frames.cell.any(axis=-1).all():
            return frames
        return frames._replace(x=self._molecules.gathered(frames.x, frames.cell, self._atom))


def _molecules_of(topology: Any) -> Molecules:
    import mdtraj

    if is_file(topology):
        if not Path(topology).is_file():
            raise FileNotFoundError(f"There is no file {topology}.")
        topology = mdtraj.load_topology(os.fspath(topology))
    elif hasattr(topology, "getNumAtoms"):
        topology = mdtraj.Topology.from_openmm(topology)
    validate.instance(topology, mdtraj.Topology, "topology", "'system.pdb', or OpenMM's")
    bonds = np.array([(a.index, b.index) for a, b in topology.bonds], dtype=int).reshape(-1, 2)
    return Molecules.of(np.array([atom.residue.index for atom in topology.atoms]), bonds)


def _of_windows(
    s: list[Array], coordinates: list[Coordinate], biases: Sequence[Umbrella | None], kT: float
) -> tuple[Array, list[Finding]]:
    """Each frame's log weight, and what the checks of the windows found."""
    series = Series(s, 1.0, [coordinate.period or 0 for coordinate in coordinates], biases)
    with one_thread_per_library():
        wham = Wham(series, kT)
        found, offsets = list(wham.findings()), wham.solutions[0].offsets
    # At each frame's own place, where the solution has only its cell's.
    total, x = np.full(len(series.frames), -np.inf), series.frames
    for (umbrella, own, _), offset in zip(series._windows, offsets, strict=True):
        energy = umbrella.energy(x, series.periods) / kT if umbrella else 0.0
        total = np.logaddexp(total, np.log(len(own)) + offset - energy)
    return -total, found


def _thinned(blocks: Blocks, s: Array, most: int) -> tuple[np.ndarray, Blocks]:
    """Which frames to keep, and their blocks. Each stands for all the weight that led to it."""
    kept, weight = np.flatnonzero(blocks.weight), blocks.weight
    if len(kept) > most:
        edges = np.linspace(np.quantile(s, 0.001), np.quantile(s, 0.999), _BINS - 1)
        order = kept[np.argsort(place := edges.searchsorted(s[kept]), kind="stable")]
        totals = np.bincount(place, weight[kept])
        gaps = totals[np.sort(place)] * np.count_nonzero(totals) / most  # of weight, between two
        passed = np.floor(np.minimum(weight[order] / gaps, 1).cumsum() + 0.5)
        weight = np.zeros(len(s))
        weight[order] = np.maximum(blocks.weight[order], gaps) * (np.diff(passed, prepend=0) > 0)
        kept = np.flatnonzero(weight)
    bins = None if blocks.bin is None else blocks.bin[kept]
    population, run = blocks.population[kept], blocks.run[kept]
    return kept, Blocks(weight[kept], population, run, blocks.influence, bins)
