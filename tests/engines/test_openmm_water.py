"""Alanine dipeptide in water, with PME and a barostat, from an ordinary script to a rate.

The benchmark `water` turns ψ. These turn φ, which takes a hundredth of the time.
"""

import attrs
import pytest

import pathsampler as ps
from pathsampler.reactions.recrossing import Recrossings, Transmission
from pathsampler.reactions.shooting import balance, setup
from tests.cases import series_file
from tests.comparisons import LIMIT, z
from tests.marks import calibration, quietly
from tests.molecules import alanine_in_water, is_intact, openmm_app, restrain_phi, water_script

pytestmark = quietly
PHI = ps.Dihedral(4, 6, 8, 14)
EXTENDED, POLYPROLINE = (-2.9, -2.3), (-1.5, -0.9)


def first(x):
    return x[..., 0]


def check_against_counting(equilibrium, n_paths):
    reaction = alanine_in_water(barostat=True)[0]
    extended = ps.Interval(PHI, *EXTENDED, reaction.reactant.point)
    reaction = attrs.evolve(reaction, reactant=extended, product=ps.Interval(PHI, *POLYPROLINE))
    method = ps.Shooting(PHI, equilibrium=equilibrium)
    paths = ps.Simulation(reaction, method, dt=0.004).run(n_paths, seed=0)

    series = ps.read_series(str(series_file("alanine_water") / "COLVAR.*"), "phi")
    states = {"from": ps.Interval(first, *EXTENDED), "to": ps.Interval(first, *POLYPROLINE)}
    counted = ps.count_transitions(series, states).sel(source="from", target="to")
    assert z(paths, counted, factor=3, theirs=counted.rate_error) < LIMIT
    assert z(paths, {"rate": 10 * counted.rate}, factor=3) > LIMIT
    assert is_intact(paths) and paths.cell_a[:, 0].std() > 0


def write_a_window(path, centre, spring):
    """48 ps of plain OpenMM under an umbrella on φ. Returns the topology."""
    (file, system), app = water_script(barostat=True), openmm_app()
    import openmm

    system.getForces()[-1].setRandomNumberSeed(1)
    restrain_phi(system, centre, spring)
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.004)
    integrator.setRandomNumberSeed(1)
    run = app.Simulation(file.topology, system, integrator)
    run.context.setPositions(file.positions)
    run.context.setVelocitiesToTemperature(300, 1)
    run.reporters.append(app.DCDReporter(str(path), 20))
    run.step(12_000)
    return file.topology


@pytest.mark.slow
def test_an_umbrella_window_gives_the_counted_rate(tmp_path, monkeypatch):
    # With their full budgets, the stages before the paths would take a quarter of an hour.
    monkeypatch.setitem(balance._MOST_PAIRS, "very high", 32)
    monkeypatch.setitem(setup._BUDGETS, "very high", setup.Budget(6, 4, 12, 0.05))
    # Counting takes every passage, so the recrossings can be spared too.
    monkeypatch.setattr(Recrossings, "estimate", lambda *_: Transmission(1.0, 0.0, 1.0))
    file, window = tmp_path / "window.dcd", (-2.3, 12)
    topology = write_a_window(file, *window)
    biases = [ps.Umbrella(*window)]
    frames = ps.read_ensemble(file, topology, coordinate=PHI, kT=2.4943, biases=biases)
    check_against_counting(frames, 24)


@calibration
def test_walkers_give_the_counted_rate():
    check_against_counting(ps.AdaptiveBias(crossings=2, populations=4), 20)
