"""A run that could never end is stopped soon, and says why."""

import numpy as np
import pytest

import pathsampler as ps
from tests.reactions.shooting.test_shooting import well


@pytest.mark.parametrize(
    ("method", "dt", "message"),
    [
        (ps.Shooting(populations=10**9), 0.005, "Lower populations or walkers"),
        (ps.Shooting(walkers=10**10), 0.005, "Lower populations or walkers"),
        (ps.Splitting(walkers=10**10), 0.005, "Lower walkers"),
        (ps.Shooting(), 1e-12, "dt = 1e-12 is so short"),
        (ps.Shooting(), 1e-8, "dt = 1e-08 is so short"),
        (ps.Splitting(), 1e-12, "dt = 1e-12 is so short"),
        (ps.ExactGrid(), 1e-12, "dt is so short"),
    ],
)
def test_absurd_sizes(method, dt, message):
    with pytest.raises(ValueError, match=message):
        ps.Simulation(well(), method, dt=dt).run(10)


def test_a_short_step_with_inertia():
    with pytest.raises(ValueError, match="is so short"):
        ps.Simulation(well(mass=1, collision_rate=1), ps.Shooting(), dt=2e-15).run(10)


class Counting(ps.Potential):
    def __init__(self, potential):
        self.potential, self.calls = potential, []

    def energy(self, x):
        return self.potential.energy(x)

    def gradient(self, x):
        self.calls.append(None)
        return self.potential.gradient(x)


@pytest.mark.slow
def test_a_deep_well_beside_the_reactant_is_named_long_before_max_steps():
    formula = "(x^2 - 1)^2 + 1.5*y^2*(y - 2)^2 - 0.8*exp(-((x + 1)^2 + (y - 2)^2)/0.3)"
    potential = Counting(ps.SymbolicPotential(formula, "x y"))
    reaction = ps.Reaction(potential, ps.Ball((-1, 0), 0.3), ps.Ball((1, 0), 0.3), 0.1, friction=1)
    with pytest.raises(ps.TrappedPathError, match="Make that well a state of its own") as caught:
        ps.Simulation(reaction, ps.Shooting(walkers=300), dt=0.005).run(100, seed=0)
    np.testing.assert_allclose(np.abs(caught.value.position), (1, 2), atol=0.1)
    assert len(potential.calls) < 300_000
