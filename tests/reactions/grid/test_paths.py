"""Reactive paths from ExactGrid."""

import shutil

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import DATA, REACTIONS, net_crossings, reaction_of, surface_file
from tests.comparisons import LIMIT, assert_calibrated, mean_z, z_score
from tests.marks import calibration
from tests.reactions.grid.test_kinetics import LEFT, RIGHT, slanted, wavy
from tests.test_extension import Area


def run(reaction, n_paths, seed=0, **options):
    return ps.Simulation(reaction, ps.ExactGrid(), dt=0.005, **options).run(n_paths, seed=seed)


def assert_matches(paths, case, backward=False):
    duration = case["mean_duration"]
    assert (
        z_score(paths.duration.values, duration, 0.1 * duration, rounding=0.01 * duration) < LIMIT
    )
    if case["mean_position"]:
        average = ps.time_average(paths)
        assert mean_z(average, case["mean_position"], cap=0.05) < LIMIT
    if "cut" in case:
        crossings = net_crossings(paths.position.values, case["cut"], 2 * np.pi * case["periodic"])
        assert z_score(-crossings if backward else crossings, case["flux_share"], cap=0.05) < LIMIT


@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("mueller", 2000),
        *(pytest.param(k, 2000, marks=pytest.mark.slow) for k in ("torus", "sticky_barrier")),
        *(pytest.param(k, 20_000, marks=calibration) for k in REACTIONS),
    ],
)
def test_the_reference_cases(name, n):
    reaction = reaction_of(name)
    # Long paths leave a region within one frame, which biases a time average that so many resolve.
    paths = run(reaction, n, n_frames=401 if (name, n) == ("three_hole_cold", 20_000) else 101)
    assert_matches(paths, REACTIONS[name])
    assert ps.diagnose(paths).reliable
    x = paths.position.values
    assert reaction.reactant(x[:, 0]).all()
    assert reaction.product(x[:, -1]).all()
    assert not (reaction.reactant(x[:, 25:-25]) | reaction.product(x[:, 25:-25])).any()
    assert paths.time.values[[0, -1]].tolist() == [0, 1]


@pytest.mark.slow
def test_the_main_channel_changes_with_temperature():
    upper = {}
    for name in ("three_hole_hot", "three_hole_cold"):
        paths = run(reaction_of(name), 1000)
        labels = ps.committor_channels(paths, ps.solve_kinetics(reaction_of(name)))
        shares = ps.channel_fractions(paths, labels)
        assert shares.sizes["channel"] == 2
        heights = [float(label.split(",")[1][:-1]) for label in shares.channel.values]
        upper[name] = shares.fraction[np.argmax(heights)]
    assert upper["three_hole_hot"] < 0.45 < 0.55 < upper["three_hole_cold"]


@pytest.mark.slow
def test_swapping_the_regions_gives_the_same_paths_backward():
    reaction = reaction_of("mueller")
    forward, back = run(reaction, 2000), run(reaction.reversed(), 2000, seed=1)
    assert back.rate == pytest.approx(forward.reverse_rate.item(), rel=1e-3)
    x, y = forward.position.values[:, ::10], back.position.values[:, ::-10]
    assert (
        z_score(y, x.mean(axis=0), 0.06, 2000)
        < LIMIT
        < z_score(y[:, ::-1], x.mean(axis=0), 0.06, 2000)
    )


def counted(reaction, dt, n_walkers, n_steps, burn_in):
    """The durations of plain dynamics' transitions, both ways, and their frequency one way."""
    rng, diffusion = np.random.default_rng(0), reaction.diffusion
    x = np.array([reaction.reactant.point, reaction.product.point] * (n_walkers // 2))
    last, left, durations = np.arange(n_walkers) % 2, np.zeros(n_walkers), []
    # A boundary that is looked at only between steps acts as if it lay this much farther off.
    wider = 0.5826 * np.sqrt(2 * diffusion * dt)
    balls = [
        ps.Ball(ball.center, ball.radius + wider) for ball in (reaction.reactant, reaction.product)
    ]
    for step in range(-burn_in, n_steps):
        x += np.sqrt(2 * diffusion * dt) * rng.standard_normal(x.shape)
        x -= dt * diffusion / reaction.kT * reaction.potential.gradient(x)
        for side, ball in enumerate(balls):
            inside = ball(x)
            if step >= 0:
                durations.extend((step - left[inside & (last != side)]) * dt)
            last[inside], left[inside] = side, step
    return np.array(durations), len(durations) / (2 * n_walkers * n_steps * dt)


@pytest.mark.slow
def test_a_hot_case_matches_plain_dynamics():
    reaction = reaction_of("three_hole_hot")
    durations, frequency = counted(reaction, 0.001, 2000, 40_000, 10_000)
    paths = run(reaction, 5000)
    assert abs(frequency / paths.frequency - 1) < LIMIT / len(durations) ** 0.5
    assert z_score(np.log(durations), np.log(paths.duration.values).mean(), 0.1, 5000) < LIMIT


@pytest.mark.parametrize(
    "reaction",
    [
        ps.Reaction(ps.DoubleWell(), LEFT, RIGHT, 0.2, diffusion=wavy),
        ps.Reaction(ps.DoubleWell(), LEFT, RIGHT, 0.025, diffusion=1),
        pytest.param(slanted(3, 0.1), marks=pytest.mark.slow),
    ],
    ids=["varying D", "40 kT", "3-D"],
)
@pytest.mark.slow
def test_other_dimensions_match_the_grid(reaction):
    paths = run(reaction, 4000)
    duration = paths.mean_duration.item()
    assert (
        z_score(paths.duration.values, duration, 0.1 * duration, rounding=0.01 * duration) < LIMIT
    )


WELL = ps.Reaction(ps.DoubleWell(tilt=0.1), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 0.2, friction=1)


class Clock(ps.Observer):
    def observe(self, stretch, so_far):
        return {
            "elapsed": so_far.get("elapsed", 0) + stretch.integral(np.ones_like(stretch.energy))
        }


def test_observers_and_analysis_on_paths_of_unequal_length():
    paths = run(WELL, 1500, observers=[Clock(), Area(), ps.Energy(), ps.PathWeight()])
    np.testing.assert_allclose(paths.elapsed, paths.duration)
    np.testing.assert_allclose(
        paths.energy[:, :-1], WELL.potential.energy(paths.position.values)[:, :-1]
    )
    average = ps.time_average(paths)
    assert average["mean"].item() == pytest.approx(
        (paths.area.sum() / paths.duration.sum()).item(), abs=2e-3
    )
    np.testing.assert_allclose(
        ps.transition_path_times(paths, lambda x: x[..., 0] < -0.7999999, WELL.product),
        paths.duration,
        rtol=0.03,
    )
    density, kinetics = ps.path_density(paths, bins=8), ps.solve_kinetics(WELL)
    expected = kinetics.reactive_density.groupby_bins("x", np.linspace(-0.8, 0.8, 9)).mean()
    np.testing.assert_allclose(density, expected, rtol=LIMIT * 1500**-0.5)
    assert ps.diagnose(xr.concat([paths, paths.isel(path=[0])], "path", data_vars="all")).reliable


def test_what_needs_a_bridge_is_refused():
    class Share(ps.Observer):
        def observe(self, stretch, so_far):
            return {"share": stretch.time[-1:] / stretch.context.bridge.duration}

    with pytest.raises(ValueError, match="context has no bridge"):
        run(WELL, 5, observers=[Share()])
    with pytest.raises(ValueError, match="Action is for a Bridge"):
        run(WELL, 5, observers=[ps.Action()])
    with pytest.raises(ValueError, match="refiner is for a Bridge"):
        run(WELL, 5, refiner=ps.PathHMC())
    with pytest.raises(TypeError, match="ExactGrid"):
        ps.Simulation(WELL, ps.Guided(), dt=0.1)


@pytest.mark.parametrize(
    ("depth", "limit", "who"), [(2.5, 10**7, "The mean path"), (1.5, 6000, "Path ")]
)
@pytest.mark.slow
def test_a_trapped_path_raises_and_names_the_well(depth, limit, who):
    potential = ps.SymbolicPotential("(x^2 - 1)^2 - d*exp(-20*(x - 0.1)^2)", "x", {"d": depth})
    reaction = ps.Reaction(potential, LEFT, RIGHT, 0.1 if limit > 1e6 else 0.3, friction=1)
    with pytest.raises(ps.TrappedPathError, match=who) as error:
        ps.Simulation(reaction, ps.ExactGrid(max_steps=limit), dt=0.01).run(500, seed=0)
    assert error.value.position == pytest.approx([0.1], abs=0.05)


def test_paths_that_disagree_with_the_grid_are_not_reliable(monkeypatch):
    from pathsampler.reactions.grid import field

    drift_at = field.drift_at
    monkeypatch.setattr(field, "drift_at", lambda *arguments: drift_at(*arguments) + 3)
    with pytest.warns(ps.SamplingWarning, match="off the grid's"):
        assert not ps.diagnose(run(WELL, 500)).reliable


def version_2():
    return ps.Simulation(WELL, ps.ExactGrid(), dt=0.01, n_frames=5, block_size=4)


def test_a_file_of_format_version_2_opens_and_extends(tmp_path):
    shutil.copy(DATA / "format_2.nc", tmp_path)
    with version_2().run(10, output=tmp_path / "format_2.nc", resume=True) as paths:
        xr.testing.assert_allclose(paths, version_2().run(10, seed=1), rtol=1e-6)


def long_stay():
    """Paths wait in the middle well for hundreds of times as long as they take to get there."""
    potential = ps.SymbolicPotential("(x^2 - 1)^2 - 1.5*exp(-(x/0.25)^2)", "x")
    return ps.Reaction(potential, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 0.15, friction=1)


def mean_square(paths):
    return ps.time_average(paths, paths.position[..., 0] ** 2)


@calibration
def test_the_ends_of_long_paths_have_their_true_weight():
    paths, kinetics = run(long_stay(), 1000), ps.solve_kinetics(long_stay())
    weights = kinetics.reactive_density / kinetics.reactive_density.sum()
    expected = float(weights @ kinetics.x**2)
    assert mean_z(mean_square(paths), expected, cap=0.08 * expected) < LIMIT
    squares = paths.position[..., 0] ** 2
    assert np.average(squares.integrate("time"), weights=paths.duration) > 2 * expected
    density = ps.path_density(paths, bins=8)
    outer = float(weights.where(abs(kinetics.x) > density.x0[-2:].mean()).sum())
    assert 0.5 < float(density[[0, -1]].sum() / density.sum()) / outer < 2
    # Evenly spaced frames cannot tell, and the error says so.
    few = mean_square(run(long_stay(), 200, n_frames=9))
    assert abs(few["mean"] - expected) < few.mean_error


@calibration
def test_that_weight_over_many_seeds():
    assert_calibrated(lambda k: mean_square(run(long_stay(), 500, k)), 0.005173, "mean", cap=0.03)


@pytest.mark.slow
def test_a_few_paths_may_miss_the_rare_long_ones():
    butane = ps.read_surface(surface_file("butane_sumhills.dat"))
    ends = (ps.Ball(x, 0.3) for x in ps.find_minima(butane, min_depth=2.494).position[:2])
    reaction = ps.Reaction(butane, *ends, 2.494, diffusion=0.5)
    runs = [run(reaction, 100, seed) for seed in range(4)]
    assert all(ps.diagnose(paths).reliable for paths in runs)
    assert min(paths.duration.mean() / paths.mean_duration for paths in runs) < 0.75


def test_the_grids_spread_of_durations_is_that_of_free_diffusion():
    """Across a slab, ⟨t⟩ = L²/6D and ⟨t²⟩ = 7L⁴/180D²."""
    reaction = ps.Reaction(ps.Harmonic(1e-6), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 1, friction=1)
    simulation = ps.Simulation(reaction, ps.ExactGrid(box=[(-2, 2)]), dt=0.01)
    spread = simulation.context.prepared(simulation.method).spread
    assert spread == pytest.approx(np.sqrt(0.4), rel=0.01)
