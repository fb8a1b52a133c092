"""OpenMM systems, and coordinates of molecules."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import pathsampler as ps
from pathsampler.engines.openmm import platforms
from pathsampler.reactions.equilibrium.annealing import equilibrium as annealing
from pathsampler.reactions.equilibrium.annealing.setup import Sizes
from tests.cases import DATA
from tests.comparisons import LIMIT, mean_z, z
from tests.marks import quietly
from tests.molecules import MOLECULES, alanine, argon, is_intact, negative_psi

openmm = pytest.importorskip("openmm", reason="the openmm extra is not installed")
app, unit = pytest.importorskip("openmm.app"), openmm.unit
FILE = app.PDBFile(str(DATA / "alanine.pdb"))
X = FILE.getPositions(asNumpy=True).value_in_unit(unit.nanometer)


def assert_alanine_matches(case, paths, phi, psi, factor=1.7):
    for name in ("rate", "mean_duration"):
        theirs = case.get(f"{name}_error", case["relative_error"] * case[name])
        assert z(paths, case, name, factor, theirs) < LIMIT
    share = negative_psi(paths, phi, psi)
    assert mean_z(share, case["negative_psi_at_phi_0"], cap=0.3) < LIMIT
    assert is_intact(paths)


def system(**options):
    return app.ForceField("amber14/protein.ff14SB.xml").createSystem(FILE.topology, **options)


@pytest.fixture(scope="module")
def potential():
    return ps.OpenMMPotential(system(), FILE.topology)


def test_forces_on_threads_and_after_pickling(potential):
    x = X.ravel() + 0.003 * np.random.default_rng(0).standard_normal((40, 66))
    steps, gradient = 1e-6 * np.eye(66), potential.gradient(x)
    differences = (potential.energy(x[0] + steps) - potential.energy(x[0] - steps)) / 2e-6
    np.testing.assert_allclose(gradient[0], differences, atol=1e-3)
    with ThreadPoolExecutor(3) as threads:
        assert all(np.array_equal(g, gradient) for g in threads.map(potential.gradient, [x] * 6))
    assert np.array_equal(pickle.loads(pickle.dumps(potential)).gradient(x), gradient)
    assert np.isnan(potential.gradient(np.full(66, np.nan))).all()


def test_quantities(potential):
    first, second = (FILE.getPositions(frame=i).in_units_of(unit.angstrom) for i in (0, 1))
    masses = [atom.element.mass for atom in FILE.topology.atoms()]
    regions = ps.Ball(first, 0.5 * unit.angstrom), ps.Ball(second, 0.05)
    reaction = ps.Reaction(
        potential, *regions, 300 * unit.kelvin, mass=masses, collision_rate=1e3 / unit.nanosecond
    )
    np.testing.assert_allclose(reaction.reactant.point, X)
    np.testing.assert_allclose(reaction.mass, potential.masses, rtol=1e-3)
    assert [reaction.kT, reaction.collision_rate] == pytest.approx([2.494, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "value", "needed"),
    [
        ("friction", 30 / unit.picosecond, "a mass per time.*collision_rate"),
        ("diffusion", 1 * unit.nanometer / unit.picosecond, "an area per time"),
        ("collision_rate", 1 * unit.picosecond, "a rate.*/picosecond"),
        ("mass", 1 * unit.kilogram, "a mass.*dalton"),
        ("kT", 300 * unit.dalton, "a temperature or an energy"),
        ("dt", 0.002 * unit.nanometer, "a time.*picosecond"),
        ("low", 0.3 * unit.degree, "a length"),
        ("window", (0.1, 0.2) * unit.nanometer, "an angle"),
        ("point", X * unit.kelvin, "a position"),
    ],
)
def test_a_quantity_of_the_wrong_dimension_is_named(potential, name, value, needed):
    def build(kT=2.5, dt=0.001, low=0.0, window=None, point=X, **motion):
        if not {"friction", "diffusion"} & motion.keys():
            motion = {"mass": 12, "collision_rate": 1} | motion
        r = ps.Distance(0, 21)
        ends = ps.Interval(r, low, 2, point), ps.Interval(r, 3, 4)
        method = ps.Shooting(ps.Dihedral(4, 6, 8, 14), window)
        ps.Simulation(ps.Reaction(potential, *ends, kT, **motion), method, dt=dt)

    build()
    with pytest.raises(TypeError, match=f"{name} must be {needed}"):
        build(**{name: value})


def test_the_platform_and_its_properties_are_kept():
    cpu = openmm.Platform.getPlatformByName("CPU")
    potential = ps.OpenMMPotential(system(), FILE.topology, cpu, {"Threads": 2})
    context = potential._new_context()
    assert context.getPlatform().getPropertyValue(context, "Threads") == "2"
    with pytest.raises(ValueError, match="no property 'DeviceIndex'"):
        ps.OpenMMPotential(system(), FILE.topology, "CPU", {"DeviceIndex": "0"})


@pytest.mark.parametrize(
    ("reference", "expected"), [(1, "Reference"), (1.2, "Reference"), (9, "CPU")]
)
def test_the_default_platform_is_the_one_that_is_clearly_faster(monkeypatch, reference, expected):
    seconds = {"Reference": reference, "CPU": 1}
    monkeypatch.setattr(platforms, "_seconds_per_force", lambda _, name: seconds.get(name, np.inf))
    assert ps.OpenMMPotential(system(), FILE.topology).platform == expected


def test_constraints_are_refused_wherever_they_would_be_ignored():
    reaction, phi, _ = alanine(300, constraints=app.HBonds)
    potential, ends = reaction.potential, (reaction.reactant, reaction.product)
    inertia = {"mass": potential.masses, "collision_rate": 1}
    restrained = potential + ps.Harmonic(np.eye(66), X.ravel())

    def run(reaction, *method, **options):
        ps.Simulation(reaction, ps.Shooting(*method, **options), dt=0.002).run(1)

    for attempt, remedy in (
        (lambda: run(ps.Reaction(potential, *ends, 2.5, friction=1), phi), "mass= and collision"),
        (lambda: run(ps.Reaction(restrained, *ends, 2.5, **inertia), phi), "forces of its own"),
        (lambda: run(reaction, lambda x: phi(x)), r"potential.coordinate\(force\)"),
        (lambda: run(reaction, phi, heating=2), "Leave them out"),
        (lambda: ps.Bridge(potential, X, X, 1, 2.5, friction=1), "Use a Reaction"),
        (lambda: ps.minimum_energy_path(potential, X, -X), "constraints=None"),
    ):
        with pytest.raises(ValueError, match=f"has constraints.*{remedy}"):
            attempt()


def test_what_cannot_work_is_refused(potential):
    bridge = ps.Bridge(potential, X, FILE.getPositions(frame=1), 1, 2.5, friction=100)
    with pytest.raises(ValueError, match="thousands of forces"):
        ps.Simulation(bridge, ps.Guided(), dt=1e-4, refiner=ps.PathHMC()).run(4)
    with pytest.raises(ValueError, match="tumbles"):
        ps.Simulation(alanine(300)[0], ps.Shooting(), dt=1e-3).run(1)


def test_the_guard_sees_a_mirror_image_and_a_cis_peptide(potential):
    cis, axis = X.copy(), (X[16] - X[14]) / np.linalg.norm(X[16] - X[14])
    cis[17:] = Rotation.from_rotvec(np.pi * axis).apply(X[17:] - X[16]) + X[16]
    trials = np.reshape([X, Rotation.random(random_state=0).apply(X), -X, cis], (4, 66))
    assert potential.traits.guard(trials[:1])(trials).tolist() == [True, True, False, False]


@pytest.mark.calibration
@quietly
def test_heated_walkers_serve_a_plain_function(monkeypatch):
    short_run = Sizes(4, 12, 12, leaps=150, hot_moves=10, stage_moves=1, cold_moves=12, explorers=8)
    monkeypatch.setattr(annealing, "default_sizes", lambda _: short_run)
    potential, r = argon("8e4*(r - 0.3)^2*(r - 0.5)^2"), ps.Distance(0, 1)
    short, long = ([0, 0, 0, length, 0, 0] for length in (0.3, 0.5))
    ends = ps.Interval(r, 0, 0.33, short), ps.Interval(r, 0.47, 1, long)
    reaction = ps.Reaction(potential, *ends, 2.0, mass=40, collision_rate=2)
    method = ps.Shooting(lambda x: r(x), populations=4, walkers=12)
    paths = ps.Simulation(reaction, method, dt=0.01, block_size=4).run(4, seed=0)
    assert paths.attrs["equilibrium"] == "PopulationAnnealing"
    assert paths.position.dims == ("path", "time", "atom", "axis")
    assert (paths.position.units, paths.rate.units) == ("nm", "1/ps")
    assert r(paths.position)[:, [0, -1]].values == pytest.approx(
        np.tile([0.33, 0.47], (4, 1)), 0.01
    )


@pytest.mark.calibration
@quietly  # so few walkers leave a large error, which the run says
@pytest.mark.parametrize("heating", [2, None])
def test_alanine_dipeptide(heating):
    reaction, phi, psi = alanine(600)
    method = ps.Shooting(phi, walkers=12, heating=heating)
    paths = ps.Simulation(reaction, method, dt=0.001).run(100, seed=0)
    assert_alanine_matches(MOLECULES["alanine_600"], paths, phi, psi)


def test_results_are_labelled_and_written(tmp_path):
    paths, (_, phi, psi) = xr.load_dataset(DATA / "format_2_alanine.nc"), alanine(600)
    assert phi(paths.position).dims == ("path", "time")
    assert ps.plotting.plot_projection(paths, phi, psi).get_xlabel() == "Dihedral(4, 6, 8, 14)"
    again = app.PDBFile(str(ps.write_trajectory(paths.position[1], tmp_path / "path.pdb")))
    np.testing.assert_allclose(again.getPositions(True, 5)._value, paths.position[1, 5], atol=1e-4)
    assert [a.name for a in again.topology.atoms()] == paths.atom_name.values.tolist()


@quietly
def test_a_released_run_opens_whole(tmp_path):
    file, (reaction, phi, _) = shutil.copy(DATA / "format_2_alanine.nc", tmp_path), alanine(600)
    method = ps.Shooting(phi, populations=4, walkers=8)
    simulation = ps.Simulation(reaction, method, dt=0.001, n_frames=11, block_size=2)
    with simulation.run(2, output=file, resume=True) as paths:
        assert paths.identical(xr.load_dataset(DATA / "format_2_alanine.nc"))
        assert reaction.product(paths.position[:, -1].values.reshape(2, 66)).all()
        assert ps.diagnose(paths).verdict == "unchecked"  # it has two paths


def pair(wall=True):
    """Two argon atoms with a bond that can break, in a sphere that they do not touch at first."""
    system, topology = openmm.System(), app.Topology()
    residue = topology.addResidue("AR", topology.addChain())
    bond = openmm.CustomBondForce("12*(1 - exp(-12*(r - 0.35)))^2")
    sphere = openmm.CustomExternalForce("500*max(0, sqrt(x^2 + y^2 + z^2 + 1e-9) - 0.9)^2")
    for index in range(2):
        system.addParticle(40)
        topology.addAtom("AR", app.element.argon, residue)
        sphere.addParticle(index)
    bond.addBond(0, 1)
    for force in (bond, sphere)[: 1 + wall]:
        system.addForce(force)
    r = ps.Distance(0, 1)
    bound, apart = ([-d / 2, 0, 0, d / 2, 0, 0] for d in (0.35, 0.75))
    ends = ps.Interval(r, 0, 0.4, bound), ps.Interval(r, 0.7, np.inf, apart)
    potential = ps.OpenMMPotential(system, topology)
    return ps.Reaction(potential, *ends, 2.0, mass=potential.masses, collision_rate=2), r


def counted(wall, dt=0.02, n_walkers=4000, n_steps=20_000):
    """The pair's two rates and their relative error, in plain dynamics.

    With no wall, the sphere moves with the pair. It then acts only deep in the product.
    """
    rng, memory = np.random.default_rng(0), np.exp(-2 * dt)
    x, v = np.zeros((2, 2, 3, n_walkers))  # walkers last, since NumPy is slow along short rows
    x[:, 0] = [[-0.175], [0.175]]
    is_apart, crossings, time_apart = np.zeros(n_walkers, dtype=bool), 0, 0
    for step in range(-n_steps // 2, n_steps):
        gap = x - x[::-1]
        out = x if wall else gap / 2
        r, radius = (np.linalg.norm(k, axis=1, keepdims=True) for k in (gap[:1], out))
        decay, overshoot = np.exp(-12 * (r - 0.35)), (radius - 0.9).clip(0)
        v -= dt / 40 * (288 * (1 - decay) * decay / r * gap + 1000 * overshoot / radius * out)
        collided = memory * v + np.sqrt((1 - memory**2) * 2 / 40) * rng.standard_normal(v.shape)
        x, v = x + dt / 2 * (v + collided), collided
        was_apart, is_apart = is_apart, (r[0, 0] > 0.7) | is_apart & (r[0, 0] > 0.4)
        crossings += (step >= 0) * (was_apart != is_apart).sum() / 2
        time_apart += (step >= 0) * is_apart.sum()
    times = dt * np.array([n_walkers * n_steps - time_apart, time_apart])
    return *(crossings / times), 2 / np.sqrt(crossings)


def test_freedom_to_tumble_is_read_from_the_forces():
    def is_free(reaction, coordinate):
        method = ps.Shooting(coordinate)
        return ps.Simulation(reaction, method, dt=0.001).context.prepared(method).target.is_free

    assert is_free(*pair(wall=False)) and is_free(*alanine(300)[:2])
    assert not is_free(*pair())


@pytest.mark.calibration
@pytest.mark.parametrize("wall", [True, False])
def test_a_pair_that_comes_apart(wall):
    (reaction, r), (rate, reverse_rate, relative) = pair(wall), counted(wall)
    paths = ps.Simulation(reaction, ps.Shooting(r), dt=0.02).run(200, seed=0)
    assert ps.diagnose(paths).verdict.startswith("reliable")
    plain = {"rate": rate, "reverse_rate": reverse_rate}
    assert z(paths, plain, theirs=relative * rate) < LIMIT
    if wall:
        assert z(paths, plain, "reverse_rate", theirs=relative * reverse_rate) < LIMIT
    else:
        assert np.isnan(paths.reverse_rate)
