"""A product that has no point."""

import numpy as np
import pytest

import pathsampler as ps
from tests.comparisons import LIMIT, z

WELLS = ps.SymbolicPotential("(x^2 - 1)^2 + 2*(y - 0.5*x)^2", "x y")


def along(x):
    return x[..., 0]


def reaction(side, product):
    return ps.Reaction(WELLS, ps.Ball((-side, -side / 2), 0.3), product, 0.1, friction=1)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_the_coordinate_leads_there(side):
    def contains(x):
        return np.linalg.norm(x - (side, side / 2), axis=-1) < 0.2

    method = ps.Shooting(along, walkers=200)
    paths = ps.Simulation(reaction(side, ps.Region(contains)), method, dt=0.01).run(200, seed=0)
    expected = ps.solve_kinetics(reaction(side, ps.Ball((side, side / 2), 0.2)))
    for name in ("rate", "reverse_rate", "mean_duration"):
        assert z(paths, expected, name) < LIMIT


@pytest.mark.slow
def test_without_such_a_coordinate_it_needs_one():
    pointless = reaction(1, ps.Interval(lambda x: x[..., 1] - 0.5 * x[..., 0], 5, np.inf))
    with pytest.raises(ValueError, match="did not lead into the product"):
        ps.Simulation(pointless, ps.Shooting(along), dt=0.01).run(1)
    for method in (ps.Shooting(), ps.ExactGrid()):
        with pytest.raises(ValueError, match="product has no point"):
            ps.Simulation(pointless, method, dt=0.01).run(1)
    with pytest.raises(ValueError, match="reactant has no point"):
        pointless.reversed()
