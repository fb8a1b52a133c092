"""Equilibrium at constant pressure, and shots that keep their frame's box."""

import re

import attrs
import numpy as np
import pytest

import pathsampler as ps
from pathsampler.cli import main
from pathsampler.reactions import cells
from tests.comparisons import LIMIT, deviation, z
from tests.engines.test_openmm_shooting import WELL, boxed, counted
from tests.marks import quietly
from tests.molecules import alanine, alanine_in_water, argon
from tests.reactions.killing import killed, resumed

openmm = pytest.importorskip("openmm", reason="the openmm extra is not installed")
N_ATOMS, KT, VOLUME = 40, 2.0, 11.0  # of an ideal gas, whose first box holds 8 nm³
BAR = 16.6054  # in one kJ/mol/nm³


def gas():
    """A pair that comes apart, among atoms that feel nothing. It begins across the box."""
    barostat = openmm.MonteCarloBarostat(BAR * N_ATOMS * KT / VOLUME, 999, 10)
    potential = argon(WELL, N_ATOMS, 2 * np.eye(3), others=[barostat])
    r, point = ps.Distance(0, 1, cell=potential.cell), np.zeros((N_ATOMS, 3))
    point[1, 0] = 2.35
    ends = ps.Interval(r, 0, 0.4, point), ps.Interval(r, 0.7, np.inf)
    return ps.Reaction(potential, *ends, KT, mass=potential.masses, collision_rate=2), r


def of_the_gas():
    reaction, r = gas()
    method = ps.Shooting(r, equilibrium=ps.AdaptiveBias(crossings=30))
    return ps.Simulation(reaction, method, dt=0.02, observers=[ps.Energy()], n_frames=21)


def volumes(paths):
    return (paths.cell_a[:, 0] * paths.cell_b[:, 1] * paths.cell_c[:, 2]).values


@pytest.mark.slow
def test_a_killed_run_at_constant_pressure_gives_the_rate_and_the_volume(
    tmp_path, monkeypatch, capsys
):
    simulation, (rates, relative), output = of_the_gas(), counted(), tmp_path / "paths.nc"
    stored, r = killed(of_the_gas, 150, output, 10), simulation.method.coordinate
    main(["info", str(output)])
    assert re.search(
        r"stage: walkers.* ps so far.*free energy in kJ/mol", capsys.readouterr().out, re.S
    )
    paths, computed = resumed(simulation, 150, output, monkeypatch)
    assert not stored & computed

    plain = {"rate": paths.transmission * rates[0]}
    assert z(paths, plain, theirs=relative * rates[0]) < LIMIT
    sizes = volumes(paths)
    assert deviation(sizes.mean(), VOLUME, 1.5 * sizes.std() / np.sqrt(len(sizes)), 1) < LIMIT
    assert sizes.std() == pytest.approx(VOLUME / np.sqrt(N_ATOMS), rel=0.3)

    mdtraj = pytest.importorskip("mdtraj")
    for path in np.argsort(np.abs(sizes - VOLUME))[4::-1]:
        trajectory = ps.to_mdtraj(paths.position[path])
        true = mdtraj.compute_distances(trajectory, [(0, 1)])[:, 0]
        np.testing.assert_allclose(true, r(paths.position[path]), atol=1e-5)
        np.testing.assert_allclose(trajectory.unitcell_volumes, sizes[path], rtol=1e-5)
        energy = 12 * (1 - np.exp(-12 * (true.clip(max=0.78) - 0.35))) ** 2
        np.testing.assert_allclose(paths.energy[path], energy, atol=1e-2)
    by_labels, by_mdtraj = (
        ps.estimate_committor(simulation, k, 20, seed=0).committor.values
        for k in (paths.position[path], trajectory)
    )
    assert by_labels[0] == 0 and by_labels[-1] == 1 and np.abs(by_labels - by_mdtraj).mean() < 0.2


@pytest.mark.slow
@quietly
def test_a_chain_keeps_the_box_of_its_first_path():
    (reaction, r), mdtraj = gas(), pytest.importorskip("mdtraj")
    x = np.zeros((30, N_ATOMS, 3))
    x[:, 1, 0] = np.linspace(0.35, 0.75, 30) + 2.2
    boxes = {"unitcell_lengths": np.full((30, 3), 2.2), "unitcell_angles": np.full((30, 3), 90)}
    method = ps.PathSampling(mdtraj.Trajectory(x, None, **boxes), chains=4, max_moves=48)
    paths = ps.Simulation(reaction, method, dt=0.02).run(8, seed=0)
    np.testing.assert_allclose(volumes(paths), 2.2**3, rtol=1e-5)
    np.testing.assert_allclose(r(paths.position)[:, [0, -1]], [[0.4, 0.7]] * 8, atol=1e-4)


@pytest.mark.slow
def test_walkers_begin_along_a_first_path_and_need_no_search():
    (reaction, r), (rates, relative) = boxed(), counted()
    x = np.zeros((20, 2, 3))
    x[:, 1, 0] = np.linspace(0.75, 0.35, 20)
    method = ps.Shooting(r, equilibrium=ps.AdaptiveBias(first_path=x, crossings=24))
    paths = ps.Simulation(reaction, method, dt=0.02).run(100, seed=0)
    assert z(paths, {"rate": paths.transmission * rates[0]}, theirs=relative * rates[0]) < LIMIT


def test_frames_in_another_box_keep_the_energy_of_water():
    reaction, _ = alanine_in_water(barostat=True)
    potential, x = reaction.potential, reaction.reactant.point.reshape(1, -1)
    larger = 1.02 * potential.cell
    moved = cells.rescaled(potential.traits.in_cell(larger), x, potential.cell[None])
    molecule = potential.space.labels["molecule"][1]
    images = np.random.default_rng(0).integers(-3, 4, (molecule.max() + 1, 3)) @ larger
    strewn, cell = cells.placed(reaction, moved + images[molecule].ravel(), larger[None])
    expanded = potential.traits.in_cell(larger).energy(moved)
    assert potential.traits.in_cell(cell[0]).energy(strewn) == pytest.approx(expanded, abs=1)
    back = potential.energy(cells.rescaled(potential, strewn, cell))
    assert back == pytest.approx(potential.energy(x), abs=1) != pytest.approx(expanded, abs=20)


def test_what_cannot_follow_a_barostat_says_so():
    reaction, r = gas()
    frames = np.tile(reaction.reactant.point.ravel(), (9, 1))
    frames[:, 3] = np.linspace(0.35, 0.75, 9)
    reaction = attrs.evolve(reaction, product=ps.Region(reaction.product, frames[-1]))
    for method, message in [
        (ps.Splitting(r), "barostat, which Splitting cannot follow"),
        (ps.Shooting(r, equilibrium=ps.PopulationAnnealing()), "PopulationAnnealing cannot follow"),
        (ps.Shooting(r, equilibrium=ps.Ensemble(frames)), "needs its own box"),
        (
            ps.Shooting(r, equilibrium=ps.Ensemble(frames, cell=20 * np.eye(3))),
            "is not the system's",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            ps.Simulation(reaction, method, dt=0.02).run(9)


def test_frames_of_another_system_are_refused():
    reaction, phi, _ = alanine(300)
    frames = np.array(
        [region.point.reshape(-1, 3) for region in (reaction.reactant, reaction.product)]
    )
    order = np.r_[0:4, 5, 4, 6:10, 14:16, 10:14, 16:22]
    for wrong, message in (frames[:, order], "another system"), (10 * frames, "divide them by 10"):
        with pytest.raises(ValueError, match=message):
            ps.Simulation(reaction, ps.Shooting(phi, equilibrium=ps.Ensemble(wrong)), dt=0.001).run(
                9
            )
