"""Umbrella windows, as a user's own script would make them."""

import numpy as np

import pathsampler as ps
from tests.cases import DATA, Rotated
from tests.molecules import restrain_phi

PLANE = ps.SymbolicPotential("(x^2 - 1)^2 + 0.1*x + 2*(y - x^2/2)^2", "x y")
ENDS = ps.Ball((-1, 0.5), 0.25), ps.Ball((1, 0.5), 0.25)
KT, DT = 0.12, 0.005
FLAT = ps.Reaction(PLANE, *ENDS, KT, friction=1)
TWENTY = Rotated(PLANE, np.linspace(2, 10, 18))
UMBRELLAS = [ps.Umbrella(centre, 20) for centre in np.linspace(-1.4, 1.4, 21)]


def along(x):
    return TWENTY.flat(x)[..., 0]


REACTION = ps.Reaction(
    TWENTY,
    *(ps.Region(lambda x, b=b: b(TWENTY.flat(x)), TWENTY.lift(b.point)) for b in ENDS),
    KT,
    friction=1,
)


def windows(seed, n_frames=1500, stride=20):
    """Shape (window, frame, 20), by Leimkuhler and Matthews' scheme."""
    rng, centres = np.random.default_rng(seed), np.array([k.centre[0] for k in UMBRELLAS])
    x = np.array([TWENTY.lift((centre, centre**2 / 2)) for centre in centres])
    noise, frames = rng.standard_normal(x.shape), []
    for step in range(-200, n_frames * stride):
        pull = 20 * (along(x) - centres)[:, None] * TWENTY.axes[:, 0]
        before, noise = noise, rng.standard_normal(x.shape)
        x = x - DT * (TWENTY.gradient(x) + pull) + np.sqrt(KT * DT / 2) * (before + noise)
        if step >= 0 and step % stride == 0:
            frames.append(x)
    return np.array(frames).swapaxes(0, 1)


def read(runs, kT=KT, **options):
    return ps.read_ensemble(list(runs), coordinate=along, kT=kT, biases=UMBRELLAS, **options)


def shoot(equilibrium, seed=0, n_paths=400):
    method = ps.Shooting(along, equilibrium=equilibrium)
    return ps.Simulation(REACTION, method, dt=DT).run(n_paths, seed=seed)


def of_alanine(reaction, folder, n_frames, stride=250):
    """Windows round φ that plain OpenMM writes as XTC: their files, and their biases."""
    import openmm
    from openmm import app

    system = openmm.XmlSerializer.deserialize(reaction.potential._system)
    restrain_phi(system, 0, 200)
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.002)
    integrator.setRandomNumberSeed(1)
    topology, reference = app.PDBFile(str(DATA / "alanine.pdb")).topology, "Reference"
    run = app.Simulation(topology, system, integrator, openmm.Platform.getPlatformByName(reference))
    run.context.setPositions(reaction.reactant.point.reshape(-1, 3))
    centres, files = np.linspace(-3.1, 1.5, 24), []
    for i, centre in enumerate(centres):
        run.context.setParameter("centre", centre)
        run.reporters = []
        run.step(2000)
        files.append(folder / f"window_{i}.xtc")
        run.reporters = [app.XTCReporter(str(files[-1]), stride)]
        run.step(n_frames * stride)
    return files, [ps.Umbrella(centre, 200) for centre in centres]
