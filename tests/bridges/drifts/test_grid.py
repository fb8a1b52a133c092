import tracemalloc

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import EXACT, bridge_of, ou_bridge, well_bridge
from tests.comparisons import LIMIT, ensemble_z, moments_z, z_score
from tests.marks import calibration


@pytest.mark.parametrize(
    ("name", "n"),
    [("mueller_AB", 1500), *(pytest.param(k, 10_000, marks=calibration) for k in EXACT)],
)
def test_the_true_ensemble(name, n):
    case = EXACT[name]
    bridge = bridge_of(case)
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=case["dt"]).run(n, seed=0)
    assert paths.effective_sample_size > 0.9 * n
    assert ensemble_z(paths, case) < LIMIT
    assert paths.log_transition_density == pytest.approx(case["log_transition_density"], abs=0.05)
    energy = bridge.potential.energy(paths.position.values[:, 10:-1:10])
    assert z_score(energy, case["mean_energy"][1:-1], cap=0.5 * case["kT"]) < LIMIT


def test_the_papers_ensemble_is_not_the_true_one(paper_paths):
    assert ensemble_z(paper_paths, EXACT["mueller_AB"]) > LIMIT


@pytest.mark.slow
def test_swapping_the_ends_reverses_time():
    case = EXACT["mueller_AC"]
    paths = ps.Simulation(bridge_of(case).reversed(), ps.ExactGrid(), dt=case["dt"]).run(
        1500, seed=0
    )
    assert ensemble_z(paths, case, paths.position.values[:, ::-1]) < LIMIT
    balance = (case["mean_energy"][-1] - case["mean_energy"][0]) / case["kT"]
    assert paths.log_transition_density == pytest.approx(
        case["log_transition_density"] + balance, abs=0.05
    )


@calibration
def test_three_dimensions():
    case = EXACT["hat_7"]
    potential = ps.SymbolicPotential(
        "(x^2 + (0.6*y + 0.8*z)^2 - 1)^2/4 + (0.8*y - 0.6*z)^2", "x y z"
    )
    bridge = ps.Bridge(potential, [-1, 0, 0], [1, 0, 0], 7, 0.1, friction=1)
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=case["dt"]).run(1500, seed=0)
    x = paths.position.values @ [[1, 0, 0], [0, 0.6, 0.8], [0, 0.8, -0.6]]
    _, variance, log_density = ou_bridge(2, 0, 0, 7, 0.1, paths.time.values[10:-1:10])
    mean_action = (
        case["mean_action"]
        - 7
        + 10 * np.sum(ou_bridge(2, 0, 0, 7, 0.1, np.arange(700) / 100)[1]) / 100
    )
    assert ensemble_z(paths, case, x[..., :2], mean_action) < LIMIT
    assert moments_z(x[:, 10:-1:10, 2], 0, variance) < LIMIT
    assert paths.effective_sample_size > 0.9 * 1500
    assert paths.log_transition_density == pytest.approx(
        case["log_transition_density"] + log_density, abs=0.05
    )


@pytest.mark.parametrize(
    ("rate", "start", "end", "duration", "diffusion"),
    [
        (0, 0, 0, 1, 1),
        (-1, -1, 2, 2, 0.5),
        (5, 3, 3, 8, 0.05),  # the paths go far from both ends
        (2, -1e-3, 2e-3, 1, 1e-6),
        (2, -1e3, 2e3, 1, 1e6),
        (1, 0, 3, 0.01, 1),  # a transition density of exp(−225)
    ],
)
@pytest.mark.slow
def test_one_dimension_against_the_closed_form(rate, start, end, duration, diffusion):
    bridge = ps.Bridge(ps.Harmonic(rate), start, end, duration, diffusion, friction=1)
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=duration / 2000, n_frames=11).run(1500, seed=0)
    *moments, log_density = ou_bridge(
        rate, start, end, duration, diffusion, paths.time.values[1:-1]
    )
    assert moments_z(paths.position.values[:, 1:-1, 0], *moments) < LIMIT
    assert paths.log_transition_density == pytest.approx(log_density, abs=0.05)


def test_the_table_is_made_once_and_its_memory_is_bounded():
    simulation = ps.Simulation(
        bridge_of(EXACT["mueller_AB"]), ps.ExactGrid(max_bytes=2**24), dt=1e-8
    )
    ps.Simulation(well_bridge(), ps.ExactGrid(), dt=0.1).drift_at(0, 1)  # compile first
    simulation.problem.potential.gradient(simulation.problem.start)
    simulation.context.effective.value(simulation.problem.start)
    tracemalloc.start()
    table = simulation.context.prepared(simulation.method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.values.nbytes < peak < 2**24
    assert simulation.context.prepared(simulation.method) is table


def test_a_given_box_and_spacing():
    given, chosen = (
        ps.Simulation(well_bridge(), drift, dt=0.01).run(200, seed=0)
        for drift in (ps.ExactGrid(box=(-3, 3), spacing=0.03), ps.ExactGrid())
    )
    assert given.log_transition_density == pytest.approx(
        chosen.log_transition_density.item(), abs=0.002
    )
    with pytest.warns(ps.SamplingWarning, match="too coarse"):
        ps.Simulation(well_bridge(), ps.ExactGrid(spacing=0.4), dt=0.01).run(5, seed=0)


@pytest.mark.parametrize(
    ("bridge", "drift", "message"),
    [
        (bridge_of(EXACT["hat_7"]), ps.ExactGrid(box=[(-2, 2), (-2, 0.8)]), "high face of axis 1"),
        (well_bridge(), ps.ExactGrid(box=(0, 2)), "hold start and end"),
        (bridge_of(EXACT["hat_7"]), ps.ExactGrid(spacing=1e-5), "max_bytes"),
        (ps.Bridge(ps.Harmonic(), [0] * 4, [1] * 4, 1, 1, friction=1), ps.ExactGrid(), "Annealing"),
        (ps.Bridge(ps.Harmonic(), 0, 1, 1, 1e-4, friction=1), ps.ExactGrid(), "cannot represent"),
    ],
)
def test_refusals(bridge, drift, message):
    with pytest.raises(ValueError, match=message):
        ps.Simulation(bridge, drift, dt=1e-3).run(1)
