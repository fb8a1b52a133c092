import numpy as np
import pytest

import pathsampler as ps
from tests.cases import Rotated, helix
from tests.systems.test_tabulated import on_grid

U = ps.MuellerBrown()
SADDLES = [[-0.822002, 0.624313], [0.212487, 0.292988]]
WIDE = Rotated(U, np.linspace(50, 3000, 18))


def test_muellers_minima():
    expected = [U.minima[name] for name in "ACB"]
    minima = ps.find_minima(U, [(-2, 1.5), (-1, 2.5)])
    np.testing.assert_allclose(minima.position, expected, atol=1e-6)
    np.testing.assert_allclose(minima.depth, [np.inf, 67.5, 8.52], atol=0.1)
    assert ps.find_minima(U, [(-2, 1.5), (-1, 2.5)], min_depth=10).sizes["minimum"] == 2
    found = ps.find_minima(WIDE, [(-1, 1)] * 20, n_starts=60).position.values
    np.testing.assert_allclose(WIDE.flat(found), expected, atol=1e-6)


@pytest.mark.parametrize("rotated", [False, True])
def test_muellers_saddles(rotated):
    lift, flat = (WIDE.lift, WIDE.flat) if rotated else (np.asarray, np.asarray)
    route = ps.minimum_energy_path(WIDE if rotated else U, lift(U.minima["A"]), lift(U.minima["C"]))
    np.testing.assert_allclose(flat(route.saddle_position.values), SADDLES, atol=1e-5)
    np.testing.assert_allclose(route.saddle_energy, [-40.664844, -72.248940], atol=1e-5)
    assert route.barrier == pytest.approx(146.699517 - 40.664844, abs=1e-5)
    assert np.linalg.norm(flat(route.position.values) - U.minima["B"], axis=1).min() < 0.05


@pytest.mark.parametrize("stretch", [1, 500])
def test_a_table_gives_its_lowest_route_and_not_the_nearest(stretch):
    ring = ps.SymbolicPotential(
        "2*(x^2 + y^2 - 1)^2 + 1.5*exp(-8*x^2 - 8*(y - 1)^2) + 0.3*exp(-8*x^2 - 8*(y + 1)^2)", "x y"
    )
    axis = np.linspace(-1.6, 1.6, 81)
    table = ps.TabulatedPotential(on_grid(ring, axis, axis), (axis, stretch * axis))
    route = ps.minimum_energy_path(table, (-0.8, 0.6 * stretch), (0.8, 0.6 * stretch))
    assert route.barrier == pytest.approx(0.3, abs=0.01)
    assert route.position[:, 1].min() < -0.9 * stretch


def test_periodic_axes():
    """The long way round is the lower, and a minimum lies on the seam."""
    ring = ps.SymbolicPotential("cos(3*a) + 0.5*cos(a - 2)", "a", periodic={"a": 2 * np.pi})
    minima = ps.find_minima(ring)
    assert minima.sizes["minimum"] == 3
    route = ps.minimum_energy_path(ring, 1.0, 3.1)
    assert route.position[-1] == pytest.approx(3.1 - 2 * np.pi)
    assert route.sizes["saddle"] == 2
    seam = ps.SymbolicPotential("cos(a)", "a", periodic={"a": 2 * np.pi})
    assert abs(ps.find_minima(seam).position.item()) == pytest.approx(np.pi)


def test_a_string_does_not_balance_on_a_peak():
    hat = Rotated(ps.MexicanHat(1) + ps.Harmonic([0, 0.4]), [1, 2])
    route = ps.minimum_energy_path(hat, hat.lift([-1, 0]), hat.lift([1, 0]))
    assert route.barrier == pytest.approx(0.19, abs=1e-6)


@pytest.mark.slow
def test_rigid_motions_are_ignored():
    start, end = helix(12), helix(12, 0.8)
    network, turn = ps.MixedElasticNetwork(start, end), np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    near, far = (
        ps.minimum_energy_path(network, start, x, n_images=21) for x in (end, end @ turn + 30)
    )
    assert near.sizes["saddle"] == 1
    assert far.barrier == pytest.approx(near.barrier.item(), rel=1e-6)
    assert np.abs(network.gradient(far.saddle_position.values)).max() < 1e-4


def test_bad_input():
    with pytest.raises(ValueError, match="box="):
        ps.find_minima(U)
    with pytest.raises(ValueError, match="same point"):
        ps.minimum_energy_path(U, (0, 0), (0, 0))
