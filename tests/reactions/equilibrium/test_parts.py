"""Equilibrium as a part: a user's own, frames that they have, and the choice between ours."""

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.systems.traits import traits_of
from tests.cases import DATA
from tests.comparisons import LIMIT, assert_calibrated, z
from tests.marks import calibration, quietly

pytestmark = pytest.mark.slow
ENDS = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
WELL = ps.Reaction(ps.DoubleWell(tilt=0.1), *ENDS, kT=0.15, friction=1)


class Uniform(ps.Equilibrium):
    """Each run has a constant of its own."""

    def __init__(self, low=-1.8, high=1.8, heat=1.0):
        self.low, self.high, self.heat = low, high, heat

    def sample(self, reaction, rng):
        x = rng.uniform(self.low, self.high, (2000, 1))
        log_weight = -reaction.potential.energy(x) / (self.heat * reaction.kT)
        return ps.Ensemble(x, log_weight + 50 * rng.normal())


def shoot(equilibrium, n_paths=400, seed=0, reaction=WELL, **options):
    simulation = ps.Simulation(reaction, ps.Shooting(equilibrium=equilibrium), dt=0.005)
    return simulation.run(n_paths, seed=seed, **options)


def frames(with_runs=False, seed=0, **options):
    rng = np.random.default_rng(seed)
    x = np.concatenate([Uniform(**options).sample(WELL, rng).positions for _ in range(8)])
    run = np.arange(len(x)) // 2000 if with_runs else None
    return ps.Ensemble(x, -WELL.potential.energy(x) / WELL.kT, run)


@pytest.mark.parametrize(
    "make",
    [
        Uniform,
        frames,
        pytest.param(lambda: frames(with_runs=True), marks=calibration),
        lambda: ps.PopulationAnnealing(walkers=300),
        lambda: ps.AdaptiveBias(crossings=6, walkers=100, populations=4),
    ],
)
def test_each_gives_the_grids_rates(make):
    paths, exact = shoot(equilibrium := make()), ps.solve_kinetics(WELL)
    assert max(z(paths, exact, name) for name in ("rate", "reverse_rate", "mean_duration")) < LIMIT
    assert z(paths, {"rate": 2 * exact.rate}) > LIMIT
    assert ps.diagnose(paths).verdict.startswith("reliable")
    assert paths.attrs["equilibrium"] == type(equilibrium).__name__


@calibration
@pytest.mark.parametrize("make", [lambda _: Uniform(), lambda seed: frames(seed=seed)])
def test_over_many_seeds(make):
    assert_calibrated(
        lambda seed: shoot(make(seed), seed=seed), ps.solve_kinetics(WELL).rate.item()
    )


@quietly
def test_the_shortest_walk_gives_paths_that_are_not_reliable():
    paths = shoot(ps.AdaptiveBias(crossings=1, walkers=1, populations=4), 20)
    assert paths.sizes["path"] == 20 and not ps.diagnose(paths).reliable


@calibration
def test_an_adaptive_bias_with_inertia():
    reaction = ps.Reaction(ps.DoubleWell(), *ENDS, 0.15, mass=1, collision_rate=2)
    runs = [
        ps.Simulation(reaction, ps.Shooting(equilibrium=k), dt=0.05).run(600, seed=0)
        for k in (ps.AdaptiveBias(), ps.PopulationAnnealing())
    ]
    assert z(runs[0], runs[1], "rate", theirs=runs[1].rate_error.item()) < LIMIT


@quietly
@pytest.mark.parametrize(
    ("wrong", "topic"), [({"heat": 1.15}, "balance of the frames"), ({"low": -1.05}, "reactant")]
)
def test_wrong_frames_are_not_reliable(wrong, topic):
    paths = shoot(Uniform(**wrong))
    assert paths.rate > 1.4 * ps.solve_kinetics(WELL).rate
    assert ps.diagnose(paths).verdict == "unreliable" and topic in ps.diagnose(paths).findings


@quietly
def test_frames_in_order_of_their_position_are_no_series():
    x = np.linspace(-2, 2, 8000)[:, None]
    paths = shoot(ps.Ensemble(x, -WELL.potential.energy(x) / WELL.kT), 100)
    assert ps.diagnose(paths).findings["populations"].startswith("disagree")


def test_frames_that_stop_short_give_what_they_can():
    exact, forward = ps.solve_kinetics(WELL), shoot(frames(high=0.5))
    assert z(forward, exact, "rate") < LIMIT and np.isnan(forward.reverse_rate)
    barrier = shoot(frames(low=-0.4, high=0.4))
    assert z(barrier, exact, "mean_duration") < LIMIT and np.isnan(barrier.rate)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Ensemble(np.ones((9, 1)), np.ones(8)), "each of the 9 frames"),
        (lambda: ps.Ensemble(np.ones((2, 1)), [0, np.nan]), "NaN"),
        (lambda: shoot(ps.Ensemble(np.ones((9, 2)))), "frames of this system"),
        (lambda: shoot(ps.Ensemble([-1.1, -0.9, 0.9, 1.1])), "do not lead over the barrier"),
        (lambda: ps.Shooting(equilibrium=Uniform(), walkers=9), "Give them to Uniform"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_extending_a_finished_run_computes_no_equilibrium(tmp_path, monkeypatch):
    method, output = ps.PopulationAnnealing(walkers=100), tmp_path / "paths.nc"
    whole = shoot(method, 300)
    shoot(method, 100, output=output).close()
    monkeypatch.setattr("pathsampler.reactions.sampler.ReactiveSampler.run_stage", None)
    shoot(method, 200, output=output, resume=True).close()
    with shoot(method, 300, output=output, resume=True) as extended:
        xr.testing.assert_equal(extended, whole)
    assert [file.name for file in tmp_path.iterdir()] == ["paths.nc"]


def test_a_file_of_format_3_opens():
    with xr.open_dataset(DATA / "shooting_3.nc") as paths:
        assert (paths.attrs["format_version"], paths.sizes["path"]) == (3, 48)
        assert ps.diagnose(paths).findings["shooting points"] == "from Ensemble"


class Declared(ps.Potential):
    def __init__(self, **traits):
        self.traits = ps.Traits(**traits)

    def energy(self, x):
        return (x[..., 0] ** 2 - 1) ** 2

    def gradient(self, x):
        return 4 * x * (x**2 - 1)


def prepared(**traits):
    reaction = ps.Reaction(Declared(**traits), *ENDS, 0.15, mass=1, collision_rate=1)
    simulation = ps.Simulation(reaction, ps.Shooting(lambda x: x[..., 0]), dt=0.05)
    return simulation.context.prepared(simulation.method)


def test_a_users_traits_decide_as_an_engines_do():
    cheap, costly = prepared(), prepared(force_cost="high", hottest=0.3)
    assert (type(cheap.equilibrium), cheap.target.hottest_allowed) == (ps.PopulationAnnealing, 48)
    assert (type(costly.equilibrium), costly.target.hottest_allowed) == (ps.AdaptiveBias, 2)
    assert costly.budget.block_size < cheap.budget.block_size


def test_a_sum_has_the_limits_of_all_its_terms():
    low, high = (lambda x: x[:, 0] > -1), (lambda x: x[:, 0] < 1)
    total = Declared(hottest=1, is_intact=low) + Declared(force_cost="high", is_intact=high)
    traits, x = traits_of(total), np.array([[-2.0], [0.0], [2.0]])
    assert (traits.hottest, traits.force_cost) == (1, "high")
    assert traits.guard(x)(x).tolist() == [False, True, False]


@calibration
def test_a_users_atoms_with_one_fixed():
    class Pair(ps.Potential):
        space = ps.Space.of_atoms(["Ar", "Ar"])
        traits = ps.Traits(force_cost="high", hottest=0, fixed=np.arange(6) < 3)

        def energy(self, x):
            return (x[..., 3] ** 2 - 1) ** 2 + np.square(x[..., 4:]).sum(axis=-1)

        def gradient(self, x):
            return (
                np.stack([4 * x[..., 3] * (x[..., 3] ** 2 - 1), 2 * x[..., 4], 2 * x[..., 5]], -1)
                @ np.eye(6)[3:]
            )

    def along(x):
        return x[..., 3]

    ends = (ps.Interval(along, k - 0.2, k + 0.2, k * np.eye(6)[3]) for k in (-1, 1))
    reaction = ps.Reaction(Pair(), *ends, 0.15, mass=1, collision_rate=2)
    method = ps.Shooting(along, equilibrium=ps.AdaptiveBias(crossings=6, walkers=16))
    paths = ps.Simulation(reaction, method, dt=0.05).run(100, seed=0)
    assert paths.position.dims[2:] == ("atom", "axis") and not paths.position[:, :, 0].any()
