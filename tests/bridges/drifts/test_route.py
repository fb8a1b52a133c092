"""FollowRoute on model potentials."""

import numpy as np
import pytest

import pathsampler as ps
from tests.comparisons import LIMIT, moments_z, z_score

VALLEY = ps.SymbolicPotential("(x^2 - 1)^2 + 20*(y - 0.3*x^2)^2", "x y")


@pytest.mark.slow
@pytest.mark.parametrize("friction", [1.0, (1.0, 2.0)])
def test_it_follows_the_valley_with_its_thermal_width(friction):
    bridge = ps.Bridge(VALLEY, (-1, 0.3), (1, 0.3), 8, 0.02, friction=friction)
    x = ps.Simulation(bridge, ps.FollowRoute(), dt=0.001).run(400, seed=0).position.values
    middle = x[:, 50]
    assert z_score(middle[:, 0], 0, cap=0.025) < LIMIT
    assert middle[:, 0].std() < 0.1  # nobody has fallen off the saddle
    across = middle[:, 1] - 0.3 * middle[:, 0] ** 2
    assert moments_z(across, 0, 0.02 / 40, rounding=1e-3) < LIMIT


def test_a_given_route_in_either_direction():
    bridge = ps.Bridge(ps.Harmonic(0.1), (0, 0), (2, 0), 1, 1e-6, friction=1)
    for route in ([(0, 0), (1, 1), (2, 0)], [(2, 0), (1, 1), (0, 0)]):
        paths = ps.Simulation(bridge, ps.FollowRoute(route), dt=0.002).run(2, seed=0)
        np.testing.assert_allclose(paths.mean_path[[25, 75]], [(0.5, 0.5), (1.5, 0.5)], atol=0.02)
    with pytest.raises(ValueError, match="does not join"):
        ps.Simulation(bridge, ps.FollowRoute([(0, 0), (1, 1)]), dt=0.01).run(1)
