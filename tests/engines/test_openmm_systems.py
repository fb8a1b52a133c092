"""Systems as users' scripts make them, and the files that we write of their paths."""

import csv
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.results.frames import space_coordinates
from tests.cases import DATA
from tests.engines.test_openmm_dynamics import bound, started
from tests.molecules import alanine, argon, openmm_app

openmm = pytest.importorskip("openmm", reason="the openmm extra is not installed")

BOX = np.array([[3, 0, 0], [0, 3, 0], [1.5, 1.5, 2.1213]])


def alanine_in_a_box():
    app = openmm_app()
    file = app.PDBFile(str(DATA / "alanine.pdb"))
    file.topology.setPeriodicBoxVectors(BOX.tolist())
    system = app.ForceField("amber14/protein.ff14SB.xml").createSystem(
        file.topology, app.CutoffPeriodic, 1.0
    )
    return system, file.topology, file.getPositions(True)._value


def frames_of(potential, x):
    coords, dims = space_coordinates(potential.space, potential.dof), ("time", "atom", "axis")
    return xr.DataArray(x, coords, dims, attrs={"units": "nm"})


def test_a_group_that_the_box_splits_is_made_whole_and_a_strewn_one_is_not():
    x = np.array([[0.1, 0, 0], [1.9, 0, 0], [0.2, 0, 0], [1.1, 0, 0]])
    assert ps.Distance([0, 1], 2, cell=2 * np.eye(3))(x) == pytest.approx(0.2)
    assert ps.Distance([0, 3], 2, cell=2 * np.eye(3))(x) == pytest.approx(0.4)


def test_a_molecule_that_the_box_splits_is_written_whole_with_its_bonds(tmp_path):
    system, topology, x = alanine_in_a_box()
    split = x + np.random.default_rng(0).integers(-1, 2, x.shape) @ BOX
    frames = frames_of(ps.OpenMMPotential(system, topology, "Reference"), [split, split])
    file = ps.write_trajectory(frames, tmp_path / "path.pdb")
    written = openmm_app().PDBFile(str(file)).getPositions(True)._value
    assert np.ptp(written - x, axis=0).max() < 1e-3
    records = [line.split() for line in file.read_text().splitlines() if line.startswith("CONECT")]
    assert sum(len(record) - 2 for record in records) == 2 * topology.getNumBonds()


def test_other_masses_do_not_move_a_centroid():
    def restraint():
        force = openmm.CustomCentroidBondForce(2, "100*distance(g1, g2)^2")
        force.addBond([force.addGroup([0, 1]), force.addGroup([2])])
        return force

    outer = openmm.CustomCVForce("2*inner")
    outer.addCollectiveVariable("inner", restraint())
    potential = argon("0*r", masses=[10, 30, 5], others=[restraint(), outer])
    x, r = np.array([0, 0, 0, 0.4, 0, 0, 1, 0, 0]), ps.Distance(0, 1)
    assert potential.energy(x) == pytest.approx(300 * 0.7**2)
    ends = ps.Interval(r, 0, 0.6, x), ps.Interval(r, 0.7, np.inf)
    frozen = ps.Reaction(potential, *ends, 1e-12, mass=7, collision_rate=1e-6)
    dynamics, state, rng = started(frozen)
    velocity = dynamics.step(state, 1e-4, rng)[0, 1]
    assert velocity == pytest.approx(-0.5e-4 * potential.gradient(x) / 7, abs=1e-5)


def test_a_topology_with_another_box_is_refused():
    system, topology, _ = alanine_in_a_box()
    topology.setPeriodicBoxVectors([*BOX[:2].tolist(), [-1.5, 1.5, 2.1213]])  # the same lattice
    ps.OpenMMPotential(system, topology, "Reference")
    topology.setPeriodicBoxVectors((1.02 * BOX).tolist())
    with pytest.raises(ValueError, match=r"is not the topology's.*setPeriodicBoxVectors"):
        ps.OpenMMPotential(system, topology, "Reference")


@pytest.mark.parametrize("limits", [(-180, 0), (150, -150), (60, 65), (-np.inf, 60), (-4, 4)])
def test_limits_in_degrees_are_refused(limits):
    with pytest.raises(ValueError, match="radians"):
        ps.Interval(ps.Dihedral(0, 1, 2, 3), *limits)
    ps.Interval(ps.Dihedral(0, 1, 2, 3), *np.clip(limits, -3.1416, 3.1416) / [1, 2])


def test_positions_in_angstrom_are_refused():
    reaction, phi, _ = alanine(300)
    ends = ps.Interval(phi, -3.1, -1, 10 * reaction.reactant.point), ps.Interval(phi, 0.5, 1.5)
    with pytest.raises(ValueError, match="in nm; if these are in Å"):
        ps.Reaction(reaction.potential, *ends, 2.5, mass=12, collision_rate=1)


def test_the_harmonic_rate_says_how_to_do_without_constraints():
    with pytest.raises(ValueError, match=r"saddle cannot keep\. Make the system with constraints="):
        ps.harmonic_rate(alanine(300, constraints=openmm_app().HBonds)[0])


def test_an_andersen_thermostat_does_not_reseed_the_steps():
    def stepped(*others):
        reaction = bound(argon("100*(r - 0.4)^2", others=others), [0, 0, 0, 0.4, 0, 0])
        dynamics, state, rng = started(reaction)
        context = reaction.potential._new_context()
        return dynamics.advance(state, 0.01, 5, rng)[1], context.getSystem().getNumForces()

    plain, with_it = stepped(), stepped(openmm.AndersenThermostat(300, 1))
    assert np.array_equal(plain[0], with_it[0]) and plain[1] == with_it[1]


PME = """
import os, sys, psutil, pathsampler as ps
from tests.engines.test_openmm_systems import alanine_in_a_box
system, topology, x = alanine_in_a_box()
force = next(k for k in system.getForces() if hasattr(k, "PME"))
force.setNonbondedMethod(force.PME)
os.environ.pop("OPENMM_CPU_THREADS", None)
os.environ.update({"OPENMM_CPU_THREADS": k for k in sys.argv[1:]})
potential, before = ps.OpenMMPotential(system, topology, "CPU"), psutil.Process().num_threads()
potential.gradient(x.ravel())
print(psutil.Process().num_threads() - before, "OPENMM_CPU_THREADS" in os.environ)
"""


@pytest.mark.slow
def test_pme_takes_one_thread():
    def threads(*given):
        command = [sys.executable, "-c", PME, *given]
        said = subprocess.run(command, capture_output=True, text=True, cwd=DATA.parents[1])
        assert said.stdout.split()[1:] == [str(bool(given))], said.stderr
        return int(said.stdout.split()[0])

    assert threads() == threads("1") < threads("4")


class Short(ps.Method):
    """Paths of 13 and of 300 points, two steps apart."""

    uses_dynamics = False

    def sample(self, task, context):
        ends = context.reaction.reactant.point.ravel(), context.reaction.product.point.ravel()
        for i in task.paths:
            yield ps.ReactivePath(np.linspace(*ends, (13, 300)[i % 2]), log_weight=i, stride=2)


@pytest.fixture(scope="module", params=["in memory", "stored", "without frame_time"])
def short(request, tmp_path_factory):
    system, topology, x = alanine_in_a_box()
    potential = ps.OpenMMPotential(system, topology, "Reference")
    ends = ps.Ball(x.ravel(), 0.01), ps.Ball(x.ravel() + 0.3, 0.01)
    reaction = ps.Reaction(potential, *ends, 2.5, mass=potential.masses, collision_rate=1)
    output = tmp_path_factory.mktemp("run") / "a.nc" if request.param == "stored" else None
    paths = ps.Simulation(reaction, Short(), dt=0.002).run(2, seed=0, output=output)
    return paths.drop_vars("frame_time") if request.param == "without frame_time" else paths


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
@pytest.mark.parametrize("form", ["xtc", "dcd"])
def test_other_programs_read_the_true_times_and_box(short, tmp_path, form):
    import MDAnalysis
    import mdtraj

    table = ps.write_paths(short, tmp_path, format=form)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["duration (ps)"]) for row in rows] == pytest.approx([0.048, 1.196])
    assert [float(row["weight"]) for row in rows] == pytest.approx([0.269, 0.731], abs=1e-3)
    with pytest.raises(FileExistsError):
        ps.write_paths(short, tmp_path, format=form)
    for row, n_frames in zip(rows, (13, 101), strict=True):
        file, duration = str(tmp_path / row["file"]), float(row["duration (ps)"])
        read = mdtraj.load(file, top=tmp_path / "topology.pdb")
        assert read.unitcell_vectors[0] == pytest.approx(BOX, abs=1e-3)
        # The atoms move at one speed, so their place tells the time.
        true = duration * (read.xyz - read.xyz[0]).mean(axis=(1, 2)) / 0.3
        frames = MDAnalysis.Universe(str(tmp_path / "topology.pdb"), file).trajectory
        assert frames.ts.triclinic_dimensions == pytest.approx(10 * BOX, abs=1e-2)
        is_exact = n_frames == 13 or (form == "xtc" and "frame_time" in short.coords)
        slack = duration * (0.002 if is_exact else 0.012)
        assert n_frames - 2 * (n_frames > 13) <= len(frames) <= n_frames
        assert [frame.time for frame in frames] == pytest.approx(true, abs=slack)
        assert form == "dcd" or read.time == pytest.approx(true, abs=slack)


def test_one_path_knows_its_times_or_says_that_it_does_not(short, tmp_path):
    import mdtraj

    if "frame_time" not in short.coords:
        with pytest.warns(ps.SamplingWarning, match="write_paths"):
            ps.write_trajectory(short.position[0], tmp_path / "a.xtc")
        return
    file = ps.write_trajectory(short.position[0], tmp_path / "a.xtc")
    times = mdtraj.load(file, top=tmp_path / "a_topology.pdb").time
    assert times == pytest.approx(0.004 * np.arange(13))


def test_deuterium_goes_to_ase_as_heavy_hydrogen():
    pytest.importorskip("ase", reason="the ase extra is not installed")
    system, topology, x = alanine_in_a_box()
    next(topology.atoms()).element = openmm_app().element.deuterium
    atoms = ps.to_atoms(frames_of(ps.OpenMMPotential(system, topology, "Reference"), [x])[0])
    assert (atoms[0].symbol, *atoms.get_masses()[:2].round(2)) == ("H", 2.01, 12.01)
