"""Reactive paths and rates by shooting, against references and plain dynamics."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import REACTIONS, flux_share, lifted, reaction_of
from tests.comparisons import LIMIT, mean_z, z
from tests.marks import calibration, quietly
from tests.molecules import MOLECULES, cluster
from tests.reactions.grid.test_kinetics import NUMBERS

STEPS = {"mueller": 2e-5, "three_hole_hot": 0.004, "three_hole_cold": 0.004}


def run(reaction, n_paths, coordinate=None, dt=0.004, seed=0, **options):
    return ps.Simulation(reaction, ps.Shooting(coordinate, **options), dt=dt).run(
        n_paths, seed=seed
    )


def well(kT=0.15, **dynamics):
    ends = ps.Region(lambda x: x[..., 0] < -0.8, -1), ps.Region(lambda x: x[..., 0] > 0.8, 1)
    return ps.Reaction(ps.DoubleWell(tilt=0.1), *ends, kT, **dynamics or {"friction": 1})


@pytest.fixture(scope="module")
def hot():
    return run(reaction_of("three_hole_hot"), 1000, walkers=300)


@pytest.mark.slow
def test_two_channels(hot):
    case, reaction = REACTIONS["three_hole_hot"], reaction_of("three_hole_hot")
    assert all(z(hot, case, name) < LIMIT for name in NUMBERS)
    share = flux_share(hot, case)
    assert mean_z(share, case["flux_share"], cap=0.15) < LIMIT
    x = hot.position.values
    assert reaction.reactant(x[:, 0]).all() and reaction.product(x[:, -1]).all()
    assert ps.diagnose(hot).verdict.startswith("reliable")
    assert hot.n_forces > 16 * 300 * 10


@pytest.mark.slow
def test_equal_weights_fail(monkeypatch):
    """With every shot kept and counted alike, long paths are drawn too often."""
    from pathsampler.reactions.shooting import pilot

    shoot = pilot.shoot
    monkeypatch.setattr(pilot, "shoot", lambda *a: shoot(*a) | {"threshold": np.array(1e30)})
    paths = run(reaction_of("three_hole_hot"), 1500, walkers=200)
    for weighted in (True, False):
        mean = ps.weighted_statistics(paths, "duration", weighted=weighted)
        expected = REACTIONS["three_hole_hot"]["mean_duration"]
        assert (mean_z(mean, expected, cap=0.2 * expected) < LIMIT) == weighted


@pytest.mark.slow
@pytest.mark.parametrize("coordinate", [None, lambda x: np.tanh(x[..., 0]) ** 3 + x[..., 0]])
def test_a_barrier_of_40_kT(coordinate):
    reaction = well(0.025)
    paths, exact = run(reaction, 400, coordinate, walkers=200), ps.solve_kinetics(reaction)
    assert all(z(paths, exact, name) < LIMIT for name in NUMBERS)
    assert paths.rate_error < 0.3 * paths.rate


@pytest.mark.slow
def test_both_ways_round_a_circle():
    ring = ps.SymbolicPotential(
        "2*cos(2*x) + 0.4*sin(x) + 0.3*cos(x)", "x", periodic={"x": 2 * np.pi}
    )
    reaction = ps.Reaction(ring, ps.Ball(-1.6, 0.4), ps.Ball(1.6, 0.4), 0.4, friction=1)
    paths = run(reaction, 1000, lambda x: x[..., 0], walkers=200)
    exact = ps.Simulation(reaction, ps.ExactGrid(), dt=0.004).run(4000, seed=0)
    assert all(z(paths, exact, name) < LIMIT for name in NUMBERS)
    ours, true = (
        ps.weighted_statistics(p, (p.position[:, -1, 0] > p.position[:, 0, 0]).values)
        for p in (paths, exact)
    )
    assert 0.1 < true["mean"] < 0.3
    assert mean_z(ours, true["mean"], cap=0.08, theirs=true.mean_error) < LIMIT


@pytest.mark.slow
def test_a_window_gives_paths_and_no_rate():
    reaction = well(0.005)
    paths = run(reaction, 400, lambda x: x[..., 0], window=(-0.05, 0.1), walkers=100)
    assert np.isnan([paths.rate, paths.frequency]).all()
    assert z(paths, ps.solve_kinetics(reaction), "mean_duration") < LIMIT


@pytest.mark.slow
@quietly
def test_a_window_needs_enough_walkers_to_weigh_its_channels():
    ridge = "exp(-2*x^2)*(0.6*exp(-6*y^2) - 0.25*y^2)"
    potential = ps.SymbolicPotential(f"(x^2 - 1)^2*(1 + 0.12*tanh(3*y)) + {ridge} + y^4/4", "x y")
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.8, (s, 0)) for s in (-1, 1))
    reaction = ps.Reaction(potential, *ends, 0.1, friction=1)
    exact = ps.Simulation(reaction, ps.ExactGrid(), dt=0.004).run(4000, seed=0)
    shoot = partial(run, reaction, 600, lambda x: x[..., 0], window=(-0.2, 0.2))
    # 8 give the upper channel half as much again as its share; 24 is a protein's default.
    few, paths = shoot(walkers=8), shoot(walkers=24)
    assert not ps.diagnose(few).verdict.startswith("reliable")
    assert ps.diagnose(paths).verdict.startswith("reliable")
    ours, true = (flux_share(p, {"cut": (0, 0)}) for p in (paths, exact))
    assert mean_z(ours, true["mean"], cap=0.09, theirs=true.mean_error) < LIMIT
    assert z(paths, exact, "mean_duration") < LIMIT


@pytest.mark.slow
def test_committed_legs_stop_early_but_may_not_return():
    reaction, options = well(0.01), {"window": (-0.05, 0.1), "walkers": 100}
    paths = run(reaction, 200, lambda x: x[..., 0], committed=(-0.4, 0.4), dt=0.001, **options)
    assert z(paths, ps.solve_kinetics(reaction), "mean_duration") < LIMIT
    with pytest.raises(ValueError, match="came back"):
        run(reaction, 50, lambda x: x[..., 0], committed=(-0.051, 0.101), **options)


@pytest.mark.slow
@quietly
def test_long_legs_are_thinned_evenly(monkeypatch):
    class Steps(ps.Observer):
        def observe(self, stretch, so_far):
            inner = np.diff(stretch.time)[1:-1] / stretch.context.dt
            return {"uneven": [np.abs(inner - 1).max()], "stride": [stretch.context.dt]}

    def sample():
        method = ps.Shooting(populations=4, walkers=60)
        return ps.Simulation(well(), method, dt=0.004, observers=[Steps()], n_frames=3).run(
            30, seed=0
        )

    whole = sample()
    monkeypatch.setattr("pathsampler.reactions.tracks._MOST_NUMBERS", 20)
    thinned = sample()
    assert thinned.duration.equals(whole.duration) and thinned.uneven.max() < 1e-9
    assert thinned.stride.min() > whole.stride.max()
    assert abs(thinned.position - whole.position).max() < 0.3


def counted(reaction, dt, n_walkers=4000, n_steps=6000):
    """The frequency, its error and the durations in plain dynamics, by another splitting."""
    rng, mass, kT = np.random.default_rng(0), reaction.mass, reaction.kT
    grid = np.linspace(-2, 2, 4001)
    density = np.exp(-reaction.potential.energy(grid[:, None]) / kT)
    x = rng.choice(grid, n_walkers, p=density / density.sum())
    v = rng.normal(0, (kT / mass) ** 0.5, n_walkers)
    memory = np.exp(-reaction.collision_rate * dt)
    last = np.zeros(n_walkers)
    left = np.zeros(n_walkers)
    crossings, durations, burn_in = np.zeros(n_walkers), [], n_steps // 4
    for step in range(n_steps):
        x += dt / 2 * v
        kick = dt / 2 * reaction.potential.gradient(x[:, None])[:, 0] / mass
        v = (
            memory * (v - kick)
            + rng.normal(0, ((1 - memory**2) * kT / mass) ** 0.5, n_walkers)
            - kick
        )
        x += dt / 2 * v
        side = np.sign(x) * (np.abs(x) > 0.8)
        arrived = (side * last < 0) & (step >= burn_in)
        crossings += arrived
        durations.extend(dt * (step - left[arrived]))
        last, left = np.where(side != 0, side, last), np.where(side != 0, step, left)
    rates = crossings / (2 * dt * (n_steps - burn_in))
    return rates.mean(), rates.std() / n_walkers**0.5, np.array(durations)


@pytest.mark.parametrize("collision_rate", [0.1, 8.0])
@pytest.mark.slow
def test_inertia_matches_plain_dynamics(collision_rate):
    reaction = well(0.3, mass=2.0, collision_rate=collision_rate)
    paths = run(reaction, 2000, dt=0.05, walkers=300)
    (frequency, error, durations) = counted(reaction, 0.05)
    plain = {"frequency": frequency, "mean_duration": durations.mean()}
    assert z(paths, plain, "frequency", theirs=error) < LIMIT
    spread = 3 * durations.std() / len(durations) ** 0.5  # recrossings repeat
    assert z(paths, plain, "mean_duration", theirs=spread) < LIMIT
    if collision_rate < 1:  # the control: the same friction without inertia
        assert z(paths, ps.solve_kinetics(well(0.3, friction=0.2)), "frequency") > LIMIT


@pytest.mark.slow
def test_joined_runs_keep_their_populations_apart(hot):
    other = run(reaction_of("three_hole_hot"), 100, seed=1, walkers=100)
    assert len(np.unique(xr.concat([hot, other], "path", data_vars="all").population)) == 32


def valley(spring):
    formula = "(x^2 - 1)^2 + 0.15*x + spring*(y - 0.1*x)^2"
    potential = ps.SymbolicPotential(formula, "x y", parameters={"spring": spring})
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.8, (s, 0.1 * s)) for s in (-1, 1))
    return ps.Reaction(potential, *ends, 0.12, friction=1)


@pytest.mark.slow
def test_a_step_that_is_too_long_for_a_stiff_valley_is_divided():
    paths, truth = run(valley(7), 256, dt=0.07, walkers=120), ps.solve_kinetics(valley(7))
    assert paths.step_divisor > 1
    for name in ("rate", "mean_duration"):
        assert z(paths, truth, name) < LIMIT


@quietly
@pytest.mark.slow
def test_a_wrong_ensemble_is_not_called_reliable():
    """The walkers are too cold to cross the barrier, and the coordinate is blind to it."""
    found = ps.diagnose(run(valley(1), 64, lambda x: x[..., 1], walkers=60, heating=1))
    assert "mixing" in found.findings and not found.verdict.startswith("reliable")


@quietly
@pytest.mark.slow
def test_small_populations_are_not_called_reliable():
    """These agree, on twice the true rate."""
    found = ps.diagnose(run(valley(1), 64, seed=3, walkers=8, populations=8))
    assert found.findings["walkers"] == "too few" and not found.verdict.startswith("reliable")


@pytest.mark.slow
@quietly
def test_walkers_that_hardly_move_are_noticed(monkeypatch):
    """All populations then err alike, so their scatter is small."""
    from pathsampler.reactions.equilibrium.annealing import population as equilibrium

    collect = equilibrium._collect

    def frozen(walkers, setup):
        walkers._size *= 1e-3
        return collect(walkers, setup)

    monkeypatch.setattr(equilibrium, "_collect", frozen)
    assert ps.diagnose(run(well(), 64, walkers=60)).findings["equilibrium"] == "not reached"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: run(well(), 1, lambda x: x), "index with"),
        (lambda: run(well(), 1, lambda x: x[..., 0] ** 2), "tells them apart"),
        (lambda: run(well(), 1, lambda x: x[..., 0], window=(0.5, 2)), "between the"),
        (lambda: ps.Shooting(window=(1, 0)), "low < high"),
        (lambda: run(reaction_of("sticky_barrier"), 1), "constant diffusion"),
        (lambda: ps.solve_kinetics(well(mass=1, collision_rate=1)), "use Shooting"),
        (lambda: well(mass=1), "both mass and collision_rate"),
        (lambda: run(well(), 1, walkers=20, max_steps=20), "neither region"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, ps.TrappedPathError), match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param("mueller", marks=calibration), "three_hole_hot"])
def test_twenty_dimensions(name):
    reaction, case = lifted(name), REACTIONS[name]
    paths = run(reaction, 1000, dt=STEPS[name])
    assert all(z(paths, case, key) < LIMIT for key in NUMBERS)
    assert paths.rate_error < 0.15 * paths.rate
    if "cut" in case:
        share = flux_share(paths, case, reaction.potential.flat)
        assert mean_z(share, case["flux_share"], cap=0.15) < LIMIT


@pytest.mark.calibration
def test_the_errors_are_calibrated():
    case, within = REACTIONS["three_hole_hot"], []
    for seed in range(20):
        paths = run(reaction_of("three_hole_hot"), 256, seed=seed, walkers=100)
        share = flux_share(paths, case)
        scores = [z(paths, case, name, factor=np.inf) for name in ("rate", "mean_duration")]
        within.append([*scores, mean_z(share, case["flux_share"], cap=np.inf)])
    assert (np.less(within, 2).sum(axis=0) >= 17).all()
    assert (np.mean(np.square(within), axis=0) > 0.25).all()  # nor are they much too large


@pytest.mark.calibration
def test_seven_lennard_jones_atoms():
    (reaction, size), case = cluster(5), MOLECULES["lennard_jones_7"]["beta_5"]
    paths = run(reaction, 128, size, dt=5e-4, populations=8, walkers=300)
    for name in ("frequency", "rate", "mean_duration"):
        theirs = case.get(f"{name}_error", case["relative_error"] * case[name])
        assert z(paths, case, name, factor=1.9, theirs=theirs) < LIMIT
