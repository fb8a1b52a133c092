"""Shooting from the frames of umbrella windows."""

import functools

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import DATA
from tests.comparisons import LIMIT, assert_calibrated, z
from tests.marks import calibration, quietly
from tests.molecules import MOLECULES, alanine, openmm_app
from tests.reactions.equilibrium.windows import (
    DT,
    FLAT,
    KT,
    REACTION,
    along,
    of_alanine,
    read,
    shoot,
    windows,
)
from tests.reactions.killing import killed, resumed

pytestmark = pytest.mark.slow
exact = functools.cache(lambda: ps.solve_kinetics(FLAT))
runs = functools.cache(lambda: windows(0, 4000))


def test_windows_give_the_grids_rates():
    ensemble = read(runs())
    paths = shoot(ensemble)
    assert ps.diagnose(paths).reliable
    assert max(z(paths, exact(), k) for k in ("rate", "reverse_rate", "mean_duration")) < LIMIT
    assert z(paths, {"rate": 2 * exact().rate}) > LIMIT
    labelled = shoot(ps.Ensemble(ensemble.positions, ensemble.log_weight, ensemble.run))
    assert labelled.rate_error == pytest.approx(paths.rate_error.item(), rel=0.2)


@calibration
@quietly
@pytest.mark.parametrize("max_frames", [None, 2000])
def test_the_errors_cover_the_truth(max_frames):
    def result(seed):
        return shoot(read(windows(seed, 3000), max_frames=max_frames), seed)

    assert_calibrated(result, exact().rate.item(), n_seeds=20)


@quietly
@pytest.mark.parametrize("mistake", ["left out", "negated", "too hot"])
def test_wrong_weights_are_not_reliable(mistake):
    ensemble = read(runs(), KT * (1.5 if mistake == "too hot" else 1))
    log_weight = {"left out": 0, "negated": -1, "too hot": 1}[mistake] * ensemble.log_weight
    paths = shoot(ps.Ensemble(ensemble.positions, log_weight, ensemble.run), n_paths=100)
    assert paths.rate > 3 * exact().rate
    assert ps.diagnose(paths).findings["balance of the frames"] == "broken"


@quietly
def test_more_shots_do_not_make_up_for_few_frames():
    paths = shoot(read(windows(0, 300, stride=1)), n_paths=1000)
    assert paths.rate_error > 0.3 * paths.rate
    assert "worth only" in " ".join(ps.diagnose(paths).advice)


@quietly
@pytest.mark.parametrize(("first", "is_whole"), [(-2.4, True), (-1.6, False)])
def test_frames_on_an_arc_of_a_circle(first, is_whole):
    """They cover the way from one well to the other; and all of the first, or half of it."""
    formula = "cos(2*x)/2 + 3*exp(-4 - 4*cos(x))"
    potential = ps.SymbolicPotential(formula, "x", periodic={"x": 2 * np.pi})
    reaction = ps.Reaction(potential, ps.Ball(-1.55, 0.3), ps.Ball(1.55, 0.3), 0.15, friction=1)
    x = np.random.default_rng(0).uniform(first, 2.4, (20_000, 1))
    method = ps.Shooting(equilibrium=ps.Ensemble(x, -potential.energy(x) / reaction.kT))
    paths = ps.Simulation(reaction, method, dt=0.01).run(200, seed=0)
    assert ps.diagnose(paths).reliable == is_whole
    assert (z(paths, ps.solve_kinetics(reaction), factor=1.3) < LIMIT) == is_whole


def from_windows():
    return ps.Simulation(REACTION, ps.Shooting(along, equilibrium=read(runs())), dt=DT)


@calibration
def test_a_killed_run_resumes_and_loses_nothing(tmp_path, monkeypatch):
    simulation, output = from_windows(), tmp_path / "paths.nc"
    stored = killed(from_windows, 256, output, 5)
    paths, computed = resumed(simulation, 256, output, monkeypatch)
    assert "0-128.npz" in stored and computed == {"128-256.npz"}
    xr.testing.assert_equal(paths, simulation.run(256, seed=0))
    other = ps.Shooting(along, equilibrium=read(runs(), skip=10))
    with pytest.raises(ValueError, match="another set-up"):
        ps.Simulation(REACTION, other, dt=DT).run(300, output=output, resume=True)


def test_a_mechanism_from_bare_frames():
    simulation = ps.Simulation(REACTION, ps.Shooting(), dt=DT)
    candidates = {"along": along, "idle": lambda x: x @ REACTION.potential.axes[:, 5]}
    frames = runs()[:, ::20].reshape(-1, 20)
    assert list(ps.find_mechanism(simulation, frames, candidates, n_shots=4000, seed=0).chosen) == [
        "along"
    ]


@calibration
def test_windows_that_plain_openmm_wrote_as_xtc(tmp_path):
    case = MOLECULES["alanine_300_rigid"]
    reaction, phi, _ = alanine(300, constraints=openmm_app().HBonds)
    files, biases = of_alanine(reaction, tmp_path, 3000)
    topology = openmm_app().PDBFile(str(DATA / "alanine.pdb")).topology
    ensemble = ps.read_ensemble(files, topology, coordinate=phi, kT=reaction.kT, biases=biases)
    paths = ps.Simulation(reaction, ps.Shooting(phi, equilibrium=ensemble), dt=0.002).run(
        300, seed=0
    )
    print(ps.diagnose(paths), np.array([paths.rate, paths.rate_error]) / case["rate"])
    assert 1 / 1.4 < paths.rate / case["rate"] < 1.4 and ps.diagnose(paths).reliable
