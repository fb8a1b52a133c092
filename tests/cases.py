"""Reference cases.

The numbers in data/reference.json were computed by code independent of this package: "drifts" by
converged quadrature, "approximate" from 10,000 Euler paths of the paper's equations, and "exact"
by a transfer operator. Profiles are at tenths of the duration. Those in data/reactions.json are
likewise independent, by finite volumes on 500 × 500 points, and so are those in data/driven.json
and data/networks.json.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ortho_group

import pathsampler as ps

DATA = Path(__file__).parent / "data"
SHARED = Path(__file__).parents[2] / "shared"
REFERENCE = json.loads((DATA / "reference.json").read_text())
APPROXIMATE, EXACT = REFERENCE["approximate"], REFERENCE["exact"]
REACTIONS = json.loads((DATA / "reactions.json").read_text())
DRIVEN = json.loads((DATA / "driven.json").read_text())
NETWORKS = json.loads((DATA / "networks.json").read_text())
MUELLER = EXACT["mueller_AB"]["formula"]


def public_file(folder, name):
    path = SHARED / folder / name
    if not path.exists():
        pytest.skip(f"the public file {name} is not in ../shared/{folder}")
    return path


structure_file, surface_file, series_file = (
    partial(public_file, folder) for folder in ("structures", "surfaces", "series")
)


class Padded(ps.Potential):
    """A potential of the first `n` coordinates, plus z² + z⁴ for each further one."""

    def __init__(self, first, n, stiffness=1.0):
        self.first, self.n, self.stiffness = first, n, stiffness

    def energy(self, x):
        squares = x[..., self.n :] ** 2
        return self.first.energy(x[..., : self.n]) + self.stiffness * (squares + squares**2).sum(-1)

    def gradient(self, x):
        gradient = self.stiffness * x * (2 + 4 * x * x)
        gradient[..., : self.n] = self.first.gradient(x[..., : self.n])
        return gradient


class Rotated(ps.Potential):
    """A potential in the plane, with harmonic directions added, and all of them rotated."""

    def __init__(self, plane, stiffness):
        self.plane, self.stiffness = plane, np.asarray(stiffness)
        self.axes = ortho_group.rvs(2 + len(stiffness), random_state=0)
        self._springs = self.stiffness * self.axes[:, 2:] @ self.axes[:, 2:].T

    def energy(self, x):
        return self.plane.energy(self.flat(x)) + np.einsum("...i,...i", x, x @ self._springs) / 2

    def gradient(self, x):
        return self.plane.gradient(self.flat(x)) @ self.axes[:, :2].T + x @ self._springs

    def lift(self, point):
        return self.axes[:, :2] @ point

    def flat(self, x):
        return x @ self.axes[:, :2]


def potential_of(case):
    return ps.MuellerBrown() if case["formula"] == MUELLER else ps.MexicanHat()


def reaction_of(name, potential=None):
    case = REACTIONS[name]
    periodic = dict.fromkeys("xy", 2 * np.pi) if case["periodic"] else None
    potential = potential or ps.SymbolicPotential(case["formula"], "x y", periodic=periodic)
    regions = (ps.Ball(*case[region]) for region in ("reactant", "product"))
    diffusion = _sticky if name == "sticky_barrier" else case["diffusion"]
    return ps.Reaction(potential, *regions, case["kT"], diffusion=diffusion)


def lifted(name):
    """A reference reaction with 18 harmonic directions added, and all of them rotated."""
    plane = reaction_of(name)
    softest = 100 if name == "mueller" else 2
    potential = Rotated(plane.potential, softest * np.linspace(1, 5, 18))
    regions = (
        ps.Region(lambda x, b=b: b(potential.flat(x)), potential.lift(b.point))
        for b in (plane.reactant, plane.product)
    )
    return ps.Reaction(potential, *regions, plane.kT, diffusion=plane.diffusion)


def driven(name):
    case = DRIVEN[name]
    regions = (ps.Ball(*case[region]) for region in ("reactant", "product"))
    return ps.Reaction(ps.VectorField(case["drift"], "x y"), *regions, diffusion=case["diffusion"])


class RotatedField(ps.VectorField):
    """A field in the plane, with 18 stable directions added, and all of them rotated."""

    def __init__(self, plane):
        self.plane, self.axes = plane, ortho_group.rvs(20, random_state=0)

    def drift(self, x):
        y = x @ self.axes
        parts = self.plane.drift(y[..., :2]), -np.linspace(1, 5, 18) * y[..., 2:]
        return np.concatenate(parts, axis=-1) @ self.axes.T

    def flat(self, x):
        return x @ self.axes[:, :2]


def lifted_curl():
    """The reaction, and the distance from its reactant within the plane."""
    plane = driven("curl")
    field = RotatedField(plane.system)
    regions = (
        ps.Region(lambda x, b=b: b(field.flat(x)), field.axes[:, :2] @ b.point)
        for b in (plane.reactant, plane.product)
    )
    reaction = ps.Reaction(field, *regions, diffusion=plane.diffusion)
    return reaction, lambda x: np.linalg.norm(field.flat(x) - plane.reactant.point, axis=-1)


def _sticky(x):
    return np.stack([1 - 0.9 * np.exp(-4 * (x[..., 0] - 0.2) ** 2), 0.3 + 0 * x[..., 0]], axis=-1)


def net_crossings(x, cut, period=0):
    """How often each path, shape (path, time, 2), crosses x = cut[0] above y = cut[1], net."""
    side = np.floor((x[..., 0] - cut[0]) / period) if period else (x[..., 0] > cut[0]) * 1.0
    height = (x[:, 1:, 1] + x[:, :-1, 1]) / 2
    return (np.diff(side, axis=1) * (bool(period) | (height > cut[1]))).sum(axis=1)


def flux_share(paths, case, flat=lambda x: x):
    crossings = net_crossings(
        flat(paths.position.values), case["cut"], 2 * np.pi * case.get("periodic", 0)
    )
    return ps.weighted_statistics(paths, crossings)


def bridge_of(case, potential=None):
    ends = case["start"], case["end"], case["duration"], case["kT"]
    return ps.Bridge(potential or potential_of(case), *ends, friction=case["friction"])


def paper_job(potential=None, **options):
    options.setdefault("dt", 1e-4)
    return ps.Simulation(bridge_of(EXACT["mueller_AB"], potential), ps.BarrierCrossing(), **options)


def well_bridge(potential=None, duration=2.0):
    return ps.Bridge(potential or ps.DoubleWell(tilt=0.25), -1, 1, duration, 0.3, friction=1)


def ou_bridge(rate, start, end, duration, diffusion, t):
    """Mean and variance at time t, and the log density, by conditioning the forward process."""

    def spread(time):
        return 2 * diffusion * time if rate == 0 else -diffusion * np.expm1(-2 * rate * time) / rate

    miss = end - start * np.exp(-rate * duration)
    gain = spread(t) * np.exp(-rate * (duration - t)) / spread(duration)
    log_density = -(miss**2 / spread(duration) + np.log(2 * np.pi * spread(duration))) / 2
    variance = spread(t) - gain**2 * spread(duration)
    return start * np.exp(-rate * t) + gain * miss, variance, log_density


def helix(n=30, bend=0.0):
    """An ideal α-helix of Cα atoms, with its second half turned by `bend` radians."""
    angle = np.radians(100) * np.arange(n)
    x = np.column_stack([2.3 * np.cos(angle), 2.3 * np.sin(angle), 1.5 * np.arange(n)])
    turn = np.array([[1, 0, 0], [0, np.cos(bend), np.sin(bend)], [0, -np.sin(bend), np.cos(bend)]])
    x[n // 2 :] = (x[n // 2 :] - x[n // 2]) @ turn + x[n // 2]
    return x


def network_of(name, extra=0):
    """A reference network, with so many harmonic directions added, and all of them rotated."""
    case = NETWORKS[name]
    potential = ps.SymbolicPotential(case["formula"], "x y")
    states = {state: ps.Ball(*ball) for state, ball in case["states"].items()}
    if extra:
        softest = 100 if name == "mueller" else 2
        potential = Rotated(potential, softest * np.linspace(1, 5, extra))
        states = {
            state: ps.Region(lambda x, b=ball: b(potential.flat(x)), potential.lift(ball.point))
            for state, ball in states.items()
        }
    return ps.Network(potential, states, case["kT"], diffusion=case["diffusion"])
