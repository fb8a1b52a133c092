import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import network_of

ENDS = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)


def solved(potential, temperatures):
    return [ps.solve_kinetics(ps.Reaction(potential, *ENDS, kT, friction=1)) for kT in temperatures]


def made_up(rate, kT, error):
    return [
        xr.Dataset({"rate": k, "rate_error": error * k}, attrs={"kT": t})
        for k, t in zip(rate, kT, strict=True)
    ]


def test_the_barrier_and_kramers_prefactor():
    fit = ps.fit_arrhenius(solved(ps.DoubleWell(), (0.06, 0.08, 0.1, 0.12)))
    assert float(fit.activation_energy) == pytest.approx(1, rel=0.01)
    assert float(fit.prefactor) == pytest.approx(np.sqrt(32) / 2 / np.pi, rel=0.1)
    assert ps.diagnose(fit).reliable


def test_the_errors_cover_the_truth():
    kT, rng, scores = np.array([0.1, 0.12, 0.15, 0.2]), np.random.default_rng(0), []
    for _ in range(60):
        rate = 3 * np.exp(-1 / kT + 0.03 * rng.standard_normal(4))
        fit = ps.fit_arrhenius(made_up(rate, kT, 0.03))
        scores.append(
            [
                (fit.activation_energy - 1) / fit.activation_energy_error,
                (fit.prefactor - 3) / fit.prefactor_error,
            ]
        )
    assert np.sqrt(np.square(scores).mean(axis=0)) == pytest.approx(0.9, abs=0.25)


def test_two_routes_that_compete_curve_the_line():
    kT = np.array([0.05, 0.1, 0.2, 0.4])
    with pytest.warns(ps.SamplingWarning, match="curved"):
        fit = ps.fit_arrhenius(made_up(np.exp(-1 / kT) + 1e4 * np.exp(-2 / kT), kT, 0.05))
    assert ps.diagnose(fit).verdict == "unreliable"


def test_one_surface_does_not_serve_several_temperatures():
    x = np.linspace(-1.7, 1.7, 101)
    table = ps.TabulatedPotential((x**2 - 1) ** 2, x)
    with pytest.warns(ps.SamplingWarning, match="holds at one temperature only"):
        assert not ps.diagnose(ps.fit_arrhenius(solved(table, (0.08, 0.1, 0.12)))).reliable
    each = [
        solved(ps.TabulatedPotential((1 + kT) * table.values, x), [kT])[0]
        for kT in (0.08, 0.1, 0.12)
    ]
    assert float(ps.fit_arrhenius(each).activation_energy) == pytest.approx(1, rel=0.02)


@pytest.mark.slow
def test_each_pair_of_a_network():
    network = network_of("four_cold")
    others = (
        ps.Network(network.potential, network.states, kT, friction=1) for kT in (0.06, 0.07, 0.08)
    )
    results, pair = [ps.solve_kinetics(one) for one in others], {"source": "NW", "target": "NE"}
    energy = ps.fit_arrhenius(results).activation_energy
    assert ps.fit_arrhenius([k.sel(pair) for k in results]).activation_energy == energy.sel(pair)
    minima = ps.find_minima(network.potential, [(-2, 2)] * 2).energy.values
    difference = energy.sel(source="NW", target="SE") - energy.sel(source="SE", target="NW")
    assert float(difference) == pytest.approx(minima[1] - minima[0], abs=0.01)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (made_up([1, 2], [0.1, 0.1], 0.1), "two temperatures"),
        (made_up([1, np.nan], [0.1, 0.2], 0.1), "0 or NaN"),
        ([1.0, 2.0], "Result 1 has no rate"),
    ],
)
def test_bad_results(results, message):
    with pytest.raises(ValueError, match=message):
        ps.fit_arrhenius(results)
