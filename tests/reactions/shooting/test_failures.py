"""A run that cannot succeed says so early, and shows what it saw."""

import pickle

import numpy as np
import pytest

import pathsampler as ps
from pathsampler.reactions.shooting import shots
from tests.reactions.dynamics.users import Brownian
from tests.reactions.shooting.test_promise import W, between_balls, bumpy
from tests.reactions.shooting.test_shooting import run, well

SMALL = {"walkers": 40, "populations": 4}


@pytest.fixture(autouse=True)
def no_path_is_begun(monkeypatch):
    monkeypatch.setattr(shots.Shots, "paths", lambda _: pytest.fail("the pilot passed"))


@pytest.mark.slow
def test_shots_that_never_react():
    """No walker finds the top of so thin and high a ridge."""
    reaction = bumpy(0.1, height=2, width=0.1)
    with pytest.raises(ValueError, match=r"None of 2,400 pilot shots .* \d+% fell to the reactant"):
        run(reaction, 1, lambda x: x[..., 0] + 4 * x[..., 0] ** 9, dt=0.002, **SMALL)


@pytest.mark.slow
def test_a_coordinate_that_differs_at_the_two_points_alone():
    potential = ps.SymbolicPotential(f"2*{W} + y^2", "x y")
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.8, (s, 0.1 * s)) for s in (-1, 1))
    reaction = ps.Reaction(potential, *ends, 0.1, friction=1)
    with pytest.raises(ValueError, match="does not tell the regions apart: it runs from -0"):
        run(reaction, 1, lambda x: x[..., 1], **SMALL)


@pytest.mark.slow
def test_a_reactant_with_no_bottom():
    with pytest.raises(ValueError, match="Walkers from the reactant run off"):
        run(between_balls(f"{W} - 3*exp(-3*(x + 1.6))", 0.2), 1, **SMALL)


def test_a_step_that_blows_up():
    with pytest.raises(ps.NonFinitePathError, match="smaller dt") as caught:
        run(well(), 1, dt=1.0, **SMALL)
    assert np.abs(caught.value.trajectory[-1]) > 1e6


def test_a_shot_that_blows_up_later_shows_its_way_there():
    class Fragile(Brownian):
        reversible = True

        def step(self, x, dt, rng):
            return np.where(np.abs(x - 0.799) < 2e-4, np.nan, super().step(x, dt, rng))

    simulation = ps.Simulation(well(), ps.Shooting(**SMALL), dt=0.001, dynamics=Fragile(well()))
    with pytest.raises(ps.NonFinitePathError, match="a shot blew up") as caught:
        simulation.run(1, seed=0)
    x = caught.value.trajectory
    assert np.isfinite(x).all() and abs(x[-1, 0] - 0.799) < 2e-4


@pytest.mark.slow
def test_a_trapped_shot_shows_its_way_there():
    reaction = bumpy(0.05, height=-1.5, width=0.3)
    with pytest.raises(ps.TrappedPathError) as caught:
        run(reaction, 1, max_steps=5000, **SMALL)
    x = pickle.loads(pickle.dumps(caught.value)).trajectory
    assert x.shape[1] == 1 and 10 < len(x) < 300 and np.abs(x[len(x) // 2 :]).max() < 0.2
