import numpy as np
import pytest

import pathsampler as ps
from tests.cases import helix
from tests.molecules.files import SEQUENCE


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
