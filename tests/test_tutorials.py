"""Every tutorial runs, and its results are those that its prose or a reference gives."""

import itertools
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import APPROXIMATE, DRIVEN, EXACT, REACTIONS
from tests.comparisons import LIMIT, density_z, deviation, ensemble_z, z
from tests.marks import quietly
from tests.molecules import MOLECULES

TUTORIALS = Path(__file__).parents[1] / "tutorials"
pytestmark = [pytest.mark.slow, quietly, pytest.mark.filterwarnings("ignore:.*non-interactive")]


def run(number, *libraries):
    """The tutorial's variables."""
    for name in libraries:
        pytest.importorskip(name, reason=f"this tutorial needs {name}")
    (script,) = TUTORIALS.glob(f"{number:02}_*.py")
    return SimpleNamespace(**runpy.run_path(str(script)))


def verdict(paths):
    return ps.diagnose(paths).verdict


def test_each_has_a_test():
    numbers = {script.name[:2] for script in TUTORIALS.glob("*.py")}
    assert numbers and numbers <= {name[5:7] for name in globals() if name.startswith("test_")}


def test_01_first_paths():
    t = run(1)
    assert verdict(t.again) == "reliable" and ensemble_z(t.again, EXACT["mueller_AB"]) < LIMIT


def test_02_the_paper():
    t = run(2)
    assert ensemble_z(t.simulations["AB"].run(500, seed=0), APPROXIMATE["mueller_AB"]) < LIMIT
    assert 0.03 < t.share < 0.11  # the reference has 0.07 direct paths, and the true bridge 0.67


def test_03_true_ensembles():
    t = run(3)
    verdicts = [verdict(paths) for paths in (t.paper, t.grid, t.refined, t.own)]
    assert verdicts == ["unreliable", "reliable", "reliable", "unchecked"]
    error = np.hypot(t.own.action.std(), t.true.action.std()) / np.sqrt(200)
    assert deviation(t.own.action.mean(), t.true.action.mean(), error, cap=0.5) < LIMIT


def test_04_your_potential(capsys):
    run(4)
    lines = capsys.readouterr().out.splitlines()
    numpy, formula, table = (float(line.split()[-1]) for line in lines if "ln P" in line)
    assert numpy == pytest.approx(formula, abs=0.002) and table == pytest.approx(formula, abs=0.2)


def test_05_your_drift():
    t = run(5)
    own = ps.Simulation(t.bridge, t.Damped(0.5), dt=0.002, integrator=t.Midpoint())
    assert density_z(own.run(4000, seed=0), t.value, cap=0.05) < LIMIT
    assert max(t.sizes) > 1.5 * t.sizes[0]


def test_06_observers():
    paths = run(6).paths
    assert (paths.highest >= paths.energy.max("time")).all()
    assert 3 < paths.median_crossing < 5  # by symmetry, the first crossing is before half time


def test_07_adenylate_kinase():
    t = run(7, "MDAnalysisTests")
    assert verdict(t.paths) == "steered" and (t.half["NMP"] < t.half["LID"]).sum() >= 12


def test_08_long_runs(capsys):
    run(8, "distributed")
    printed = capsys.readouterr().out
    assert "dt was 0.002 and is now 0.001" in printed and "in memory: True" in printed


def test_09_free_energy_file():
    t = run(9)
    assert t.minima.sizes["minimum"] == 2 and verdict(t.paths) == "reliable"
    assert 0.1 < t.kinetics.rate_surface_error / t.kinetics.rate < 0.4


def test_10_reactions():
    t = run(10)
    for kT, case in ((0.6, "three_hole_hot"), (0.15, "three_hole_cold")):
        assert float(t.kinetics[kT].rate) == pytest.approx(REACTIONS[case]["rate"], rel=0.01)
    assert verdict(t.paths) == "reliable"


def test_11_many_dimensions():
    t = run(11)
    assert verdict(t.chains) == "unreliable" and verdict(t.paths).startswith("reliable")
    assert 0.1 < t.long.fraction < 0.6 and verdict(t.shots) == "reliable"
    # At 20 kT, Langer's formula is good to a few per cent.
    harmonic = ps.harmonic_rate(t.reaction)
    assert z(t.shots, harmonic, theirs=0.05 * harmonic.rate) < LIMIT


def test_12_alanine_dipeptide(tmp_path):
    t = run(12, "openmm")
    from tests.analysis.mechanism.test_candidates import PHI
    from tests.engines.test_openmm import assert_alanine_matches

    assert_alanine_matches(MOLECULES["alanine_300_rigid"], t.paths, t.phi, t.psi)
    *atoms, length = t.system.getConstraintParameters(0)
    assert ps.Distance(*atoms)(t.paths.position).values == pytest.approx(length._value, abs=1e-5)
    assert t.mechanism.chosen[0] == PHI
    states = t.mechanism.transition_states.position
    ps.write_trajectory(states, tmp_path / "states.pdb")
    assert t.app.PDBFile(str(tmp_path / "states.pdb")).getNumFrames() == len(states)


def test_13_your_method():
    t = run(13)
    assert z(t.slow, {"rate": t.exact / 2}, factor=1.25) < LIMIT
    assert z(t.paths, {"rate": t.exact}, factor=1.25) < LIMIT
    assert verdict(t.slow) == verdict(t.paths) == "reliable"


@pytest.mark.calibration  # it takes a tenth of the time that CI may have
def test_14_ion_pair():
    paths, case = run(14, "openmm").paths, MOLECULES["ion_pair"]
    # The box is smaller than the reference's, and the run is short.
    assert 1 / 4 < paths.rate / case["rate"] < 4
    assert 0.4 < paths.mean_duration / case["mean_duration"] < 2.5
    assert np.isnan(paths.reverse_rate)


def test_15_adatom():
    t, case = run(15, "ase", "asap3"), MOLECULES["copper_adatom"]
    assert float(t.harmonic.barrier) == pytest.approx(case["barrier"], abs=0.002)
    assert float(t.harmonic.prefactor * t.picosecond) == pytest.approx(case["prefactor"], rel=0.05)
    assert verdict(t.paths) == "reliable"
    rate = case["rate"] / t.picosecond
    assert z(t.paths, {"rate": rate}, factor=2.5, theirs=case["relative_error"] * rate) < LIMIT
    duration = float(t.paths.mean_duration / t.picosecond)
    assert duration == pytest.approx(case["mean_duration"], rel=0.15)


def test_16_driven_systems():
    t, case = run(16), DRIVEN["maier_stein_cold"]
    assert float(t.kinetics.rate) == pytest.approx(case["rate"], rel=0.02)
    assert z(t.paths, case, factor=1.25) < LIMIT and verdict(t.paths) == "reliable"
    assert float(t.route.action) == pytest.approx(0.340, abs=0.002)


def test_17_many_states():
    t = run(17)
    assert verdict(t.kinetics) == verdict(t.paths) == "reliable"
    assert float(t.overall.rate / t.two_states.rate) == pytest.approx(1, abs=0.02)
    assert t.direct < 0.5 * t.overall.rate and "another basin" in ps.diagnose(t.two_states).findings


def test_18_umbrella_windows():
    t = run(18)
    assert verdict(t.surface) == verdict(t.kinetics) == "reliable"
    for pair in ({"source": a, "target": b} for a, b in itertools.permutations("ABC", 2)):
        assert z(t.kinetics.sel(pair), t.truth.sel(pair), factor=2) < LIMIT
