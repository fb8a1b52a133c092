"""Which coordinates are chosen, how good their committor is, and what is said of it."""

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.cli import main
from tests.analysis.mechanism import planes
from tests.cases import reaction_of
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.reactions.shooting.test_shooting import run
from tests.view.results import Page, page_of

X, Y = planes.axes(np.eye(2), "xy").values()
CANDIDATES = {
    "one": lambda x: 1.0,
    "y": Y,
    "<ripple $>": lambda x: np.sin(300 * x[..., 0] + 700 * x[..., 1]),
    "x": X,
    "x again": lambda x: 3 - 2 * X(x),
}


@pytest.fixture(scope="module")
def simulation():
    return ps.Simulation(planes.slanted(), ps.ExactGrid(), dt=0.005)


@pytest.fixture(scope="module")
def paths(simulation):
    return simulation.run(100, seed=0)


@pytest.fixture(scope="module")
def mechanism(simulation, paths):
    return ps.find_mechanism(simulation, paths, CANDIDATES, n_shots=10_000, seed=0)


@pytest.mark.slow
def test_it_chooses_what_is_needed_among_copies_constants_and_noise(mechanism, simulation, paths):
    assert mechanism.chosen == ["x", "y"] and mechanism.is_enough
    x, reaction = paths.position.values, simulation.problem
    assert planes.off_the_grid(mechanism.committor(x), reaction, x) < 0.04
    assert planes.off_the_grid(mechanism.committor(x * [1, 0]), reaction, x) > 0.04
    text = str(mechanism)
    assert "left out: constant" in text and "left out: the same as x" in text
    assert "are enough" in text and len(text.splitlines()) < 12
    assert mechanism.committor(paths.position).dims == ("path", "time")


@pytest.mark.slow
def test_new_shots_from_the_transition_states_go_both_ways(mechanism, simulation):
    states = mechanism.transition_states
    again = ps.estimate_committor(simulation, states.position, 100, seed=1).committor
    assert len(again) > 15
    assert np.abs(again - 0.5).max() < 0.05 + LIMIT * 0.05


@pytest.mark.slow
@pytest.mark.parametrize("names", [["y", "one"], ["x"], ["one"], ["<ripple $>"]])
def test_too_few_candidates_are_never_enough(simulation, paths, names):
    some = {name: CANDIDATES[name] for name in names}
    with pytest.warns(ps.SamplingWarning, match="not enough"):
        found = ps.find_mechanism(simulation, paths, some, n_shots=10_000, seed=0)
    assert not found.is_enough
    assert found.chosen == [name for name in names if name in "xy"]


def test_a_stored_mechanism_is_whole(mechanism, paths, tmp_path):
    mechanism.to_netcdf(file := tmp_path / "mechanism.nc")
    with pytest.raises(FileExistsError, match="overwrite"):
        mechanism.to_netcdf(file)
    bare, read = ps.read_mechanism(file), ps.read_mechanism(file, CANDIDATES)
    assert str(bare) == str(mechanism)
    xr.testing.assert_identical(bare.transition_states, mechanism.transition_states)
    xr.testing.assert_equal(read.committor(paths.position), mechanism.committor(paths.position))
    with pytest.raises(ValueError, match="holds no functions"):
        bare.committor([0, 0])
    with pytest.raises(ValueError, match="lacks"):
        ps.read_mechanism(file, {"x": X})
    with pytest.raises(ValueError, match="'y' is not the one"):
        ps.read_mechanism(file, {"x": X, "y": X})
    paths.to_netcdf(other := tmp_path / "paths.nc")
    with pytest.raises(ValueError, match="mechanism"):
        ps.read_mechanism(other)


def test_the_plots(mechanism, paths):
    ax = ps.plotting.plot_mechanism(mechanism, paths, n_paths=3)
    np.testing.assert_allclose(ax.lines[2].get_xydata(), paths.position[2])
    np.testing.assert_allclose(
        ax.collections[-1].get_offsets(), mechanism.transition_states.position
    )
    bars = ps.plotting.plot_committor_test(mechanism).containers[0]
    assert bars.datavalues.sum() == mechanism.data.at_half.sum()


@pytest.mark.parametrize(
    ("candidates", "error", "message"),
    [
        ([X, Y], TypeError, "map names"),
        ({}, TypeError, "map names"),
        ({"x": 0}, TypeError, "'x' must be a Coordinate"),
        ({"x": lambda x: x[0]}, ValueError, "'x' must map"),
        ({"x": lambda x: np.where(X(x) > 0, np.nan, 0)}, ValueError, "returned nan"),
    ],
)
def test_bad_candidates(simulation, paths, candidates, error, message):
    with pytest.raises(error, match=message):
        ps.find_mechanism(simulation, paths, candidates)


def test_paths_of_another_reaction_are_refused(simulation, paths):
    backward = ps.Simulation(simulation.problem.reversed(), ps.Shooting(), dt=0.005)
    with pytest.raises(ValueError, match="simulation that made them"):
        ps.find_mechanism(backward, paths, CANDIDATES)


@quietly
@pytest.mark.calibration
def test_a_plane_in_twenty_dimensions():
    simulation, paths, candidates = planes.hidden_plane("three_hole_hot", seed=0)
    found = ps.find_mechanism(simulation, paths, candidates, seed=0)
    assert found.chosen == ["x", "y"] and found.is_enough
    assert planes.off_the_hidden_grid(found, "three_hole_hot", simulation, paths) < 0.06
    # By symmetry q is ½ wherever x is 0, so a test there alone would pass without y.
    assert not ps.find_mechanism(simulation, paths, {"x": candidates["x"]}, seed=0).is_enough


@pytest.mark.calibration
def test_angles_are_fitted_round_the_circle():
    reaction = reaction_of("torus")
    simulation = ps.Simulation(reaction, ps.ExactGrid(), dt=0.004)
    paths = simulation.run(200, seed=0)
    found, x = ps.find_mechanism(simulation, paths, {"x": X, "y": Y}, seed=0), paths.position.values
    np.testing.assert_allclose(
        found.committor(x + np.array([2 * np.pi, 0])), found.committor(x), atol=1e-9
    )
    assert found.is_enough and found.coordinate.period == pytest.approx(2 * np.pi)
    again = run(reaction, 300, found.coordinate, walkers=200)
    assert z(again, ps.solve_kinetics(reaction), "rate") < LIMIT


@pytest.mark.calibration
def test_more_shots_react_along_the_learned_coordinate():
    reaction = planes.winding()
    simulation = ps.Simulation(reaction, ps.Shooting(), dt=0.004)
    exact = ps.solve_kinetics(reaction)
    first = simulation.run(300, seed=0)
    learned = ps.find_mechanism(simulation, first, {"x": X, "y": Y}, seed=0).coordinate
    second = run(reaction, 300, learned, walkers=300)
    assert second.n_shots.sum() < first.n_shots.sum() / 2
    split = ps.Simulation(reaction, ps.Splitting(learned), dt=0.004).run(100, seed=0)
    assert all(z(paths, exact, "rate") < LIMIT for paths in (first, second, split))


@pytest.mark.slow
def test_a_mechanism_in_a_report_and_in_a_notebook(mechanism, paths, tmp_path):
    mechanism.to_netcdf(tmp_path / "mechanism.nc")
    assert main(["report", str(tmp_path / "mechanism.nc")]) == 0
    for page in (Page(tmp_path / "mechanism.html"), page_of(paths, tmp_path, mechanism=mechanism)):
        assert mechanism.conclusion in page.text and "<ripple $>" in page.text
        assert "The fitted committor" in page.text and "Peters" in page.text
    assert "&lt;ripple $&gt;" in mechanism._repr_html_()
