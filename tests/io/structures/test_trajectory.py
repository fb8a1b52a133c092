import numpy as np
import pytest
from scipy.spatial import KDTree

import pathsampler as ps
from tests.cases import helix
from tests.io.structures.files import SEQUENCE, packaged


def mean_path(shift=0, **labels):
    labels = {"chain": ["B"] * 6 + ["A"] * 6, "residue_name": SEQUENCE[:12]} | labels
    labels["insertion_code"] = ["", "A"] + [""] * 10
    x = helix(12) + shift
    bridge = ps.Bridge(
        ps.ElasticNetwork(ps.Structure(x, **labels)), x, x + 1, 0.01, 0.6, friction=1
    )
    return ps.Simulation(bridge, ps.Guided(), dt=0.002).run(1, seed=0).mean_path


@pytest.mark.parametrize(
    ("changes", "suffix"),
    [
        ({}, ".pdb"),
        ({"shift": -2000}, ".cif"),
        ({"residue": range(9995, 10007)}, ".cif"),
        ({"chain": ["A'# x"] * 12}, ".cif"),
    ],
)
def test_round_trip_and_overflow(tmp_path, changes, suffix):
    frames = mean_path(**changes)
    path = ps.write_trajectory(frames, tmp_path / "mean.pdb")
    assert path.suffix == suffix
    again = ps.read_structure(path, model=4)
    np.testing.assert_allclose(again.coordinates, frames[3], atol=6e-4)
    for label in ("chain", "residue", "insertion_code", "residue_name"):
        assert getattr(again, label).tolist() == frames[label].values.tolist()
    with pytest.raises(FileExistsError):
        ps.write_trajectory(frames, tmp_path / "mean.pdb")


@pytest.mark.filterwarnings("ignore:.*:UserWarning:MDAnalysis")
def test_mdanalysis_reads_it(tmp_path):
    analysis = pytest.importorskip("MDAnalysis", reason="the docs extra is not installed")
    frames = mean_path()
    universe = analysis.Universe(ps.write_trajectory(frames, tmp_path / "mean.pdb"))
    assert universe.select_atoms("protein and name CA").resnames.tolist() == SEQUENCE[:12]
    assert universe.atoms.chainIDs.tolist() == frames.chain.values.tolist()
    np.testing.assert_allclose(
        [ts.positions.copy() for ts in universe.trajectory], frames, atol=6e-4
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".pdb", ".dcd", ".xtc"])
def test_bonds_motion_and_remarks(tmp_path, suffix):
    analysis = pytest.importorskip("MDAnalysis", reason="the docs extra is not installed")
    frames = mean_path().copy()
    frames[-1, 3] += 2.0
    path = ps.write_trajectory(frames, tmp_path / f"a{suffix}", remarks="é\nEND\nATOM")
    topology = path if suffix == ".pdb" else tmp_path / "a_topology.pdb"
    universe = analysis.Universe(topology, path)
    np.testing.assert_allclose(
        [ts.positions.copy() for ts in universe.trajectory], frames, atol=6e-3
    )
    assert sorted(universe.bonds.indices[:, 0]) == [*range(5), *range(6, 11)]
    assert universe.atoms.tempfactors.argmax() == 3
    assert r"REMARK 250 \xe9\nEND\nATOM" in topology.read_text()


@pytest.mark.slow
def test_all_atoms_along_a_path(tmp_path):
    pair = ps.pair_structures(
        *(ps.read_structure(packaged(f"adk_{s}.pdb")) for s in ("closed", "open"))
    )
    frames = ps.reconstruct_atoms(ps.protein_simulation(pair).run(1, seed=0).position[0], pair)
    x = frames.values
    names = list(zip(frames.residue.values - 1, frames.atom_name.values, strict=True))
    first, last = (
        np.array([s.atoms[i][name] for i, name in names]) for s in (pair.start, pair.end)
    )
    assert x.shape == (101, 1656, 3)
    assert np.abs(x[0] - first).max() < 1e-6 and ps.rmsd(x[-1], last) < 1e-6

    bonds = np.array(sorted(KDTree(first).query_pairs(1.9) & KDTree(last).query_pairs(1.9)))
    lengths = np.linalg.norm(x[:, bonds[:, 0]] - x[:, bonds[:, 1]], axis=-1)
    assert np.sqrt(np.mean((lengths - lengths[0]) ** 2, axis=1)).max() < 0.15
    index = {name: i for i, name in enumerate(names)}
    for centre in ("CA N C CB", "CB CA CG1 CG2", "CB CA OG1 CG2"):
        rows = [[index.get((i, name)) for name in centre.split()] for i in range(214)]
        corners = x[:, [row for row in rows if None not in row]]
        volumes = np.linalg.det(corners[:, :, 1:] - corners[:, :, :1])
        assert (volumes * volumes[0] > 0)[:, volumes[0] * volumes[-1] > 0].all()
    path = ps.write_trajectory(frames[:2], tmp_path / "all.pdb")
    assert "reconstruction" in path.read_text()
    assert ps.read_structure(path).atoms[5].keys() == pair.start.atoms[5].keys()
