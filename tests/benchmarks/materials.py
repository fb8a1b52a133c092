"""An adatom on Cu(100), with asap3's EMT."""

import time
import timeit

import pathsampler as ps
from tests.benchmarks.reactions import measured
from tests.molecules import MOLECULES, ase_units, hop, slab


def adatom(calculator, **options):
    atoms = slab(None)
    reaction, r = hop(ps.ASEPotential(atoms, calculator), atoms)
    return ps.Simulation(reaction, ps.Shooting(r, **options), dt=5 * ase_units().fs)


def copper():
    """The harmonic rate and 200 paths, over the reference's values."""
    from asap3 import EMT

    case, picosecond, simulation = MOLECULES["copper_adatom"], 1000 * ase_units().fs, adatom(EMT)
    estimate = ps.harmonic_rate(simulation.problem)
    print(
        f"  barrier {estimate.barrier:.4f} eV, for {case['barrier']}; prefactor "
        f"{estimate.prefactor * picosecond:.3f} per ps, for {case['prefactor']}"
    )
    case = {"rate": case["rate"] / picosecond, "mean_duration": case["mean_duration"] * picosecond}
    print(f"    {ps.diagnose(measured('copper', simulation, 200, case)).verdict}")


def calculator_overhead():
    """A whole run of 200 paths on one worker, over the part that is spent in the calculator."""
    from asap3 import EMT

    inside = 0.0

    def clocked(method):
        def call(*args, **options):
            nonlocal inside
            began = time.perf_counter()
            answer = method(*args, **options)
            inside += time.perf_counter() - began
            return answer

        return call

    def calculator():
        emt = EMT()
        emt.get_forces = clocked(emt.get_forces)
        emt.get_potential_energy = clocked(emt.get_potential_energy)
        return emt

    began = time.perf_counter()
    n_forces = float(adatom(calculator).run(200, seed=0, workers=1).n_forces)
    whole, theirs = (time.perf_counter() - began) / n_forces, inside / n_forces
    idle = clocked(id)
    clock = timeit.timeit(lambda: idle(0)) / 1e6 - timeit.timeit(lambda: id(0)) / 1e6
    clocks_inside = (inside - theirs * n_forces) / 1e6
    print(
        f"  x {(whole - clock) / (theirs - clocks_inside):.3f}, or {whole / theirs:.3f} with the "
        f"clock's own time; the calculator takes {1e6 * theirs:.0f} us a force"
    )


BENCHMARKS = (copper, calculator_overhead)
