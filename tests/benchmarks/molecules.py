"""Shooting in OpenMM."""

import multiprocessing
import os
import pickle
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np

import pathsampler as ps
from pathsampler.run.job import Job
from pathsampler.run.storage.filling import InMemory, staged
from pathsampler.run.workers import Workers
from tests.benchmarks.reactions import measured
from tests.benchmarks.timing import peak_megabytes
from tests.cases import SHARED
from tests.molecules import (
    MOLECULES,
    alanine,
    alanine_in_water,
    counted_rates,
    ion_pair,
    is_intact,
    negative_psi,
    openmm_app,
    solvated_ions,
    water_script,
)


def contact_pair():
    file = openmm_app().PDBFile(str(SHARED / "structures" / "ion_pair" / "contact.pdb"))
    return ion_pair(file.topology, file.positions)


def alanine_dipeptide():
    """200 paths in vacuum, over the reference's values."""
    rigid = {"constraints": openmm_app().HBonds}
    for name, dt, options in (("300_rigid", 0.002, rigid), ("300", 0.001, {}), ("600", 0.001, {})):
        case = MOLECULES[f"alanine_{name}"]
        reaction, phi, psi = alanine(case["kelvin"], **options)
        paths = measured(name, ps.Simulation(reaction, ps.Shooting(phi), dt=dt), 200, case)
        share, intact = negative_psi(paths, phi, psi), is_intact(paths)
        print(
            f"    negative psi {share['mean']:.2f} +- {share.mean_error:.2f}, for "
            f"{case['negative_psi_at_phi_0']}; intact: {intact}; {ps.diagnose(paths).verdict}"
        )


def salt():
    """100 paths of Na and Cl in 134 waters, over the values counted in plain dynamics."""
    reaction, r = contact_pair()
    simulation = ps.Simulation(reaction, ps.Shooting(r), dt=0.002)
    print(f"    {ps.diagnose(measured('Na-Cl', simulation, 100, MOLECULES['ion_pair'])).verdict}")


def seconds_per_step_alone(reaction, n_steps):
    import openmm

    potential = reaction.potential
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.002)
    context = openmm.Context(
        openmm.XmlSerializer.deserialize(potential._system),
        integrator,
        openmm.Platform.getPlatformByName(potential.platform),
        {"Threads": "1"} if potential.platform == "CPU" else {},
    )
    context.setPositions(reaction.reactant.point.reshape(-1, 3))
    integrator.step(10)
    began = time.perf_counter()
    integrator.step(n_steps)
    return (time.perf_counter() - began) / n_steps


def overhead():
    """A step of Shooting's shots, with all of its bookkeeping, over a step of OpenMM alone."""
    rigid = alanine(300, constraints=openmm_app().HBonds)[:2]
    for name, (reaction, coordinate) in {"alanine": rigid, "Na-Cl": contact_pair()}.items():
        method = ps.Shooting(coordinate, populations=4, walkers=2)
        sampler = attrs.evolve(ps.Simulation(reaction, method, dt=0.002)._sampler, seed=0)
        job = staged(InMemory(None, 0), Job(sampler, ()), Workers(None, None, False))
        ratios = []
        for paths in job.blocks(3 * sampler.block_size):
            began = time.perf_counter()
            n_steps = round(job.run(paths)["shot_forces"].sum())
            seconds = (time.perf_counter() - began) / n_steps
            ratios.append(seconds / seconds_per_step_alone(reaction, n_steps))
        print(f"  {name:<10}x {np.median(ratios):.2f}; {1e6 * seconds:.0f} us a step")


def _counted_in_water(seed, n_checks=65_000):
    """The state at every 0.1 ps of plain dynamics."""
    import openmm

    (file, system), (reaction, _) = water_script(), alanine_in_water()
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.004)
    integrator.setRandomNumberSeed(seed)
    cpu = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(system, integrator, cpu, {"Threads": "1"})
    context.setPositions(file.positions)
    context.setVelocitiesToTemperature(300, seed)
    labels = []
    for _ in range(n_checks):
        integrator.step(25)
        x = context.getState(positions=True).getPositions(asNumpy=True)._value
        labels.append(reaction.states.label(x.reshape(1, -1))[0])
    return counted_rates(np.array(labels), 0.1)


def water_count():
    """The reference for `water`: passages in 13 ns of plain OpenMM. It takes over an hour."""
    os.environ["OPENMM_CPU_THREADS"] = "1"
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for rates, counts in pool.map(_counted_in_water, (1, 2)):
            counts, rates = counts[[0, 1], [1, 0]], rates[[0, 1], [1, 0]]
            print(f"  from the sheet and the helix: {counts} passages, in {counts / rates} ps")


def water():
    """100 paths of alanine dipeptide in 251 waters, over the values counted in plain dynamics."""
    for name, barostat in {"constant volume": False, "constant pressure": True}.items():
        reaction, psi = alanine_in_water(barostat)
        simulation = ps.Simulation(reaction, ps.Shooting(psi), dt=0.004)
        paths = measured(name, simulation, 100, MOLECULES["alanine_water"])
        print(f"    {ps.diagnose(paths).verdict}")


def _ten_shots(file):
    """Prints their time over that of as many steps of OpenMM alone."""
    with open(file, "rb") as stored:
        topology, point, frames = pickle.load(stored)
    reaction, r = ion_pair(topology, point, cutoff=0.9, method="PME")
    n_steps, advance = [0], ps.Task.advance

    def counting(task, state, n, **options):
        n_steps[0] += n * len(state) * options.get("stride", 1)
        return advance(task, state, n, **options)

    ps.Task.advance, began = counting, time.perf_counter()
    simulation = ps.Simulation(reaction, ps.Shooting(r), dt=0.002)
    ps.estimate_committor(simulation, frames, 1, seed=0, steps_per_look=10, workers=1)
    seconds = (time.perf_counter() - began) / n_steps[0]
    ratio = seconds / seconds_per_step_alone(reaction, 400)
    print(f"  {len(point):,} atoms, {n_steps[0]:,} steps: x {ratio:.2f}", file=sys.stderr)


def large_shots():
    """Ten shots from given frames of Na and Cl on their barrier, in a 6 nm box, with the set-up."""
    import openmm

    topology, positions = solvated_ions(6.0)
    system = openmm.XmlSerializer.deserialize(
        ion_pair(topology, positions, 0.9, method="PME")[0].potential._system
    )
    system.addForce(held := openmm.HarmonicBondForce())
    held.addBond(0, 1, 0.27, 1e5)
    context = openmm.Context(system, openmm.LangevinMiddleIntegrator(300, 10, 0.002))
    context.setPositions(positions)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=50)
    frames = []
    for distance in (0.27, 0.32, *[0.37] * 10):
        held.setBondParameters(0, 0, 1, distance, 1e5)
        held.updateParametersInContext(context)
        context.getIntegrator().step(40)
        frames.append(context.getState(positions=True).getPositions(asNumpy=True)._value)
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump((topology, frames[0], np.array(frames[2:])), file)
        file.flush()
        code = f"from tests.benchmarks.molecules import _ten_shots; _ten_shots({file.name!r})"
        print(f"  {peak_megabytes(code):.0f} MB")


BENCHMARKS = (alanine_dipeptide, salt, overhead, water, water_count, large_shots)
