"""Shooting with OpenMM's own steps: periodic boxes, stored atoms, and resuming."""

import functools
import warnings

import attrs
import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.reactions.equilibrium.adaptive import walk
from pathsampler.reactions.sampler import ReactiveSampler
from pathsampler.results.frames import space_coordinates
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.molecules import argon, ion_pair, openmm_app, solvated_ions

openmm = pytest.importorskip("openmm", reason="the openmm extra is not installed")
WIDTH, WELL = 1.6, "12*(1 - exp(-12*(min(r, 0.78) - 0.35)))^2"
SMALL = {"populations": 4, "walkers": 2}


def boxed(n_atoms=2, cell=None):
    potential = argon(WELL, n_atoms, cell or WIDTH * np.eye(3))
    r, point = ps.Distance(0, 1, cell=potential.cell), np.zeros((n_atoms, 3))
    point[1, 0] = 0.35
    ends = ps.Interval(r, 0, 0.4, point), ps.Interval(r, 0.7, np.inf)
    return ps.Reaction(potential, *ends, 2.0, mass=potential.masses, collision_rate=2), r


@functools.cache
def counted(dt=0.02, n_walkers=4000, n_steps=15_000):
    """The two rates in plain dynamics of the gap between the atoms, and their relative error."""
    rng, memory, mass = np.random.default_rng(0), np.exp(-2 * dt), 20
    gap, v = np.tile([0.35, 0, 0], (n_walkers, 1)), np.zeros((n_walkers, 3))
    is_apart, crossings, time_apart = np.zeros(n_walkers, dtype=bool), 0, 0
    for step in range(-n_steps, n_steps):
        gap -= WIDTH * np.round(gap / WIDTH)
        r = np.linalg.norm(gap, axis=1)
        decay = np.exp(-12 * (r - 0.35))
        v -= dt / mass * (288 * (1 - decay) * decay * (r < 0.78) / r)[:, None] * gap
        collided = memory * v + np.sqrt((1 - memory**2) * 2 / mass) * rng.standard_normal(v.shape)
        gap, v = gap + dt / 2 * (v + collided), collided
        was_apart, is_apart = is_apart, (r > 0.7) | is_apart & (r > 0.4)
        crossings += (step >= 0) * np.array(
            [(is_apart > was_apart).sum(), (is_apart < was_apart).sum()]
        )
        time_apart += (step >= 0) * is_apart.sum()
    times = dt * np.array([n_walkers * n_steps - time_apart, time_apart])
    return crossings / times, 1 / np.sqrt(crossings.min())


def off_the_count(dt):
    """From the counted rates, and from twice those."""
    (reaction, r), (rates, relative) = boxed(), counted()
    paths = ps.Simulation(reaction, ps.Shooting(r), dt=dt).run(600, seed=0)
    assert ps.diagnose(paths).reliable and paths.transmission <= 1
    # The count is of all passages, those that swing back among them.
    plain = dict(zip(("rate", "reverse_rate"), paths.transmission * rates, strict=True))
    return [
        max(
            z(paths, {name: scale * rate}, name, 1.2, relative * rate)
            for name, rate in plain.items()
        )
        for scale in (1, 2)
    ]


@pytest.mark.calibration
def test_two_atoms_in_a_box_give_both_rates():
    right, doubled = off_the_count(0.02)
    assert right < LIMIT < doubled


def switched(reaction):
    force = openmm.CustomBondForce("tanh(15*(r - 0.55))")
    force.addBond(0, 1)
    force.setUsesPeriodicBoundaryConditions(reaction.potential.cell is not None)
    method = ps.Shooting(reaction.potential.coordinate(force))
    return ps.Simulation(reaction, method, dt=0.02).run(200, seed=0)


@pytest.mark.calibration
def test_a_switching_function_gives_the_rate():
    (rate, _), relative = counted()
    assert z(switched(boxed()[0]), {"rate": rate}, "rate", 1.3, relative * rate) < LIMIT


@pytest.mark.calibration
def test_walkers_that_leave_a_switching_function_for_good_stop_the_run():
    r, points = ps.Distance(0, 1), np.outer([0.35, 0.8], np.eye(6)[3])
    ends = ps.Interval(r, 0, 0.4, points[0]), ps.Interval(r, 0.7, np.inf, points[1])
    with pytest.raises(ValueError, match=r"coordinate is level.*such as the distance"):
        switched(ps.Reaction(argon(WELL), *ends, 2.0, mass=40, collision_rate=2))


@pytest.mark.calibration
def test_walkers_shorten_a_step_that_suits_the_shots(monkeypatch):
    """If they did not, their bias would heat them."""
    assert off_the_count(0.06)[0] < LIMIT
    monkeypatch.setattr(walk, "MOST_MOVE", np.inf)
    assert off_the_count(0.06)[0] > LIMIT


@pytest.mark.calibration
@quietly
def test_ends_that_differ_in_a_slow_motion_are_not_reliable():
    """A third atom never leaves its well, and which it is in changes the barrier by 1.5 kT."""
    assert with_a_hidden_atom(-0.5, hottest=1).verdict.startswith("reliable")
    found = with_a_hidden_atom(0.5, hottest=1)
    assert (found.verdict, "the two ends disagree" in str(found)) == ("unreliable", True)


@pytest.mark.calibration
@quietly
def test_preheated_walkers_notice_a_deeper_valley_that_neither_end_lies_in():
    found = with_a_hidden_atom(-0.5, tilt=40)
    assert (found.verdict, "in different valleys" in str(found)) == ("unreliable", True)


def with_a_hidden_atom(side, tilt=0, **options):
    barrier = "3*x3*exp(-((distance(p1, p2) - 0.55)/0.08)^2)"
    wells = f"45*(4*x3^2 - 1)^2 - {tilt}*x3 + 50*(y3^2 + z3^2 + x1^2 + y1^2 + z1^2)"
    hidden = openmm.CustomCompoundBondForce(3, f"{wells} + {barrier}")
    hidden.addBond([0, 1, 2])
    potential, r = argon(WELL, 3, others=[hidden]), ps.Distance(0, 1)
    points = [0, 0, 0, 0.35, 0, 0, -0.5, 0, 0], [0, 0, 0, 0.8, 0, 0, side, 0, 0]
    ends = ps.Interval(r, 0, 0.4, points[0]), ps.Interval(r, 0.7, np.inf, points[1])
    reaction = ps.Reaction(potential, *ends, 2.0, mass=40, collision_rate=2)
    simulation = ps.Simulation(reaction, ps.Shooting(r, **options), dt=0.01)
    return ps.diagnose(simulation.run(300, seed=0))


@pytest.mark.calibration
def test_a_group_a_virtual_site_and_a_fixed_atom():
    """An atom leaves the middle of two fixed ones, where a virtual site holds the bond."""
    system, topology = openmm.System(), openmm_app().Topology()
    for mass in (0, 20, 0, 0):
        system.addParticle(mass)
        topology.addAtom("AR", None, topology.addResidue("AR", topology.addChain()))
    system.setVirtualSite(0, openmm.TwoParticleAverageSite(2, 3, 0.5, 0.5))
    system.addForce(bond := openmm.CustomBondForce(WELL))
    bond.addBond(0, 1)
    potential, r = ps.OpenMMPotential(system, topology, "Reference"), ps.Distance([2, 3], 1)
    point = [0, 0, 0, 0.35, 0, 0, 0, 1, 0, 0, -1, 0]
    ends = ps.Interval(r, 0, 0.4, point), ps.Interval(r, 0.7, np.inf)
    reaction = ps.Reaction(potential, *ends, 2.0, mass=potential.masses, collision_rate=2)
    paths = ps.Simulation(reaction, ps.Shooting(r), dt=0.02).run(400, seed=0)
    assert ps.diagnose(paths).reliable
    assert abs(paths.rate - counted()[0][0]) < min(LIMIT * paths.rate_error, 0.4 * paths.rate)
    assert (paths.position[:, :, [0, 2, 3]] == np.reshape(point, (4, 3))[[0, 2, 3]]).all()


@pytest.fixture(scope="module")
def whole():
    reaction, r = boxed(5, [[1.6, 0, 0], [0, 1.6, 0], [0.8, 0.8, 1.6]])
    simulation = ps.Simulation(reaction, ps.Shooting(r, **SMALL), dt=0.02, block_size=4)
    with warnings.catch_warnings(action="ignore"):
        return simulation, simulation.run(8, seed=0, workers=1)


@pytest.mark.slow
@quietly
def test_a_run_that_is_stopped_again_and_again_loses_nothing(whole, tmp_path, monkeypatch):
    simulation, expected = whole
    done, run_stage = [], ReactiveSampler.run_stage

    def stopping(self, index, tick):
        stage = self.next_stage()
        if len(done) == before + 1 + before % 2:
            raise KeyboardInterrupt
        done.append((stage.name, index))
        return run_stage(self, index, tick)

    monkeypatch.setattr(ReactiveSampler, "run_stage", stopping)
    for _ in range(200):
        before = len(done)
        try:
            paths = simulation.run(8, seed=0, workers=1, output=tmp_path / "a.nc", resume=True)
            break
        except KeyboardInterrupt:
            continue
    assert len(done) == len(set(done))
    phases = {name.split()[0] for name, _ in done}
    assert phases >= {"search", "burn-in", "step", "round", "pilot"}
    xr.testing.assert_equal(paths, expected)


@quietly
@pytest.mark.slow
def test_threads_do_not_change_a_bit(whole):
    xr.testing.assert_equal(whole[0].run(8, seed=0, workers=3), whole[1])


@pytest.mark.slow
@quietly
def test_nor_do_executors(whole, executor):
    xr.testing.assert_equal(whole[0].run(8, seed=0, executor=executor), whole[1])


@pytest.mark.slow
@quietly
def test_only_the_chosen_atoms_are_stored(whole, tmp_path, capsys):
    simulation, expected = whole
    observers = [ps.Observable(ps.Distance(2, 3), "unstored"), ps.MeanPath()]
    some = attrs.evolve(simulation, stored_atoms=[4, 1, 0], observers=observers)
    some.run(4, seed=0, output=tmp_path / "a.nc", progress=True).close()
    assert "positions will take 29.1kB" in capsys.readouterr().err
    paths = some.run(8, output=tmp_path / "a.nc", resume=True)
    assert np.array_equal(paths.position, expected.position[:, :, [0, 1, 4]])
    assert np.array_equal(paths.unstored, ps.Distance(2, 3)(expected.position))
    assert np.array_equal(ps.Distance(1, 4)(paths.position), ps.Distance(1, 4)(expected.position))
    assert str(ps.diagnose(paths)).count("\n") == str(ps.diagnose(expected)).count("\n")
    with pytest.raises(ValueError, match="atoms that were not stored"):
        ps.Distance(1, 2)(paths.position)
    with pytest.raises(ValueError, match="stored_atoms was"):
        attrs.evolve(some, stored_atoms=[0, 1]).run(9, output=tmp_path / "a.nc", resume=True)
    with pytest.raises(ValueError, match="indices from 0 to 4"):
        attrs.evolve(some, stored_atoms=[5])


@pytest.mark.parametrize("suffix", ["pdb", "cif", "dcd", "xtc"])
@pytest.mark.slow
def test_trajectories_have_their_cell_and_whole_molecules(tmp_path, suffix):
    import mdtraj

    reaction, _ = ion_pair(*solvated_ions(1.7, shape=[[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.8]]), 0.6)
    space, cell = reaction.potential.space, reaction.potential.cell
    images = np.random.default_rng(0).integers(-3, 4, (space.shape[0], 3)) @ cell
    x = reaction.reactant.point + images[space.labels["molecule"][1]]
    coords = space_coordinates(space, reaction.dof)
    frames = xr.DataArray([x, x + 0.01], coords, ("time", "atom", "axis"), attrs={"units": "nm"})
    file = ps.write_trajectory(frames, tmp_path / f"path.{suffix}")
    compact = suffix in ("dcd", "xtc")
    again = mdtraj.load(str(file), **({"top": tmp_path / "path_topology.pdb"} if compact else {}))
    assert again.unitcell_vectors[1] == pytest.approx(cell, abs=1e-3)
    assert np.abs(again.xyz[0] - again.xyz[0, 0]).max() < 1.3
    assert ps.Distance(0, 1)(again.xyz) == pytest.approx(0.27, abs=2e-3)
    assert np.linalg.norm(again.xyz[0, 2::3] - again.xyz[0, 3::3], axis=1).max() < 0.1


def test_a_distance_that_ignores_the_box_is_pointed_out():
    with pytest.warns(ps.SamplingWarning, match="cell=potential.cell"):
        _ = ps.Simulation(boxed()[0], ps.Shooting(ps.Distance(0, 1)), dt=0.02).context
