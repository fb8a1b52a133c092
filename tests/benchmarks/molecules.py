"""Shooting in OpenMM."""

import time

import attrs
import numpy as np

import pathsampler as ps
from pathsampler.run.job import Job
from pathsampler.run.storage.filling import InMemory, staged
from pathsampler.run.workers import Workers
from tests.benchmarks.reactions import measured
from tests.cases import SHARED
from tests.molecules import MOLECULES, alanine, ion_pair, is_intact, negative_psi, openmm_app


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


BENCHMARKS = (alanine_dipeptide, salt, overhead)
