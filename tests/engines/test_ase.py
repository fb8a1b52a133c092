"""ASE's atoms and calculators: forces, the harmonic rate, and frames that go back to ASE."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.geometry.coordinates import as_coordinate
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.langevin import Inertial
from pathsampler.results.frames import space_coordinates
from tests.molecules import hop, slab

pytest.importorskip("ase", reason="the ase extra is not installed")

import ase.build
import ase.io
from ase import constraints, units
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.vibrations import Vibrations

from tests.engines.lattice import EggCrate, hops, on_the_crate, radius


def test_forces_on_threads_and_after_pickling_leave_the_atoms_alone():
    atoms = slab(EMT(), size=(2, 2, 2))
    before, potential = atoms.copy(), ps.ASEPotential(atoms)
    x = atoms.positions.ravel() + 0.05 * np.random.default_rng(0).standard_normal((4, 27))
    moved = potential.to_atoms(x[0])
    moved.calc = EMT()
    gradient = potential.gradient(x)
    assert gradient[0] == pytest.approx(-moved.get_forces(apply_constraint=False).ravel())
    assert potential.energy(x[0]) == pytest.approx(moved.get_potential_energy())
    with ThreadPoolExecutor(3) as threads:
        assert all(np.allclose(g, gradient) for g in threads.map(potential.gradient, [x] * 6))
    assert np.allclose(pickle.loads(pickle.dumps(potential)).gradient(x), gradient)
    assert np.isnan(potential.gradient(np.full(27, np.nan))).all()
    assert (atoms == before, atoms.calc.results, len(atoms.constraints)) == (True, {}, 1)
    assert np.array_equal(potential.cell, atoms.cell[:] * [[1], [1], [0]])


@pytest.mark.parametrize("kind", ["function", "gradient", "none"])
def test_the_steps_are_those_of_any_potential(kind):
    """A bias comes as an impulse every few steps, so it agrees only closely."""
    reaction = hops(ps.ASEPotential(on_the_crate(EggCrate()))).problem
    potential, coordinate = reaction.potential, ps.Distance(0, 1) if kind == "gradient" else radius
    bias = Bias(as_coordinate(coordinate), 0, 0.2, 0.05 * np.sin(np.arange(30) / 4), wall=0.02)
    x = np.array([[1, 1, -2, 0.3, 0.1, 0]])

    def run(dynamics):
        rng = np.random.default_rng(0)
        return dynamics.advance(dynamics.start(x, rng), 0.2, 150, rng)[1]

    plain, biased = (run(Inertial(reaction, each)) for each in (potential, potential + bias))
    if kind == "none":
        assert run(potential.dynamics(reaction)) == pytest.approx(plain, abs=1e-12)
    else:
        miss = np.abs(run(potential.dynamics(reaction, bias)) - biased).max()
        assert miss < 0.1 * np.abs(plain - biased).max()
    assert (plain[:, 0, :3] == x[0, :3]).all()


def test_a_subclass_adds_to_the_forces_that_are_stepped():
    class Lifted(ps.ASEPotential):
        def energy(self, x):
            return super().energy(x) - 5 * x[..., -1]

        def gradient(self, x):
            return super().gradient(x) - 5 * np.eye(6)[-1]

    simulation, rng = hops(Lifted(on_the_crate(EggCrate()))), np.random.default_rng(0)
    dynamics = simulation.context.dynamics
    state = dynamics.start(simulation.problem.reactant.point.reshape(1, 6), rng)
    assert dynamics.advance(state, simulation.dt, 600, rng)[1][300:, 0, -1].mean() > 4.5


def test_a_failure_holds_its_geometry():
    class Fussy(EggCrate):
        def get_forces(self, atoms):
            if atoms.positions[-1, 0] > 0.5:
                raise RuntimeError("no convergence")
            return super().get_forces(atoms)

    with pytest.raises(ps.CalculatorError, match=r"Fussy.*RuntimeError: no convergence") as caught:
        hops(ps.ASEPotential(on_the_crate(Fussy()))).run(1, seed=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.atoms.positions[-1, 0] > 0.5, error.atoms.get_chemical_formula()) == (True, "CuO")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_that_cannot_be_copied_is_used_by_one_worker_at_a_time():
    class Exclusive(EggCrate):
        def get_forces(self, atoms):
            assert self.lock.acquire(blocking=False)
            threading.Event().wait(1e-4)
            self.lock.release()
            return super().get_forces(atoms)

    (calculator := Exclusive()).lock = threading.Lock()
    potential = ps.ASEPotential(on_the_crate(calculator))
    with ThreadPoolExecutor(3) as threads:
        assert np.isfinite(list(threads.map(potential.gradient, np.ones((6, 10, 6))))).all()
    with pytest.raises(RuntimeWarning, match=r"one worker.*calculator="):
        hops(potential).run(1, workers=2)


def test_bad_input(tmp_path):
    atoms, bonded = slab(EMT(), size=(2, 2, 2)), slab(EMT())
    bonded.set_constraint(constraints.FixBondLength(0, 1))
    atoms.get_potential_energy()
    atoms.write(tmp_path / "stored.traj")
    potential = ps.ASEPotential(atoms)
    reaction, r = hop(potential, atoms)
    ends, inertia = (reaction.reactant, reaction.product), {"mass": 63, "collision_rate": 0.02}
    overdamped = ps.Reaction(potential, *ends, 0.025, friction=1)
    loose = slab(EMT(), size=(2, 2, 2), free_layers=2)
    adrift, r_in_space = hop(ps.ASEPotential(loose), loose)
    for attempt, message in (
        (lambda: ps.ASEPotential(bonded), "FixBondLengths constraint"),
        (lambda: ps.ASEPotential(atoms.copy()), "need a calculator"),
        (lambda: ps.ASEPotential(ase.io.read(tmp_path / "stored.traj")), "only the stored results"),
        (lambda: ps.ASEPotential(atoms, EMT()), "function that makes a new one"),
        (lambda: ps.Reaction(potential, *ends, 300, **inertia), r"300 \* units.kB"),
        (lambda: ps.Simulation(overdamped, ps.Shooting(r), dt=0.1).run(1), "fixed atoms.*mass="),
        (lambda: ps.Simulation(adrift, ps.Shooting(r_in_space), dt=0.5).run(1), "only drag it"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            attempt()


def test_forces_that_are_no_gradient_are_measured():
    x = np.zeros((24, 6))
    assert ps.ASEPotential(on_the_crate(EggCrate())).traits.force_error(x) < 1e-3
    assert ps.ASEPotential(on_the_crate(EggCrate(curl=0.2))).traits.force_error(x) > 0.05


def test_the_guard_sees_a_swap_and_not_a_hop_or_an_image():
    atoms = slab(EMT())
    start = atoms.positions
    hopped, swapped, imaged, exchanged = np.tile(atoms.positions, (4, 1, 1))
    hopped[-1, 0] += 2.55
    swapped[[18, 22]] = start[[22, 18]]
    imaged[20] += atoms.cell[0]
    exchanged[[18, -1]] = start[[-1, 18]]
    trials = np.reshape([start, hopped, imaged, swapped, exchanged], (5, -1))
    guard = ps.ASEPotential(atoms).traits.guard(trials[:2])
    assert guard(trials).tolist() == [True, True, True, False, False]
    assert ps.ASEPotential(atoms, mobile=range(18, 28)).traits.guard(trials[:2])(trials).all()


@pytest.mark.slow
def test_the_harmonic_rate_of_an_adatom(tmp_path):
    """ASE's own vibrations are the reference."""
    atoms = slab(EMT(), size=(3, 2, 2))
    potential = ps.ASEPotential(atoms)
    found = ps.harmonic_rate(hop(potential, atoms)[0])
    assert (found.barrier.units, found.rate.units) == ("eV", "1/(ASE time unit)")
    assert np.array_equal(found.saddle_position[:18], atoms.positions[:6].ravel())

    def frequencies(name):
        (point := potential.to_atoms(found[name])).calc = EMT()
        (vibrations := Vibrations(point, name=tmp_path / name, delta=0.002)).run()
        return vibrations.get_energies().real / (units._hplanck * units.J * units.s)

    vineyard = frequencies("minimum_position").prod() / frequencies("saddle_position")[1:].prod()
    assert float(found.prefactor) == pytest.approx(vineyard, rel=0.01)


def test_a_route_keeps_fixed_atoms_and_takes_the_nearest_image():
    start, end = on_the_crate(EggCrate()), on_the_crate(None)
    end.positions[-1, 0] = 2.5 - 10
    route = ps.minimum_energy_path(ps.ASEPotential(start), start, end, n_images=9)
    assert float(route.barrier) == pytest.approx(0.13)
    assert route.saddle_position.values == pytest.approx(
        np.array([[1, 1, -2, 1.25, 0, 0]]), abs=1e-5
    )


def test_a_free_cluster_turns_without_cost():
    """Three atoms swap their order through a line, whose energy is that of two bonds and a bit."""
    bond = 2 ** (1 / 6)
    atoms = ase.Atoms("Ar3", bond * np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.87, 0]]))
    atoms.calc = LennardJones(rc=50)
    potential, angle = ps.ASEPotential(atoms), ps.Angle(0, 1, 2)
    ends = ps.Interval(angle, 0, 1.3, atoms), ps.Interval(angle, 3, np.inf)
    reaction = ps.Reaction(potential, *ends, 0.05, mass=potential.masses, collision_rate=0.01)
    with pytest.raises(ValueError, match="2 unstable directions"):  # a rod bends in two planes
        ps.harmonic_rate(reaction, saddle=bond * np.outer(np.arange(3), [1, 0, 0]))


def frames_of(atoms):
    space = ps.ASEPotential(atoms).space
    x = atoms.positions + np.linspace(0, 9, 3)[:, None, None] * ~space.labels["fixed"][1][:, None]
    coords = space_coordinates(space, x[0].size)
    return xr.DataArray(x, coords, ("time", "atom", "axis"), attrs={"units": "angstrom"})


@pytest.mark.parametrize("suffix", ["xyz", "extxyz", "traj"])
def test_ase_reads_back_what_is_written(tmp_path, suffix):
    atoms = ase.build.fcc111("Pt", (2, 2, 2), vacuum=5)
    atoms.symbols[-1], atoms.calc = "H", EMT()
    atoms.set_masses([195] * 7 + [2.014])
    atoms.set_constraint(constraints.FixAtoms([0, 2]))
    frames_of(atoms).to_netcdf(tmp_path / "frames.nc")
    frames = xr.load_dataarray(tmp_path / "frames.nc")
    images = ase.io.read(ps.write_trajectory(frames, tmp_path / f"path.{suffix}"), ":")
    for image, x in zip([*images, ps.to_atoms(frames[1])], [*frames, frames[1]], strict=True):
        assert image.positions == pytest.approx(x.values, abs=1e-7)
        assert image.cell[:] == pytest.approx(atoms.cell[:])
        assert image.constraints[0].get_indices().tolist() == [0, 2]
        for name in ("get_pbc", "get_masses", "get_tags", "get_chemical_symbols"):
            assert list(getattr(image, name)()) == list(getattr(atoms, name)())
    with pytest.raises(FileExistsError):
        ps.write_trajectory(frames, tmp_path / f"path.{suffix}")
    with pytest.raises(ValueError, match=r"must end in \.xyz"):
        ps.write_trajectory(frames, tmp_path / "path.pdb")


@given(st.text(st.sampled_from("\"'\\\n =a1[{é") | st.characters(), max_size=20))
def test_a_remark_stays_a_remark(tmp_path_factory, text):
    frames, file = frames_of(on_the_crate(EggCrate())), tmp_path_factory.mktemp("a") / "path.xyz"
    images = ase.io.read(ps.write_trajectory(frames, file, remarks=[text, 'pbc="F F T"']), ":")
    assert (len(images), list(images[0].info)) == (3, ["remarks"])
    assert images[0].pbc.tolist() == [True, True, False]
