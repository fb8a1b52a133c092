import numpy as np
import pytest

import pathsampler as ps
from tests.cases import NETWORKS, network_of, surface_file


@pytest.mark.parametrize("name", NETWORKS)
def test_the_reference_states(name):
    network = network_of(name)
    states = ps.find_states(network.potential, network.kT)
    labels = network.states.label(np.array([ball.center for ball in states.values()]))
    assert labels.tolist() == ([0, 3, 1, 2] if name.startswith("four") else [0, 1, 2])
    assert (
        ps.Network(network.potential, states, 1, friction=1).states.names
        == list("ABCD")[: len(labels)]
    )


def test_a_basin_is_a_state_only_while_it_is_metastable():
    assert [len(ps.find_states(ps.MuellerBrown(), kT)) for kT in (2, 20, 200)] == [3, 2, 1]


@pytest.mark.parametrize("scale", [0.01, 50])
@pytest.mark.slow
def test_the_unit_of_length_does_not_matter(scale):
    states = ps.find_states(ps.SymbolicPotential(f"((x/{scale} - 3)^2 - 1)^2", "x"), 0.1)
    assert [ball.center[0] / scale for ball in states.values()] == pytest.approx([2, 4], abs=0.01)


def noisy(table, size, seed):
    values = table.values + size * np.random.default_rng(seed).standard_normal(table.values.shape)
    periodic = {
        k: period for k, period in zip(table.variables, table.periods, strict=True) if period
    }
    return ps.TabulatedPotential(values, table.axes, variables=table.variables, periodic=periodic)


@pytest.mark.parametrize("file", ["ala2_sumhills.dat", "butane_sumhills.dat"])
def test_noise_changes_no_state_and_no_name(file):
    surface, kT = ps.read_surface(surface_file(file)), 2.494
    clean = ps.Network(surface, ps.find_states(surface, kT), kT, diffusion=1).states
    for seed in range(5):
        states = ps.find_states(table := noisy(surface, 0.3 * kT, seed), kT)
        assert clean.label(np.array([k.center for k in states.values()])).tolist() == [0, 1, 2]
    assert ps.find_minima(table, min_depth=0.3 * kT).sizes["minimum"] > 3


def test_basins_that_are_alike_go_by_their_position():
    x = np.linspace(-1.6, 1.6, 161)
    table = ps.TabulatedPotential(5 * (x**2 - 1) ** 2, x)
    for seed in range(6):
        assert [
            round(k.center[0]) for k in ps.find_states(noisy(table, 0.3, seed), 1).values()
        ] == [-1, 1]


def test_an_island_is_left_out_with_a_warning():
    x = np.linspace(-1.6, 1.6, 161)
    table = ps.TabulatedPotential(np.where(np.abs(x) < 0.1, np.nan, 5 * (x**2 - 1) ** 2 + x), x)
    with pytest.warns(ps.SamplingWarning, match="unsampled"):
        assert list(ps.find_states(table, 1)) == ["A"]


def test_states_at_a_tables_edges_lie_on_it():
    x = np.linspace(0.00123, 0.99877, 100)
    table = ps.TabulatedPotential(4 * np.sin(np.pi * x), x)
    assert ps.Network(table, ps.find_states(table, kT=1), kT=1, diffusion=1).states.names == [
        "A",
        "B",
    ]
