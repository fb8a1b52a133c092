"""Fields on a grid."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import pathsampler as ps
from tests.cases import DRIVEN, driven, flux_share
from tests.comparisons import LIMIT, mean_z

NAMES = "rate", "reverse_rate", "frequency", "mean_duration"


@pytest.mark.parametrize("name", DRIVEN)
@pytest.mark.slow
def test_the_reference_fields(name):
    case, kinetics = DRIVEN[name], ps.solve_kinetics(driven(name))
    for key in ("rate", "frequency", "mean_duration"):
        assert kinetics[key] == pytest.approx(case[key], rel=case["relative_error"])
    density, current = kinetics.reactive_density, kinetics.reactive_current.isel(dof=0)
    assert (density * density.y).sum() / density.sum() == pytest.approx(
        case["mean_position"][1], abs=0.003
    )
    across = current.interp(x=case["cut"][0])
    assert across.integrate("y") == pytest.approx(case["frequency"], rel=0.06)
    share = across.where(across.y > 0, 0).sum() / across.sum()
    assert share == pytest.approx(case["flux_share"], abs=0.02)
    # The past is not the future run backward.
    assert abs(kinetics.committor + kinetics.backward_committor - 1).max() > 0.3


@pytest.mark.slow
def test_exact_paths_of_a_field():
    case = DRIVEN["curl"]
    paths = ps.Simulation(driven("curl"), ps.ExactGrid(), dt=0.01).run(1000, seed=0)
    share, duration = flux_share(paths, case), ps.weighted_statistics(paths, "duration")
    assert mean_z(share, case["flux_share"], cap=0.06) < LIMIT
    assert mean_z(duration, case["mean_duration"], cap=0.1 * case["mean_duration"]) < LIMIT
    assert mean_z(share, 0.5, cap=0.06) > LIMIT and ps.diagnose(paths).reliable


@pytest.mark.slow
@pytest.mark.parametrize(
    ("energy", "drift", "product", "kT"),
    [
        ("(x^2 - 1)^2 - x/2", ["4*x - 4*x^3 + 1/2"], ps.Ball(1, 0.2), 0.024),
        ("x - x^3/3", ["x^2 - 1"], ps.Region(lambda x: x[..., 0] > 3, 3.1), 0.15),
        ("cos(2*x + 2)/-2 + sin(x)/5", ["-sin(2*x + 2) - cos(x)/5"], ps.Ball(2.1, 0.3), 0.1),
        (
            "(x^2 - 1)^2 + 2*(y - x^2 + 1)^2",
            ["4*x*(1 - x^2) + 8*x*(y - x^2 + 1)", "-4*(y - x^2 + 1)"],
            ps.Ball((1, 0), 0.2),
            0.1,
        ),
    ],
)
def test_a_gradient_gives_the_potentials_answers(energy, drift, product, kT):
    dof, options = len(drift), {"periodic": {"x": 2 * np.pi}} if "cos" in energy else {}
    ends, names = (ps.Ball((-1, 0)[:dof], 0.2), product), "x y"[: 2 * dof]
    potential = ps.SymbolicPotential(energy, names, **options)
    field = ps.VectorField(drift, names, **options)
    theirs = ps.solve_kinetics(ps.Reaction(potential, *ends, kT, friction=1))
    ours = ps.solve_kinetics(ps.Reaction(field, *ends, diffusion=kT))
    for name in NAMES:
        error = np.nan_to_num(2 * np.hypot(ours[f"{name}_error"], theirs[f"{name}_error"]))
        tolerance = np.fmin(error, 0.02 * float(theirs[name]))
        assert float(ours[name]) == pytest.approx(
            float(theirs[name]), abs=tolerance, rel=0, nan_ok=True
        )
    if np.isfinite(ours.reverse_rate):  # from an escape nothing comes back
        gap = ours.committor + ours.backward_committor - 1
        assert abs(gap).where(ours.reactive_density > 1e-3).max() < 2e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the regions' size")
def test_the_stationary_density_of_a_linear_field():
    matrix, diffusion = np.array([[-1, 2], [-1, -1]]), np.array([0.02, 0.05])
    ends = ps.Ball((0, 0), 0.1), ps.Region(lambda x: x[..., 0] > 0.7, (0.75, 0))
    kinetics = ps.solve_kinetics(
        ps.Reaction(ps.VectorField(lambda x: x @ matrix.T), *ends, diffusion=diffusion)
    )
    rho, x, y = kinetics.stationary_density, kinetics.x, kinetics.y
    moments = [(rho * k).integrate(["x", "y"]) for k in (x * x, x * y, y * y)]
    expected = solve_continuous_lyapunov(matrix, -2 * np.diag(diffusion))[np.triu_indices(2)]
    assert np.array(moments) == pytest.approx(expected, abs=3e-4)


def test_a_coarse_grid_owns_up():
    with pytest.warns(ps.SamplingWarning, match="too coarse"):
        kinetics = ps.solve_kinetics(driven("curl"), spacing=0.05)
    assert 0.03 * 1.8e-5 < abs(kinetics.rate - 1.8e-5) < kinetics.rate_error


@pytest.mark.calibration
def test_three_dimensions():
    case = DRIVEN["maier_stein_warm"]
    field = ps.VectorField([*case["drift"], "x - 2*z"], "x y z")
    ends = (
        ps.Region(lambda x, k=k: np.hypot(x[..., 0] - k, x[..., 1]) < 0.2, (k, 0, k / 2))
        for k in (-1, 1)
    )
    kinetics = ps.solve_kinetics(ps.Reaction(field, *ends, diffusion=case["diffusion"]))
    for key in ("rate", "mean_duration"):
        assert kinetics[key] == pytest.approx(case[key], rel=0.02)
