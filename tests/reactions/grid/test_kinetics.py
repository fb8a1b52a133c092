import numpy as np
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import pathsampler as ps
from tests.cases import REACTIONS, reaction_of
from tests.marks import calibration

NUMBERS = ("frequency", "rate", "reverse_rate", "mean_duration")


def assert_agrees(kinetics, expected, own_error=1e-4, sharpness=0.02):
    for name in NUMBERS:
        value, error = float(kinetics[name]), float(kinetics[f"{name}_error"])
        assert value == pytest.approx(expected[name], rel=0.01, abs=0)
        assert abs(value - expected[name]) < 2 * error + own_error * value < sharpness * value


@pytest.mark.parametrize("name", REACTIONS)
def test_the_reference_cases(name):
    kinetics = ps.solve_kinetics(reaction_of(name))
    assert_agrees(kinetics, REACTIONS[name])
    for x, y, q in REACTIONS[name]["committor"]:
        assert kinetics.committor.interp(x=x, y=y) == pytest.approx(q, abs=0.01)
    area = np.prod([np.diff(kinetics[dim][:2]) for dim in "xy"])
    assert kinetics.reactive_density.sum() * area == pytest.approx(1)
    if name.startswith("three_hole"):
        across = kinetics.reactive_current.sel(dof=0).interp(x=0)
        assert across.integrate("y") == pytest.approx(kinetics.frequency.item(), rel=0.01)
        share = across.where(across.y > 0.5).sum() / across.sum()
        assert share == pytest.approx(REACTIONS[name]["flux_share"], abs=0.01)


def closed_form(potential, kT, diffusion, a, b, limits=(-3, 3)):
    x = np.linspace(*limits, 600_001)
    rho = np.exp(-(potential.energy(x[:, None]) - potential.energy([a])) / kT)
    rho /= cumulative_trapezoid(rho, x)[-1]
    resistance = np.divide(1, rho * diffusion(x), out=np.zeros_like(x), where=(a < x) & (x < b))
    q, p = resistance.cumsum(), resistance[::-1].cumsum()[::-1]
    h, frequency = x[1] - x[0], 1 / (q[-1] * (x[1] - x[0]))
    q, p = q / q[-1], p / p[0]
    values = (
        frequency,
        frequency / (h * rho @ p),
        frequency / (h * rho @ q),
        h * rho @ (p * q) / frequency,
    )
    return dict(zip(NUMBERS, values, strict=True))


def wavy(x):
    return 1 + 0.8 * np.sin(3 * x)


LEFT, RIGHT = ps.Region(lambda x: x[..., 0] < -0.8, -1), ps.Region(lambda x: x[..., 0] > 0.9, 1)


@pytest.mark.parametrize(
    ("formula", "kT"),
    [
        ("(x^2 - 1)^2 + 0.2*x", 0.15),
        ("(x^2 - 1)^2", 0.025),  # 40 kT
        ("(x^2 - 1)^2 + 0.05*x - exp(-20*x^2)", 0.015),  # and a trap as deep between the regions
        ("(x^2 - 1)^2 - 15*exp(-12*(x - 2.2)^2)", 0.2),  # a deep well beyond a high wall
    ],
)
@pytest.mark.slow
def test_the_closed_form_in_one_dimension_with_a_varying_diffusion(formula, kT):
    potential = ps.SymbolicPotential(formula, "x")
    kinetics = ps.solve_kinetics(ps.Reaction(potential, LEFT, RIGHT, kT, diffusion=wavy))
    assert_agrees(kinetics, closed_form(potential, kT, wavy, -0.8, 0.9))
    with pytest.raises(AssertionError):
        assert_agrees(kinetics, closed_form(potential, kT, np.ones_like, -0.8, 0.9))


def slanted(dof, kT):
    """The double well along an oblique direction, with the others harmonic."""
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((dof, dof)))[0]
    u = ["(" + " + ".join(f"{c!r}*x{i}" for i, c in enumerate(row)) + ")" for row in axes.tolist()]
    potential = ps.SymbolicPotential(
        f"({u[0]}^2 - 1)^2" + "".join(f" + 1.5*{v}^2" for v in u[1:]), [f"x{i}" for i in range(dof)]
    )
    left = ps.Region(lambda x: x @ axes[0] < -0.8, -axes[0])
    return ps.Reaction(
        potential, left, ps.Region(lambda x: x @ axes[0] > 0.9, axes[0]), kT, diffusion=1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dof", "kT"), [(2, 0.025), pytest.param(3, 0.15, marks=calibration), (3, 0.025)]
)
def test_more_dimensions_and_high_barriers(dof, kT):
    assert_agrees(
        ps.solve_kinetics(slanted(dof, kT)),
        closed_form(ps.DoubleWell(), kT, np.ones_like, -0.8, 0.9),
        # The stated error is that before extrapolation. At 40 kT in 3-D, memory keeps it near 4 %.
        sharpness=0.1 if (dof, kT) == (3, 0.025) else 0.02,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mueller", "sticky_barrier"])
@pytest.mark.parametrize("spacing", [0.02, 0.03, 0.045])
def test_the_errors_of_coarse_grids_are_honest(name, spacing):
    kinetics = ps.solve_kinetics(reaction_of(name), spacing=spacing)
    for key in NUMBERS:
        assert abs(kinetics[key] - REACTIONS[name][key]) < 2 * kinetics[f"{key}_error"]


@pytest.mark.slow
def test_axes_in_other_units_names_and_the_file(tmp_path):
    potential = ps.SymbolicPotential("5*(r^2 - 1)^2 + 3*(a/500 - r/2)^2", "r a", units={"r": "nm"})
    regions = (ps.Ball((s, 250 * s), (0.3, 150)) for s in (-1, 1))
    sticky = reaction_of("sticky_barrier").diffusion
    kinetics = ps.solve_kinetics(
        ps.Reaction(potential, *regions, 1, diffusion=lambda x: sticky(x) * [1, 500**2])
    )
    assert_agrees(kinetics, REACTIONS["sticky_barrier"])
    kinetics.to_netcdf(tmp_path / "kinetics.nc")
    stored = xr.load_dataset(tmp_path / "kinetics.nc")
    for plot in (ps.plotting.plot_committor, ps.plotting.plot_current):
        assert (plot(stored).get_xlabel(), plot(stored).get_ylabel()) == ("r (nm)", "a")


def test_a_region_that_straddles_the_seam():
    torus = reaction_of("torus")
    disc = ps.Region(lambda x: np.hypot(x[..., 0], x[..., 1] - 3.1416) < 0.4, (0, 3.1416))
    reaction = ps.Reaction(
        torus.potential, disc, torus.product, torus.kT, diffusion=torus.diffusion
    )
    assert_agrees(ps.solve_kinetics(reaction), REACTIONS["torus"])


def test_a_rate_that_depends_on_the_regions_is_pointed_out():
    reaction = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.7), ps.Ball(1, 0.7), 0.5, friction=1)
    with pytest.warns(ps.SamplingWarning, match="regions' size"):
        ps.solve_kinetics(reaction)


def table(hole):
    x, y = np.linspace(-1.6, 1.6, 41), np.linspace(-1, 1, 21)
    values = 5 * (x[:, None] ** 2 - 1) ** 2 + 6 * y**2
    values[19:22, hole] = np.nan
    return ps.TabulatedPotential(values, (x, y))


A = ps.Ball((-1, 0), 0.2)
B = ps.Ball((1, 0), 0.2)
WELL = ps.SymbolicPotential("5*(x^2 - 1)^2 + 6*y^2", "x y")


@pytest.mark.slow
def test_a_current_that_runs_along_missing_data_is_not_trusted():
    with pytest.warns(ps.SamplingWarning, match="beside unsampled cells"):
        ps.solve_kinetics(ps.Reaction(table(slice(11)), A, B, 1, friction=1))


@pytest.mark.parametrize(
    ("potential", "reactant", "message"),
    [
        (WELL, ps.Ball((0, 0), 0.9), "overlap"),
        (WELL, ps.Region(lambda x: (x[..., 0] < -0.9) | (x[..., 1] > 0.1), (-1, 0)), "overlap"),
        (WELL, ps.Region(lambda x: x[..., 0] < -np.inf, (-1, 0)), "reactant is empty"),
        (WELL, ps.Region(lambda x: x[0] < 0, (-1, 0)), "reactant's function must map"),
        (WELL, ps.Ball((-1, 0), 1e-4), "reactant is finer than the grid"),
        (WELL, ps.Ball(-1, 0.2), "reactant's point has 1"),
        (WELL, (-1, 0), "reactant must be a Ball"),
        (table(slice(0)), ps.Ball((-3, 0), 0.2), "reactant lies outside the table"),
        (table(slice(None)), A, "only through unsampled cells"),
        (ps.SymbolicPotential("exp(-x^2 - y^2)", "x y"), A, "No box holds"),
    ],
)
def test_bad_input(potential, reactant, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.solve_kinetics(ps.Reaction(potential, reactant, B, 1, friction=1))


def test_a_grid_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="Raise spacing"):
        ps.solve_kinetics(ps.Reaction(WELL, A, B, 1, friction=1), spacing=1e-4)
