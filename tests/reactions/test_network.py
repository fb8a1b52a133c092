"""Stating a network, and solving it on a grid."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import pathsampler as ps
from tests.cases import NETWORKS, driven, network_of, reaction_of

COMB = ps.SymbolicPotential("cos(2*pi*x) + 0.02*x^4 + 0.2*x", "x")
WELLS = {"left": ps.Ball(-1.5, 0.1), "middle": ps.Ball(-0.5, 0.1), "right": ps.Ball(0.5, 0.1)}
WELLS["last"] = ps.Ball(1.5, 0.1)


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_the_reference_cases(name):
    kinetics, case = ps.solve_kinetics(network_of(name)), NETWORKS[name]
    for variable in ("rate", "population", "lifetime"):
        assert kinetics[variable].values == pytest.approx(np.array(case[variable]), 0.005, 0)
    assert pytest.approx(np.array(case["rate"]), 0.02, 0) != kinetics.rate.values.T
    assert (kinetics.rate_error <= 0.02 * kinetics.rate).all()
    assert kinetics.committor.dims == ("state", "x", "y")
    assert kinetics.committor.sum("state").values == pytest.approx(1)
    assert ps.diagnose(kinetics).reliable


@pytest.mark.parametrize(
    "reaction", [reaction_of("sticky_barrier"), reaction_of("torus"), driven("curl")]
)
@pytest.mark.slow
def test_two_states_give_what_a_reaction_gives(reaction):
    states = {"a": reaction.reactant, "b": reaction.product}
    network = ps.Network(reaction.system, states, reaction.kT, diffusion=reaction.diffusion)
    table, pair = ps.solve_kinetics(network), ps.solve_kinetics(reaction)
    forth, back = table.sel(source="a", target="b"), table.sel(source="b", target="a")
    found = forth.rate, back.rate, forth.frequency, forth.mean_duration
    expected = pair.rate, pair.reverse_rate, pair.frequency, pair.mean_duration
    assert np.array(found) == pytest.approx(np.array(expected), rel=2e-3)


def test_on_a_line_only_neighbours_are_joined_and_the_overall_rate_is_the_reactions():
    network = ps.Network(COMB, WELLS, 0.15, friction=1)
    kinetics = ps.solve_kinetics(network)
    assert ((kinetics.rate > 0) == (np.abs(np.subtract.outer(range(4), range(4))) == 1)).all()

    def density(x, sign):
        return np.exp(-sign * COMB.energy(np.array([x])) / 0.15)

    flux = 0.15 / quad(density, -0.4, 0.4, -1)[0] / quad(density, -4, 4, 1, limit=200)[0]
    assert float(kinetics.frequency.sel(source="right", target="middle")) == pytest.approx(
        flux, 1e-3
    )
    whole = ps.solve_kinetics(network.reaction("left", "last"))
    assert float(ps.overall_rate(kinetics, "left", "last").rate / whole.rate) == pytest.approx(
        1, 2e-3
    )
    assert "Paths pass through another basin, near [-0.5" in ps.diagnose(whole).advice[0]
    assert (
        "another basin"
        not in ps.diagnose(ps.solve_kinetics(network.reaction("left", "middle"))).findings
    )


def ring(drive):
    """Three wells on a circle, round which a force pushes."""
    field = ps.VectorField((f"3*sin(3*x) + {drive}",), "x", periodic={"x": 2 * np.pi})
    states = {name: ps.Ball(np.pi * (2 * k - 1) / 3, 0.25) for k, name in enumerate("abc")}
    return ps.Network(field, states, diffusion=0.3)


def test_a_driven_ring_has_a_current():
    kinetics = ps.solve_kinetics(ring(0.3))
    forth, back = (float(kinetics.rate.sel(source="a", target=name)) for name in "bc")
    assert forth / back == pytest.approx(np.exp(2 * np.pi / 3), rel=0.02)  # the work over D
    assert kinetics.population.values == pytest.approx(1 / 3, rel=0.01)


@pytest.mark.slow
def test_a_third_axis_changes_nothing():
    case = NETWORKS["four_cold"]
    potential = ps.SymbolicPotential(case["formula"] + " + 3*z^2", "x y z")
    states = {k: ps.Ball([*x, 0], [r, r, 30]) for k, (x, r) in case["states"].items()}
    network = ps.Network(potential, states, case["kT"], diffusion=case["diffusion"])
    rate = ps.solve_kinetics(network, max_bytes=2**28).rate.values
    assert rate == pytest.approx(np.array(case["rate"]), 0.1, 0)


@pytest.mark.slow
def test_a_passage_far_above_every_pass_is_found():
    """The way round a wide state is long and low, but the way over the top is the likelier."""
    case = NETWORKS["four_cold"]
    states = {name: ps.Ball(x, 0.6) for name, (x, _) in case["states"].items()}
    network = ps.Network(network_of("four_cold").potential, states, 0.04, friction=1)
    kinetics = ps.solve_kinetics(network).sel(source="SW", target="NE")
    # The top lies 25 kT above the passes.
    assert 1e-3 < kinetics.rate * np.exp((2.3 - 0.15) / 0.04) < 10
    assert kinetics.rate_error < 0.1 * kinetics.rate


def test_a_deep_basin_that_is_no_state_is_not_reliable():
    network = network_of("four_cold")
    states = {name: region for name, region in network.states.regions.items() if name != "NW"}
    with pytest.warns(ps.SamplingWarning):
        kinetics = ps.solve_kinetics(ps.Network(network.potential, states, 0.08, friction=1))
    found = ps.diagnose(kinetics)
    assert found.verdict == "unreliable" and "[-1.0" in found.findings["another basin"]


@pytest.mark.filterwarnings("ignore:The rate changes")
def test_a_state_on_a_barrier_is_left_too_soon():
    states = {"left": ps.Ball(-1, 0.2), "top": ps.Ball(0, 0.02), "right": ps.Ball(1, 0.2)}
    with pytest.warns(ps.SamplingWarning, match="'top'.*too soon to lose its memory"):
        kinetics = ps.solve_kinetics(ps.Network(ps.DoubleWell(), states, 0.15, friction=1))
    assert ps.diagnose(kinetics).verdict == "unreliable"


def test_the_errors_of_replicas_reach_every_number():
    x, rng = np.linspace(-3, 3, 121), np.random.default_rng(0)
    values = COMB.energy(x[:, None])
    tables = [ps.TabulatedPotential(values + 0.03 * rng.normal() * x, x) for _ in range(5)]
    network = ps.Network(ps.TabulatedPotential(values, x), WELLS, 0.15, friction=1)
    alone, kinetics = ps.solve_kinetics(network), ps.solve_kinetics(network, replicas=tables)
    assert (kinetics.population_error > 20 * alone.population_error).all()
    overall = [ps.overall_rate(one, "left", "last") for one in (alone, kinetics)]
    assert overall[0].rate_error < 0.01 * overall[0].rate < 0.1 * overall[1].rate_error
    with_errors = ps.TabulatedPotential(values, x, error=np.full(121, 0.015))
    kinetics = ps.solve_kinetics(ps.Network(with_errors, WELLS, 0.15, friction=1))
    shares = (kinetics.rate_surface_error / kinetics.rate).values[kinetics.rate > 0]
    assert shares == pytest.approx(np.expm1(0.1 * np.sqrt(2)))


@pytest.mark.parametrize(
    ("states", "message"),
    [
        (
            {"a": ps.Ball(-0.5, 0.1), "b": ps.Ball(0.5, 0.6), "c": ps.Ball(1.5, 0.6)},
            "'b'.*'c' overlap",
        ),
        ([("a", ps.Ball(-0.5, 0.1)), ("a", ps.Ball(0.5, 0.1))], "share the name 'a'"),
        ({1: ps.Ball(-0.5, 0.1), "1": ps.Ball(0.5, 0.1)}, "share the name '1'"),
        ({"a": ps.Ball(-0.5, 0.1)}, "two or more"),
        ({"a": ps.Ball(-0.5, 0.1), "b": ps.Region(lambda x: x[..., 0] > 1)}, "'b' has no point"),
        ({"a": ps.Ball(-0.5, 0.1), "b": ps.Ball((0.5, 1), 0.1)}, "'b'"),
        ({**WELLS, "dot": ps.Ball(0, 1e-9)}, "'dot' is finer than the grid"),
        ({"a": ps.Ball(-0.5, 0.1), "b\0": ps.Ball(0.5, 0.1)}, "no file can hold"),
    ],
)
def test_bad_states_are_named(states, message):
    with pytest.raises(ValueError, match=message):
        ps.solve_kinetics(ps.Network(COMB, states, 0.15, friction=1))


def test_a_name_is_any_text(tmp_path):
    names = ["", "a/b $x$", "<script>α", "rate"]
    network = ps.Network(COMB, dict(zip(names, WELLS.values(), strict=True)), 0.15, friction=1)
    kinetics = ps.solve_kinetics(pickle.loads(pickle.dumps(network)))
    kinetics.to_netcdf(tmp_path / "kinetics.nc")
    stored = xr.load_dataset(tmp_path / "kinetics.nc")
    assert stored.state.values.tolist() == names
    assert ps.overall_rate(stored, "", "rate").rate == ps.overall_rate(kinetics, "", "rate").rate
    page = ps.write_report(stored, tmp_path / "page.html").read_text("utf-8")
    assert "<td>&lt;script&gt;α</td>" in page and "<script>α" not in page
