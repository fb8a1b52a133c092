import numpy as np
import pytest

import pathsampler as ps
from tests.cases import well_bridge


def run(energy, dt=0.002, **derivatives):
    methods = {name: staticmethod(method) for name, method in derivatives.items()}
    potential = type(
        "Users", (ps.Potential,), {"energy": lambda _, x: energy(x[..., 0]), **methods}
    )
    return ps.Simulation(well_bridge(potential()), ps.Guided(), dt=dt).run(50, seed=0)


def test_a_wrong_derivative_is_noticed_unasked():
    assert run(np.cos, gradient=lambda x: -np.sin(x)).attrs["derivative_error"] < 1e-6
    with pytest.warns(ps.SamplingWarning, match="check_derivatives"):
        assert not ps.diagnose(run(np.cos, gradient=np.sin)).reliable
    with pytest.warns(ps.SamplingWarning, match="check_derivatives"):
        run(np.cos, gradient=lambda x: -np.sin(x), laplacian=lambda x: 0 * x[..., 0])


@pytest.mark.parametrize(
    "energy", [np.abs, lambda x: (np.abs(x) - 1) ** 2, lambda x: np.minimum(x**2, 0.5)]
)
def test_a_kink_is_noticed(energy):
    with pytest.warns(ps.SamplingWarning, match="kink"):
        run(energy)


@pytest.mark.parametrize("dt", [0.02, 0.002])
@pytest.mark.parametrize(
    "energy",
    [lambda x: np.sqrt(x**2 + 0.05), lambda x: (x**2 - 1) ** 2, lambda x: np.maximum(x, 0) ** 2],
)
def test_an_energy_with_a_continuous_force_is_not_rough(energy, dt):
    assert run(energy, dt).attrs["roughness"] < 0.05
