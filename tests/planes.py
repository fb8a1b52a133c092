"""Bridges in twelve anharmonic, coupled directions, whose answer is known.

The energy is a sum over six planes, so the true ensemble is a product of six that a grid can solve.
A reflection mixes all twelve coordinates, so that a method cannot see the planes.
"""

import re

import numpy as np

import pathsampler as ps
from tests.comparisons import density_z, mean_z

#: Formula, start and end.
PLANES = {
    "well": ("(x^2 - 1)^2 + 2*(y - 0.5*(x^2 - 1))^2", (-1, 0), (1, 0)),
    "soft": ("x^2 + x^4 + 0.5*y^2 + 2*x^2*y^2 + 0.3*y^4", (0.1, 0), (0, 0.2)),
    "ring": ("(x^2 + y^2 - 1)^2 + 0.3*exp(-4*x^2 - 4*(y - 1)^2)", (-1, 0), (1, 0)),
    "corners": ("(x^2 - 1)^2 + (y^2 - 1)^2 + 0.3*x*y", (-1, -1), (1, 1)),
    "tilt": ("0.5*(x^2 - 1)^2 + 0.2*x + 0.5*(y^2 - 1)^2 + 0.2*x*y", (1, 1), (1, 1)),
    "top": ("(x^2 - 1)^2 + (y^2 - 1)^2 + 0.3*x*y", (0, 0), (0, 0)),
}
#: The six planes, the duration and kT.
CASES = {
    "one barrier": (["well", *["soft"] * 5], 1, 0.5),
    "twelve barriers": (["corners"] * 6, 2, 0.3),
    "two ways round each of six rings": (["ring"] * 6, 4, 0.15),
    "ten ways off a summit": (["well", *["top"] * 5], 2, 0.2),
    "lower wells beside the ends": (["well", *["tilt"] * 5], 4, 0.15),
}
MIRROR, NAMES, DT = np.eye(12) - 1 / 6, [f"q{i}" for i in range(12)], 0.02


def annealed(planes, duration, kT, size=None):
    mirrored = [f"({name} - ({' + '.join(NAMES)})/6)" for name in NAMES]
    formulas, *ends = zip(*(PLANES[name] for name in planes), strict=True)
    terms = (
        re.sub(r"\b[xy]\b", lambda found, i=i: mirrored[2 * i + (found[0] == "y")], formula)
        for i, formula in enumerate(formulas)
    )
    potential = ps.SymbolicPotential(" + ".join(terms), NAMES)
    bridge = ps.Bridge(potential, *(np.ravel(e) @ MIRROR for e in ends), duration, kT, friction=1)
    return ps.Simulation(bridge, ps.FreeBridge(), dt=DT, refiner=ps.Annealing(size=size))


def exact(plane, duration, kT):
    formula, *ends = PLANES[plane]
    bridge = ps.Bridge(ps.SymbolicPotential(formula, "x y"), *ends, duration, kT, friction=1)
    return ps.Simulation(bridge, ps.ExactGrid(), dt=DT).run(4000, seed=0)


def deviations(paths, planes, duration, kT):
    """The log density's, and the largest in the squares of the coordinates halfway: in errors."""
    grids = {name: exact(name, duration, kT) for name in set(planes)}
    density = sum(float(grids[name].log_transition_density) for name in planes)
    middle = paths.sizes["time"] // 2
    theirs = [ps.weighted_statistics(grids[k], grids[k].position[:, middle] ** 2) for k in planes]
    halfway = paths.position[:, middle]
    ours = ps.weighted_statistics(paths, halfway.copy(data=halfway.values @ MIRROR) ** 2)
    mean, error = (np.concatenate([one[k] for one in theirs]) for k in ("mean", "mean_error"))
    return density_z(paths, density, cap=1), mean_z(ours, mean, cap=0.6, theirs=error)
