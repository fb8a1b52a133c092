"""Reading a user's trajectories, with their boxes and their weights."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.io import frames as reading
from tests.cases import DATA

mdtraj = pytest.importorskip("mdtraj")
PDB, PHI = DATA / "alanine.pdb", ps.Dihedral(4, 6, 8, 14)


@pytest.fixture(scope="module")
def whole():
    """Forty frames, 0.5 ps apart, in a slanted box that breathes."""
    first, rng = mdtraj.load(PDB)[0], np.random.default_rng(0)
    x = first.xyz - first.xyz.mean(axis=1) + 0.004 * rng.standard_normal((40, 22, 3))
    run = mdtraj.Trajectory(x, first.topology, 0.5 * np.arange(1, 41))
    run.unitcell_vectors = rng.uniform(1.9, 2.1, (40, 1, 1)) * [
        [1, 0, 0],
        [0, 1, 0],
        [0.5, 0.5, 0.7],
    ]
    return run


def split(run):
    """With every atom in the box, as GROMACS writes them."""
    run, cell = run[:], run.unitcell_vectors
    run.xyz = (run.xyz @ np.linalg.inv(cell)) % 1 @ cell
    return run


@pytest.mark.parametrize("suffix", ["xtc", "dcd", "trr", "nc", "XTC"])
def test_each_format_gives_whole_molecules_and_each_frames_box(
    whole, suffix, tmp_path, monkeypatch
):
    monkeypatch.setattr(reading, "_NUMBERS_AT_ONCE", 400)
    split(whole).save(file := tmp_path / f"run.{suffix.lower()}")
    ensemble = ps.read_ensemble(
        file.rename(tmp_path / f"run.{suffix}"), PDB, coordinate=PHI, skip=3
    )
    x, expected = ensemble.positions, whole.xyz[3:]
    np.testing.assert_allclose(x - x[:, :1], expected - expected[:, :1], atol=2e-3)
    np.testing.assert_allclose(ensemble.cell, whole.unitcell_vectors[3:], atol=1e-4)


@pytest.mark.parametrize("suffix", ["traj", "extxyz"])
def test_ases_trajectories_are_in_angstroms(suffix, tmp_path):
    ase = pytest.importorskip("ase.io")
    from ase import Atoms

    images = [
        Atoms("Cu2", [[0, 0, 0], [k, 0, 0]], cell=[9, 9, 9], pbc=[1, 1, 0]) for k in (2, 3, 4)
    ]
    ase.write(file := tmp_path / f"run.{suffix}", images)
    ensemble = ps.read_ensemble(file, coordinate=ps.Distance(0, 1))
    assert ensemble.positions[:, 1, 0].tolist() == [2, 3, 4]
    assert ensemble.cell[0].diagonal().tolist() == [9, 9, 0]


def colvar(path, times):
    rows = "".join(f"{t:.3f} 0.1 {0.1 * t:.4f}\n" for t in times)
    path.write_text(f"#! FIELDS time phi metad.rbias\n{rows}")
    return path


def test_a_colvars_rows_are_matched_by_their_times(whole, tmp_path):
    whole.save(xtc := tmp_path / "run.xtc")
    whole.save(dcd := tmp_path / "run.dcd")
    finer, alike = colvar(tmp_path / "A", np.arange(0, 25, 0.1)), colvar(tmp_path / "B", whole.time)
    options = {"coordinate": PHI, "kT": 2.0, "bias": "metad.rbias"}
    for file, rows in (xtc, finer), (dcd, alike):
        log_weight = ps.read_ensemble(file, PDB, colvar=rows, **options).log_weight
        np.testing.assert_allclose(np.diff(log_weight), 0.1 * 0.5 / 2)
    longer = colvar(tmp_path / "C", np.arange(0, 80, 0.5))  # it has a row at each of 0, 1, 2, …
    for without_times in dcd, mdtraj.load(dcd, top=PDB):
        with pytest.raises(ValueError, match=r"cannot be matched.*has no times"):
            ps.read_ensemble(without_times, PDB, colvar=longer, **options)


def test_a_damaged_row_does_not_shift_the_weights(tmp_path):
    rows = colvar(tmp_path / "COLVAR", np.arange(41) / 2)
    rows.write_text(rows.read_text().replace("0.5000", "nan"))
    options = {"coordinate": lambda x: x[..., 0], "log_weight": "metad.rbias", "colvar": rows}
    with pytest.warns(match="left out"), pytest.raises(ValueError, match="hold no number"):
        ps.read_ensemble([np.linspace(0, 1, 40)[:, None]], **options)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.floats(-3, 3))
def test_thinning_keeps_every_average_and_the_rare_frames(seed, slope):
    x = np.random.default_rng(seed).uniform(-2, 2, (20_000, 1))
    log_weight = slope * x[:, 0] - 4 * x[:, 0] ** 2
    kept = ps.read_ensemble(
        x, coordinate=lambda x: x[..., 0], log_weight=log_weight, max_frames=900
    )
    assert len(kept.positions) <= 901 and np.mean(np.abs(kept.positions) > 1.5) > 0.2
    for centre in -2, 0, 1.5:
        shares = [
            np.average(np.exp(-20 * (y[:, 0] - centre) ** 2), weights=np.exp(logs))
            for y, logs in ((x, log_weight), (kept.positions, kept.log_weight))
        ]
        assert shares[1] == pytest.approx(shares[0], rel=0.1)


def test_bad_input_is_named(whole, tmp_path):
    whole.save(xtc := tmp_path / "run.xtc")
    whole.atom_slice(range(20)).save(fewer := tmp_path / "solute.xtc")
    (cut := tmp_path / "cut.xtc").write_bytes(xtc.read_bytes()[:-50])
    (text := tmp_path / "text.dcd").write_text("no trajectory")
    for files, topology, options, message in [
        (xtc, None, {}, "give topology="),
        (fewer, PDB, {}, "has 20 atoms, and the topology 22"),
        (cut, PDB, {}, "last frame is cut"),
        (text, PDB, {}, "cannot be read"),
        ([xtc, xtc], PDB, {}, "given twice"),
        (xtc, PDB, {"skip": 40}, "no frame after skip"),
        (xtc, PDB, {"biases": [ps.Umbrella(0, 9)]}, "only with kT="),
        (xtc, PDB, {"log_weight": np.zeros(39)}, "one for each frame"),
        (xtc, PDB, {"log_weight": "rbias"}, "as colvar="),
    ]:
        with pytest.raises(ValueError, match=message):
            ps.read_ensemble(files, topology, coordinate=PHI, **options)
