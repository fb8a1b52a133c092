"""OpenMM's own steps, with and without a bias."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import pathsampler as ps
from pathsampler.engines.openmm.stepper import stepper_for
from pathsampler.reactions.dynamics.bias import Bias
from tests.comparisons import LIMIT, z_score
from tests.geometry.test_fitted import random_fit
from tests.molecules import alanine, argon, ion_pair, solvated_ions

openmm = pytest.importorskip("openmm", reason="the openmm extra is not installed")
app = pytest.importorskip("openmm.app")
SLANTED = [[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]]


def started(reaction, n=1, seed=0, bias=None):
    dynamics, rng = reaction.potential.dynamics(reaction, bias), np.random.default_rng(seed)
    return dynamics, dynamics.start(np.tile(reaction.reactant.point.ravel(), (n, 1)), rng), rng


def bound(potential, point, kT=2.5, collision_rate=5):
    r = ps.Distance(0, 1, cell=potential.cell)
    ends = ps.Interval(r, 0, 0.6, point), ps.Interval(r, 0.7, np.inf)
    return ps.Reaction(potential, *ends, kT, mass=potential.masses, collision_rate=collision_rate)


def test_it_is_the_default_and_keeps_constraints():
    reaction, phi, _ = alanine(300, constraints=app.HBonds)
    dynamics = ps.Simulation(reaction, ps.Shooting(phi), dt=0.002).context.dynamics
    assert type(dynamics).__name__ == "OpenMMDynamics"
    _, x = dynamics.advance(started(reaction, 3)[1], 0.002, 50, np.random.default_rng(0))
    assert np.ptp(ps.Distance(8, 9)(x)) < 1e-5 < np.ptp(ps.Distance(8, 10)(x))


def test_reversed_states_retrace_their_steps():
    reaction = attrs.evolve(alanine(300, constraints=app.HBonds)[0], collision_rate=1e-12)
    dynamics, state, rng = started(reaction)
    state, there = dynamics.advance(state, 0.002, 30, rng)
    _, back = dynamics.advance(dynamics.reverse(state), 0.002, 20, rng)
    assert np.abs(back - there[-2:-22:-1]).max() < 1e-4
    # Merely turning the velocities round leaves them half a step out.
    _, back = dynamics.advance(state * [[1], [-1], [1]], 0.002, 20, rng)
    assert np.abs(back - there[-2:-22:-1]).max() > 1e-3


def test_the_two_legs_of_a_shot_are_one_trajectory():
    reaction = attrs.evolve(alanine(300)[0], collision_rate=1e-12)
    dynamics, state, rng = started(reaction)
    state[:, 0] += 0.003 * rng.standard_normal(66)
    legs = np.vstack([state, dynamics.reverse(state)])
    bend = dynamics.advance(legs, 0.001, 1, rng)[1][0].sum(axis=0) - 2 * state[0, 0]
    force = -reaction.potential.gradient(state[0, 0])
    assert bend == pytest.approx(0.001**2 * force / reaction.mass, abs=1e-7)


def test_temperature_and_friction_are_the_reactions():
    reaction = bound(argon("0*r"), [0, 0, 0, 0.3, 0, 0], kT=4, collision_rate=3)
    dynamics, state, rng = started(reaction, 400)
    squares = (dynamics.strides(state, 0.01, 2, 50, rng)[1][-1] - reaction.reactant.point) ** 2
    expected = 2 * 4 / (40 * 3) * (1 - (1 - np.exp(-3)) / 3)
    assert z_score(squares.ravel(), expected, cap=0.15 * expected) < LIMIT


@pytest.mark.slow
def test_threads_and_copies_give_the_same_bits_on_reference():
    def walk(seed):
        dynamics, state, rng = started(reaction, 2, seed)
        return pickle.loads(pickle.dumps(dynamics)).strides(state, 0.002, 4, 250, rng)[1]

    reaction = bound(argon("500*(r - 0.3)^2", 60), np.arange(180) / 30)
    alone = [walk(seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as threads:
        assert np.array_equal(list(threads.map(walk, range(6))), alone)
    assert not np.allclose(alone[0], alone[1])


def test_fixed_atoms_stay_and_masses_are_the_reactions():
    potential = argon("500*(r - 0.3)^2", masses=[0, 40, 40])
    reaction = attrs.evolve(bound(potential, np.arange(9) / 10), mass=[40, 40, 4000])
    dynamics, state, rng = started(reaction, 50)
    moved = np.abs(dynamics.advance(state, 0.01, 2, rng)[1] - reaction.reactant.point).mean((0, 1))
    assert (moved[:3] == 0).all()
    assert moved[3:6].mean() / moved[6:].mean() == pytest.approx(10, rel=0.4)
    with pytest.raises(ValueError, match="fixed atoms in different places"):
        attrs.evolve(reaction, product=ps.Ball(np.arange(9), 0.1))


def test_virtual_sites_in_a_slanted_box_with_pme():
    ions = solvated_ions(1.7, "tip4pew", SLANTED)
    reaction = ion_pair(*ions, cutoff=0.58, water="tip4pew", method="PME")[0]
    dynamics, state, rng = started(reaction)
    x = dynamics.strides(state, 0.001, 3, 5, rng)[1][:, 0]
    assert ps.Distance(2, 3)(x) == pytest.approx(0.09572, abs=1e-5)  # the water is rigid
    assert ps.Distance(2, 5)(x) == pytest.approx(0.0125, abs=1e-4)
    potential, gradient = reaction.potential, reaction.potential.gradient(x[-1])
    shift = 2e-3 * (np.arange(reaction.dof) // 3 == 3) * np.resize(gradient[9:12], reaction.dof)
    shift /= np.linalg.norm(gradient[9:12])
    rise = potential.energy(x[-1] + shift) - potential.energy(x[-1] - shift)
    assert rise == pytest.approx(2 * shift @ gradient, rel=0.03)
    assert not gradient[15:18].any()


@pytest.mark.parametrize("platform", ["Reference", "CPU"])
def test_a_step_that_blows_up_gives_nan_and_spoils_no_other(platform):
    reaction = alanine(300)[0]
    dynamics, state, rng = started(reaction, 2)
    dynamics = attrs.evolve(dynamics, recipe=dynamics._recipe._replace(platform=platform))
    state[0, 0, :3] = state[0, 0, -3:] + 1e-3  # two atoms in one place
    x = dynamics.strides(state, 0.001, 10, 10, rng)[1]
    assert np.isnan(x[-1, 0]).all()
    assert np.isfinite(reaction.potential.energy(x[:, 1])).all()


def difference_of_distances(potential):
    force = openmm.CustomCompoundBondForce(3, "distance(p1, p2) - distance(p2, p3)")
    force.addBond([0, 1, 2])
    return potential.coordinate(force)


@pytest.mark.parametrize(
    "coordinate",
    [
        lambda p: ps.Distance(0, 3),
        lambda p: ps.Distance(0, 3, cell=p.cell),
        lambda p: ps.Distance([0, 1], [2, 3], masses=p.masses, cell=p.cell),
        lambda p: ps.Angle(0, 1, 2),
        lambda p: ps.Angle(0, 1, 2, cell=p.cell),
        lambda p: ps.Dihedral(0, 1, 2, 3, cell=p.cell),
        difference_of_distances,
        lambda p: random_fit(0, is_turning=False),
        lambda p: random_fit(0, is_turning=True),
    ],
)
@pytest.mark.slow
def test_openmm_applies_the_bias_that_is_unweighted(coordinate):
    potential = argon("0*r", cell=2 * np.array(SLANTED), masses=[10, 30, 5, 20])
    rng = np.random.default_rng(0)
    coordinate = coordinate(potential)
    # The box splits a group, whose atoms then stay together.
    images, x = rng.integers(-2, 3, (4, 3)) @ potential.cell, rng.normal(0, 1, (30, 4, 3))
    if np.ndim(getattr(coordinate, "i", 0)):
        x[:, [1, 3]] = x[:, [0, 2]] + 0.1 * x[:, [1, 3]]
    x, start = (x + images).reshape(30, 12), np.arange(12) / 10 + images.ravel()
    low, high = (-np.pi, np.pi) if coordinate.period else np.quantile(coordinate(x), [0.1, 0.9])
    table = np.resize(rng.normal(size=8), 9)
    bias = Bias(coordinate, low, (high - low) / 8, table, bool(coordinate.period), wall=2.0)
    dynamics, state, rng = started(bound(potential, start), bias=bias)
    dynamics.step(state, 0.001, rng)
    context = stepper_for(dynamics._recipe)._context
    for point, energy, gradient in zip(x, bias.energy(x), bias.gradient(x), strict=True):
        context.setPositions(point.reshape(4, 3))
        found = context.getState(getEnergy=True, getForces=True)
        assert found.getPotentialEnergy()._value == pytest.approx(energy)
        assert -found.getForces(True)._value.ravel() == pytest.approx(gradient, abs=1e-7)
