"""Splitting against the grid, and against closed forms."""

import numpy as np
import pytest
from scipy.stats import poisson

import pathsampler as ps
from tests.cases import DRIVEN, driven, flux_share, lifted_curl
from tests.comparisons import LIMIT, mean_z, z
from tests.marks import quietly


def first(x):
    return x[..., 0]


def assert_right(paths, truth, flat=lambda x: x):
    assert z(paths, truth) < LIMIT and z(paths, truth, "mean_duration") < LIMIT
    assert paths.rate_error < 0.15 * paths.rate and ps.diagnose(paths).reliable
    if "cut" in truth:
        share = flux_share(paths, truth, flat)
        assert mean_z(share, truth["flux_share"], cap=0.2) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", DRIVEN)
def test_the_reference_fields(name):
    reaction = driven(name)
    paths = ps.Simulation(reaction, ps.Splitting(walkers=2500), dt=0.005).run(250, seed=0)
    assert_right(paths, DRIVEN[name])
    assert z(paths, {"rate": 1.6 * DRIVEN[name]["rate"]}) > LIMIT
    x = paths.position.values
    assert reaction.reactant(x[:, 0]).all() and reaction.product(x[:, -1]).all()
    assert not (reaction.reactant(x[:, 3:]).any() or reaction.product(x[:, :-3]).any())
    assert np.isnan(paths.reverse_rate) and "reverse rate" in ps.diagnose(paths).findings


@pytest.mark.calibration
def test_twenty_dimensions():
    reaction, distance = lifted_curl()
    paths = ps.Simulation(reaction, ps.Splitting(distance), dt=0.005).run(150, seed=0)
    assert_right(paths, DRIVEN["curl"], reaction.system.flat)


@pytest.mark.calibration
def test_the_errors_cover_the_truth():
    case = DRIVEN["maier_stein_cold"]
    simulation = ps.Simulation(driven("maier_stein_cold"), ps.Splitting(walkers=2000), dt=0.005)
    runs = [simulation.run(150, seed=seed) for seed in range(20)]
    for name in ("rate", "mean_duration"):
        scores = np.array([z(paths, case, name, factor=np.inf) for paths in runs])
        assert np.sum(scores < 2) >= 17 and scores.mean() > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "reactant", "product", "diffusion"),
    [
        ("x^2 - x", ps.Ball(0, 0.2), ps.Interval(first, 2, np.inf, 2.1), 0.03),  # an escape
        ("4*x - 4*x^3", ps.Ball(-1, 0.7), ps.Ball(1, 0.2), 0.06),  # walkers never leave by chance
        ("4*x - 4*x^3", ps.Ball(-1, 0.75), ps.Ball(1, 0.6), 0.3),  # many return before the core
        ("0.3 - sin(2*x)", ps.Ball(0.15, 0.3), ps.Ball(3.3, 0.3), 0.08),  # round a circle
    ],
)
@pytest.mark.filterwarnings("ignore:.*the regions' size")
def test_one_dimension(drift, reactant, product, diffusion):
    field = ps.VectorField(drift, "x", periodic={"x": 2 * np.pi} if "sin" in drift else None)
    reaction = ps.Reaction(field, reactant, product, diffusion=diffusion)
    paths = ps.Simulation(reaction, ps.Splitting(walkers=2000), dt=0.005).run(200, seed=0)
    assert_right(paths, ps.solve_kinetics(reaction))


class Births(ps.Dynamics):
    """A number that rises at the rate 20, and falls at its own value."""

    def step(self, x, dt, rng):
        assert (x == x.round()).all()
        chance = rng.random(x.shape)
        return x + (chance < 20 * dt) - (chance > 1 - x * dt)


class Chain(Births):
    def step(self, x, dt, rng):
        return super().step(x, 0.01, rng)


@pytest.mark.slow
@pytest.mark.parametrize(("dynamics", "dt", "unit"), [(Births(), 0.003, 1), (Chain(), 1, 0.01)])
def test_a_simulator_that_jumps_and_so_ties(dynamics, dt, unit):
    reaction = ps.Reaction(
        None, ps.Interval(first, -np.inf, 20, 20), ps.Interval(first, 36, np.inf)
    )
    paths = ps.Simulation(reaction, ps.Splitting(first), dt=dt, dynamics=dynamics).run(150, seed=0)
    n = np.arange(20, 36)
    passage = np.sum(poisson.cdf(n, 20) / (20 * poisson.pmf(n, 20)))
    assert z(paths, {"rate": unit / passage}) < LIMIT < z(paths, {"rate": 2 * unit / passage})
    assert ps.diagnose(paths).reliable and set(np.unique(paths.position)) == set(range(20, 37))


@pytest.mark.slow
@quietly
def test_a_changed_field_does_not_resume(tmp_path):
    def run(strength, n_paths):
        field = ps.VectorField(lambda x: strength * (x - x**3))
        reaction = ps.Reaction(field, ps.Ball(-1, 0.3), ps.Ball(1, 0.3), diffusion=0.1)
        simulation = ps.Simulation(reaction, ps.Splitting(walkers=50), dt=0.02)
        return simulation.run(n_paths, seed=0, output=tmp_path / "paths.nc", resume=True)

    run(1.0, 25).close()
    with pytest.raises(ValueError, match="another set-up"):
        run(1.1, 50)
    with run(1.0, 50) as paths:
        assert paths.n_populations == 2 and "kT" not in paths.attrs
