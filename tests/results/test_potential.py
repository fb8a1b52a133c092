import numpy as np
import pytest

import pathsampler as ps
from tests.cases import well_bridge
from tests.comparisons import LIMIT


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


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.01, 0.001, 1e-4])
@pytest.mark.parametrize(
    ("formula", "start", "end"),
    [
        ("2*(sqrt(x^2) - 1)^2", [-1], [1]),
        ("2*(sqrt(x^2 + 1e-7) - 1)^2", [-1], [1]),
        ("0.2*atan2(y, x) + (x + 1)^2", [-1, 0.5], [-1, -0.5]),
        ("sqrt(x^2) + 10*y^2", [-1, 0], [1, 0]),
    ],
)
def test_a_formula_with_a_kink_or_a_jump_is_not_reliable(formula, start, end, dt):
    potential = ps.SymbolicPotential(formula, "xy"[: len(start)].replace("xy", "x y"))
    bridge = ps.Bridge(potential, start, end, 2, 0.3, diffusion=0.3)
    with pytest.warns(ps.SamplingWarning, match="kink"):
        assert not ps.diagnose(ps.Simulation(bridge, ps.Guided(), dt=dt).run(32, seed=0)).reliable


@pytest.mark.slow
def test_the_roughness_is_the_action_that_is_missed():
    """The slope jumps by 8, so that is Dβ/2 · 8 times the time spent per unit length at 0."""
    bridge = ps.Bridge(ps.SymbolicPotential("2*(sqrt(x^2) - 1)^2", "x"), -1, 1, 2, 0.3, friction=1)
    with pytest.warns(ps.SamplingWarning, match="kink"):
        paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.002).run(500, seed=0)
    local_time = 2 * float((abs(paths.position) < 0.05).mean()) / 0.1
    # About 60 segments cross it, with weights that scatter as much as their mean.
    assert paths.attrs["roughness"] == pytest.approx(4 * local_time, rel=LIMIT * (2 / 60) ** 0.5)


def test_a_stiff_one_sided_wall_is_not_rough():
    assert run(lambda x: 100 * np.maximum(abs(x) - 0.9, 0) ** 2, 0.001).attrs["roughness"] < 0.05
