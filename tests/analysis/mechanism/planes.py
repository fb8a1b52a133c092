"""Reactions whose mechanism is known, because they happen in a plane."""

from functools import partial

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import pathsampler as ps
from tests.cases import lifted, reaction_of
from tests.reactions.shooting.test_shooting import STEPS


def along(direction, x):
    return x @ direction


def axes(directions, names):
    return {name: partial(along, one) for name, one in zip(names, directions, strict=True)}


def hidden_plane(name, seed):
    """A simulation in 20 dimensions, its paths, and 20 candidates of which two are x and y.

    Half of the others are harmonic directions, and half are mixtures of everything.
    """
    reaction = lifted(name)
    simulation = ps.Simulation(reaction, ps.Shooting(), dt=STEPS[name])
    directions = [*reaction.potential.axes.T[:11], *np.eye(20)[:9]]
    candidates = axes(directions, ["x", "y", *(f"other {i}" for i in range(18))])
    return simulation, simulation.run(300, seed=seed, progress=False), candidates


def off_the_grid(fitted, reaction, points):
    """The RMS difference from the grid's committor at `points`, shape (..., 2)."""
    q = ps.solve_kinetics(reaction).committor
    exact = RegularGridInterpolator((q.x, q.y), q.values, bounds_error=False)(points)
    assert np.isfinite(exact).mean() > 0.99
    return float(np.sqrt(np.nanmean((np.asarray(fitted) - exact) ** 2)))


def off_the_hidden_grid(mechanism, name, simulation, paths):
    x = paths.position.values
    flat = simulation.problem.potential.flat(x)
    return off_the_grid(mechanism.committor(x), reaction_of(name), flat)


def slanted():
    """The barrier lies aslant, so the committor needs both x and y."""
    potential = ps.SymbolicPotential("(x^2 - 1)^2 + (y - x)^2", "x y")
    ends = ps.Ball((-1, -1), 0.4), ps.Ball((1, 1), 0.4)
    return ps.Reaction(potential, *ends, 0.25, friction=1)


def winding():
    """The straight line between the regions crosses the barrier at the wrong angle."""
    potential = ps.SymbolicPotential("(x^2 - 1)^2 + 0.5*(y - x^3)^2", "x y")
    return ps.Reaction(potential, ps.Ball((-1, -1), 0.3), ps.Ball((1, 1), 0.3), 0.12, friction=1)
