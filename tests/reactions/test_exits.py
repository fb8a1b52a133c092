"""Sampling a network."""

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.cli import main
from pathsampler.reactions.exits.balance import balanced
from pathsampler.reactions.exits.shares import Row
from pathsampler.run.storage.partial import Partial
from tests.cases import NETWORKS, network_of
from tests.comparisons import LIMIT, deviation, mean_z, z
from tests.marks import calibration, quietly
from tests.molecules import MOLECULES, alanine_network, counted_rates, plain_dynamics
from tests.reactions.test_network import COMB, WELLS, ring
from tests.reactions.users import Waiting


def worst(paths, rate, cap=0.4):
    """Of the rates that carry over 5 % of their state's exits."""
    rate = np.asarray(rate)
    major = rate > 0.05 * rate.sum(axis=1, keepdims=True)
    return deviation(
        paths.rate.values[major], rate[major], paths.rate_error.values[major], cap * rate[major]
    )


def pair(paths, source, target):
    return paths.where((paths.path_source == source) & (paths.path_target == target), drop=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "extra", "dt"),
    [
        ("three_hole", ps.ExactGrid(), 0, 0.005),
        pytest.param("three_hole", ps.Splitting(), 0, 0.005, marks=calibration),
        ("four_hot", ps.Shooting(walkers=400), 0, 0.005),
        pytest.param("mueller", ps.Shooting(), 18, 2e-5, marks=calibration),
        pytest.param("four_cold", ps.Shooting(), 18, 0.005, marks=calibration),
    ],
)
def test_the_reference_cases(name, method, extra, dt):
    network, case = network_of(name, extra), NETWORKS[name]
    paths = ps.Simulation(network, method, dt=dt).run(1200, seed=0)
    assert worst(paths, case["rate"]) < LIMIT < worst(paths, np.transpose(case["rate"]))
    truth = np.array(case["population"])
    assert deviation(paths.population, truth, paths.population_error, 0.4 * truth) < LIMIT
    assert ps.diagnose(paths).verdict.startswith("reliable")
    ends = network.states.label(paths.position.values[:, [0, -1]])
    assert ([paths.path_source, paths.path_target] == paths.state.values[ends].T).all()
    unseen = (paths.rate == 0).values & ~np.eye(len(truth), dtype=bool)
    assert (paths.rate_error.values > np.array(case["rate"]))[unseen].all()

    kinetics, (source, target) = ps.solve_kinetics(network_of(name)), network.states.names[:2]
    duration = ps.weighted_statistics(pair(paths, source, target), "duration")
    expected = float(kinetics.mean_duration.sel(source=source, target=target))
    assert mean_z(duration, expected, cap=0.3 * expected) < LIMIT


@calibration
def test_the_errors_cover_the_truth():
    truth, scores = np.array(NETWORKS["four_hot"]["rate"]), []
    simulation = ps.Simulation(network_of("four_hot"), ps.Shooting(walkers=300), dt=0.005)
    for seed in range(20):
        paths = simulation.run(512, seed=seed)
        scores += list((np.abs(paths.rate - truth) / paths.rate_error).values[truth > 0])
    print(f"{np.mean(np.less(scores, 2)):.1%} within two errors; worst {max(scores):.1f}")
    assert np.mean(np.less(scores, 2)) > 0.9 and max(scores) < LIMIT


@calibration
def test_the_overall_rate_across_a_well_of_twenty_kT():
    potential = ps.SymbolicPotential("(x^2-1)^2 - 2.45*exp(-(x/0.25)^2) + 2*y^2", "x y")
    states = {name: ps.Ball((x, 0), 0.1) for name, x in {"A": -1, "well": 0, "B": 1}.items()}
    network = ps.Network(potential, states, 0.1, friction=1)
    with pytest.raises(ps.TrappedPathError, match=r"Network\(potential, .*well=Ball\(\[ *-?0\.0"):
        ps.Simulation(network.reaction("A", "B"), ps.Shooting(walkers=200), dt=0.002).run(
            100, seed=0
        )
    # A coordinate on which the middle state has a neighbour to either side.
    method = ps.Shooting(lambda x: x[..., 0], walkers=400)
    paths = ps.Simulation(network, method, dt=0.002).run(768, seed=0)
    assert (
        z(ps.overall_rate(paths, "A", "B"), ps.solve_kinetics(network.reaction("A", "B"))) < LIMIT
    )
    assert float(
        paths.rate.sel(source="well", target="A") / paths.rate.sel(source="well", target="B")
    ) == pytest.approx(1, abs=0.4)


@calibration
def test_a_driven_ring_is_not_forced_into_balance():
    paths = ps.Simulation(ring(0.3), ps.Splitting(), dt=0.005).run(600, seed=0)
    assert worst(paths, ps.solve_kinetics(ring(0.3)).rate) < LIMIT
    assert worst(paths, ps.solve_kinetics(ring(0)).rate) > LIMIT


@pytest.mark.slow
def test_two_state_paths_that_wait_in_a_basin_say_so():
    network = ps.Network(COMB, WELLS, 0.5, friction=1)
    for target, waits in (("right", True), ("middle", False)):
        simulation = ps.Simulation(
            network.reaction("left", target), ps.Shooting(walkers=100), dt=0.002
        )
        assert ("another basin" in ps.diagnose(simulation.run(256, seed=0)).findings) == waits


def rows_of(rate, error=0.03):
    def row(rates):
        seen = np.count_nonzero(rates)
        return Row(rates, 0.01 * rates.sum(), error**2 * np.eye(seen), np.nan, 0, rates, rates)

    return [row(rates) for rates in np.array(rate, dtype=float)]


def test_one_direction_fills_in_for_the_other():
    rate, _, (finding,) = balanced(rows_of([[0, 1, 0], [10, 0, 10], [50, 100, 0]]), "abc")
    assert rate[0, 2] == pytest.approx(0.5) and "though many should have" in finding.advice
    rate, _, (finding,) = balanced(rows_of([[0, 1, 0], [1, 0, 1e-3], [1, 1, 0]]), "abc")
    assert rate[0, 2] == pytest.approx(1e-3) and not finding.verdict


def test_fluxes_that_disagree_round_a_loop_are_a_fault():
    rate = np.array([[0, 1, 2], [1, 0, 1], [2, 1, 0.0]])
    assert not balanced(rows_of(rate), "abc").findings[0].verdict
    rate[0, 1] *= 1.6
    assert str(balanced(rows_of(rate), "abc").findings[0].verdict) == "unreliable"


@pytest.mark.slow
def test_a_state_that_no_path_reaches_has_a_bound():
    potential = ps.SymbolicPotential("cos(2*pi*x) + 0.3*x^4 + 1.2*x", "x")
    network = ps.Network(
        potential, {k: WELLS[k] for k in ("left", "middle", "right")}, 0.15, friction=1
    )
    with pytest.warns(ps.SamplingWarning):
        paths = ps.Simulation(network, ps.Splitting(), dt=0.002).run(300, seed=0)
    truth = ps.solve_kinetics(network).population.sel(state="right")
    assert paths.population.sel(state="right") == 0
    assert paths.population_error.sel(state="right") > truth
    assert (
        not ps.diagnose(paths).reliable
        and not ps.diagnose(ps.overall_rate(paths, "left", "right")).reliable
    )


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (ps.Shooting({"SW": np.sum, "north": np.sum}), "'north', but the states are"),
        (ps.Shooting(lambda x: x[..., 0]), "'SW' hardly differs in 'NW'"),
        (ps.Splitting(lambda x: x[..., 1]), "'SW' hardly differs in 'SE'"),
        (ps.Shooting(window=(0.4, 0.6)), "window"),
        (ps.ExactGrid(), "n_paths"),
    ],
)
def test_what_cannot_serve_a_network_is_refused(method, message):
    with pytest.raises(ValueError, match=message):
        ps.Simulation(network_of("four_hot"), method, dt=0.005).run(3)


SMALL = {
    "ExactGrid": ps.ExactGrid(),
    "Shooting": ps.Shooting({"middle": lambda x: x[..., 0]}, populations=4, walkers=40),
    "Waiting": Waiting(),
}


def small(name, states=("left", "middle", "right")):
    network = ps.Network(COMB, {k: WELLS[k] for k in states}, 0.7, friction=1)
    return ps.Simulation(
        network, SMALL[name], dt=0.002, n_frames=11, block_size=12, observers=ps.Energy()
    )


@pytest.mark.slow
@quietly
@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[calibration] * (k == "Shooting")) for k in SMALL]
)
def test_workers_and_interruptions_change_nothing(name, executor, tmp_path, monkeypatch, capsys):
    expected, output = small(name).run(31, seed=0, workers=1), tmp_path / "paths.nc"
    assert small(name).run(31, seed=0, executor=executor).identical(expected)
    small(name).run(14, seed=0, output=output).close()
    with pytest.raises(ValueError, match="another set-up"):
        small(name, ("middle", "left", "right")).run(31, output=output, resume=True)

    def write_and_stop(*arguments, write=Partial.write):
        write(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Partial, "write", write_and_stop)
        small(name).run(31, output=output, resume=True)
    small(name).run(31, output=output, resume=True).close()
    stored = xr.load_dataset(output)
    xr.testing.assert_equal(stored, expected)
    assert ps.diagnose(stored) == ps.diagnose(expected)
    assert main(["info", str(output)]) == main(["report", str(output)]) == 0
    assert "lifetime" in capsys.readouterr().out
    assert ps.diagnose(pair(stored, "left", "middle")).findings["effective sample size"]


@calibration
@quietly
def test_three_states_of_alanine_dipeptide():
    (network, phi), case = alanine_network(), MOLECULES["alanine_300_rigid"]
    paths = ps.Simulation(network, ps.Shooting(phi), dt=0.002).run(375, seed=0)
    overall = ps.overall_rate(paths, "C7eq", "C7ax")
    assert z(overall, case, factor=2, theirs=case["relative_error"] * case["rate"]) < LIMIT
    rate, counts = counted_rates(network.states.label(plain_dynamics(network, 300_000, 5)), 0.01)
    seen, found = counts > 0, paths.isel(source=[0, 1], target=[0, 1])
    error = np.hypot(found.rate_error.values[seen], rate[seen] / np.sqrt(counts[seen]))
    assert deviation(found.rate.values[seen], rate[seen], error, 0.5 * rate[seen]) < LIMIT
    assert "left while hot" in ps.diagnose(paths).findings["memory"]
