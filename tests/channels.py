"""Bridges with two channels."""

import numpy as np

import pathsampler as ps
from tests.cases import REACTIONS, Rotated, net_crossings

RING = "2*(x^2 + y^2 - 1)^2 + 1.5*exp(-8*x^2 - 8*(y - 1)^2)"
BUMPS = "x^6 + y^6 + " + " + ".join(
    f"{height}*exp(-12*((x - {a})^2 + y^2))" for height, a in ((2, 0), (-1, -0.5), (-1, 0.5))
)
#: Formula, start, end, duration, kT, dt; and the height at x = 0 that parts the channels.
CASES = {
    "ring_4": (RING, (-0.8, 0.6), (0.8, 0.6), 4, 0.1, 0.01, 0),
    "ring_6": (RING, (-0.8, 0.6), (0.8, 0.6), 6, 0.1, 0.01, 0),
    "three_hole": (REACTIONS["three_hole_cold"]["formula"], (-1, 0), (1, 0), 12, 0.15, 0.01, 0.75),
    "bumps": (BUMPS, (-0.5, 0), (0.5, 0), 1, 0.005, 0.001, 0),
    "tilted_bumps": (f"{BUMPS} - 0.0135*y", (-0.5, 0), (0.5, 0), 1, 0.005, 0.001, 0),
}


def simulation(name, drift, refiner=None, lift=None):
    """`lift` maps the plane's potential to one in more dimensions."""
    formula, *ends, duration, kT, dt, _ = CASES[name]
    potential = ps.SymbolicPotential(formula, "x y")
    if lift:
        potential = lift(potential)
        ends = map(potential.lift, ends)
    bridge = ps.Bridge(potential, *ends, duration, kT, friction=1)
    return ps.Simulation(bridge, drift, dt=dt, refiner=refiner)


def springs(plane):
    return Rotated(plane, np.linspace(1, 5, 18))


def upper_share(paths, name, potential=None):
    x = paths.position.values
    x = potential.flat(x) if hasattr(potential, "flat") else x
    return ps.weighted_statistics(paths, net_crossings(x, (0, CASES[name][-1])))


def truth(name, lift=None):
    """ExactGrid's share of the upper channel, its error, and the log density."""
    exact = simulation(name, ps.ExactGrid())
    paths, bridge = exact.run(4000, seed=0), exact.problem
    share, density = upper_share(paths, name), float(paths.log_transition_density)
    if lift:  # each spring's own density, from 0 to 0
        rates = lift(bridge.potential).stiffness
        density -= (
            np.log(-2 * np.pi * bridge.kT * np.expm1(-2 * rates * bridge.duration) / rates).sum()
            / 2
        )
    return float(share["mean"]), float(share.mean_error), density
