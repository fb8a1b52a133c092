"""A calculator that is quick, and whose rate plain dynamics can count."""

import functools
from math import cos, sin

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator
from ase.constraints import FixAtoms

import pathsampler as ps

SPACING, MASS, COLLISIONS, DT = 2.5, 60.0, 2 / (1000 * units.fs), 10 * units.fs
_K = 2 * np.pi / SPACING


class EggCrate(Calculator):
    """The last atom lies on a square lattice of wells. `curl` adds a force that has no energy."""

    implemented_properties = ("energy", "forces")

    def __init__(self, barrier=0.13, offset=0.0, curl=0.0):
        super().__init__()
        self.barrier, self.offset, self.curl = barrier, offset, curl

    def get_potential_energy(self, atoms):
        x, y, z = atoms.positions[-1]
        return self.offset + self.barrier * (2 - cos(_K * x) - cos(_K * y)) / 2 + z**2 / 2

    def get_forces(self, atoms):
        (x, y, z), slope = atoms.positions[-1].tolist(), self.barrier * _K / 2
        forces = np.zeros((len(atoms.positions), 3))
        forces[-1] = -slope * sin(_K * x) + self.curl * z, -slope * sin(_K * y), -z
        return forces


def on_the_crate(calculator):
    atoms = Atoms("OCu", [[1, 1, -2], [0, 0, 0]], cell=[10, 10, 8], pbc=[True, True, False])
    atoms.set_masses([16, MASS])
    atoms.set_constraint(FixAtoms([0]))
    atoms.calc = calculator
    return atoms


def radius(x):
    return np.hypot(x[..., -3], x[..., -2])


def hops(potential, **options):
    """To any of the four neighbouring wells, at 300 K."""
    start = on_the_crate(None)
    ends = ps.Interval(radius, 0, 0.4, start), ps.Interval(radius, 2.2, np.inf)
    inertia = {"mass": potential.masses, "collision_rate": COLLISIONS}
    reaction = ps.Reaction(potential, *ends, 300 * units.kB, **inertia)
    return ps.Simulation(reaction, ps.Shooting(radius, **options), dt=DT, block_size=10)


@functools.cache
def counted(n_walkers=2000, n_steps=6000):
    """The rate of `hops` in plain dynamics, and its relative error."""
    rng, memory = np.random.default_rng(0), np.exp(-COLLISIONS * DT)
    width = np.sqrt((1 - memory**2) * 300 * units.kB / MASS)
    x, v = np.zeros((2, n_walkers, 2))
    is_home, n_hops, steps_at_home = np.ones(n_walkers, dtype=bool), 0, 0
    for step in range(-500, n_steps):
        v -= DT / MASS * 0.13 * _K / 2 * np.sin(_K * x)
        collided = memory * v + width * rng.standard_normal(v.shape)
        x, v = x + DT / 2 * (v + collided), collided
        has_left = is_home & (np.hypot(*x.T) > 2.2)
        n_hops += (step >= 0) * has_left.sum()
        steps_at_home += (step >= 0) * is_home.sum()
        is_home &= ~has_left
        x[~is_home] -= SPACING * np.round(
            x[~is_home] / SPACING
        )  # the nearest well is the next home
        is_home |= np.hypot(*x.T) < 0.4
    return n_hops / (steps_at_home * DT), 1 / np.sqrt(n_hops)
