"""The harmonic rate, against closed forms and the grid."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import Rotated
from tests.kramers import rate_constant
from tests.marks import quietly
from tests.molecules import alanine, argon

ENDS = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)


def plane(formula, kT=0.1, ends=((-1, 0), (1, 0)), **motion):
    regions = (ps.Ball(point, 0.3) for point in ends)
    potential = ps.SymbolicPotential(formula, "x y")
    return ps.Reaction(potential, *regions, kT, **(motion or {"friction": 1}))


@given(st.floats(0.5, 5), st.floats(0.1, 50), st.floats(30, 1e3))
def test_kramers(barrier, mass, gamma):
    reaction = ps.Reaction(ps.DoubleWell(barrier), *ENDS, 0.1, mass=mass, collision_rate=gamma)
    found = ps.harmonic_rate(reaction, saddle=0.1)
    well, top = np.sqrt(np.array([8, 4]) * barrier / mass)
    kappa = top / (np.hypot(gamma / 2, top) + gamma / 2)
    expected = barrier, well / (2 * np.pi), kappa, kappa * well / 2 / np.pi * np.exp(-barrier / 0.1)
    for name, value in zip(("barrier", "prefactor", "transmission", "rate"), expected, strict=True):
        assert float(found[name]) == pytest.approx(value, rel=1e-6, abs=0)
    assert found.saddle_position.values == pytest.approx([0], abs=1e-7)


@pytest.mark.slow
def test_langer_with_a_friction_for_each_axis():
    """At the saddle the Hessian is [[-2, 2], [2, 2]], and at the minimum [[10, 2], [2, 2]]."""
    formula, ends = "(x^2 - 1)^2 + (y + x)^2", ((-0.9, 1.1), (1, -1))
    growth = -np.linalg.eigvals(np.diag([1, 1 / 5]) @ [[-2, 2], [2, 2]]).min()
    expected = growth / (2 * np.pi) * np.sqrt(16 / 8) * np.exp(-10)
    overdamped = ps.harmonic_rate(plane(formula, ends=ends, friction=(1, 5)))
    assert float(overdamped.rate) == pytest.approx(expected, rel=1e-6)
    assert overdamped.minimum_position.values == pytest.approx([-1, 1])
    light = plane(formula, ends=ends, mass=(1e-5, 2e-5), collision_rate=(1e5, 2.5e5))
    assert float(ps.harmonic_rate(light).rate) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_stable_directions_enter_by_their_frequencies():
    flat = ps.SymbolicPotential("(x^2 - 1)^2 + (1 + 3*x^2)*y^2", "x y")
    potential = Rotated(flat, np.linspace(1, 5, 18))
    regions = (ps.Ball(potential.lift([x, 0]), 0.3) for x in (-1, 1))
    found = ps.harmonic_rate(ps.Reaction(potential, *regions, 0.1, mass=1, collision_rate=1))
    assert float(found.prefactor) == pytest.approx(2 * np.sqrt(8) / (2 * np.pi), rel=1e-5)


@pytest.mark.parametrize("kT", [0.02, 0.2])
def test_it_is_too_high_by_the_first_anharmonic_term(kT):
    """The mean first-passage time is longer by the share 3kT / 8ΔU."""
    reaction = ps.Reaction(ps.DoubleWell(), *ENDS, kT, friction=1)
    excess = float(ps.harmonic_rate(reaction).rate / ps.solve_kinetics(reaction).rate) - 1
    assert excess == pytest.approx(3 * kT / 8, rel=0.35, abs=2e-3)


def test_a_free_molecule_has_its_moments_of_inertia():
    """A bond that stretches over a barrier has Kramers' rate, times the ratio of the spheres."""
    potential = argon("2e6*(r - 0.3)^2*(r - 0.5)^2/10")
    r, points = ps.Distance(0, 1), ([0, 0, 0, 0.31, 0, 0], [1, 1, 1, 1, 1.3, 1.4])
    ends = ps.Interval(r, 0, 0.35, points[0]), ps.Interval(r, 0.45, 1, points[1])
    found = ps.harmonic_rate(ps.Reaction(potential, *ends, 2.0, mass=40, collision_rate=10))
    assert float(found.barrier) == pytest.approx(20)
    assert float(found.prefactor) == pytest.approx(np.sqrt(16_000 / 20) / 2 / np.pi * 16 / 9, 1e-4)
    assert (found.rate.units, found.barrier.units) == ("1/ps", "kJ/mol")


def test_constraints_are_refused():
    reaction = alanine(300, constraints=pytest.importorskip("openmm.app").HBonds)[0]
    with pytest.raises(ValueError, match="has constraints"):
        ps.harmonic_rate(reaction)


@pytest.mark.parametrize(
    ("formula", "saddle", "message"),
    [
        ("(x^2 - 1)^2 + (2*x^2 - 1)*y^2 + y^4", (0, 0), "2 unstable directions"),
        ("(x^2 - 1)^2 + y^2", (0.95, 0), "0 unstable directions"),
        ("(x^2 - 1)^2 + x^2*y^2 + y^4", (0.01, 0), "saddle has a direction with no curvature"),
        ("(x + 1)^2 + y^2", None, "no saddle of first order"),
        ("(x^2 - 4)^2 + y^2", None, "a minimum outside the reactant"),
    ],
)
@pytest.mark.slow
def test_what_is_not_a_well_and_a_simple_saddle_is_refused(formula, saddle, message):
    with pytest.raises(ValueError, match=message):
        ps.harmonic_rate(plane(formula), saddle=saddle)


@pytest.mark.slow
def test_a_second_saddle_that_is_as_high_is_pointed_out():
    with pytest.warns(ps.SamplingWarning, match="second saddle"):
        ps.harmonic_rate(plane("7*x^2*(x^2 - 1)^2 + y^2"))


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.01, 0.1, 1, 10])
def test_kramers_turnover(gamma):
    reaction = ps.Reaction(ps.DoubleWell(), *ENDS, 0.2, mass=1, collision_rate=gamma)
    found = ps.harmonic_rate(reaction)
    assert abs(found.rate - rate_constant(reaction)) < found.rate_error < 0.2 * found.rate
    assert ps.diagnose(found).reliable


@pytest.mark.slow
def test_with_other_modes_a_low_friction_leaves_the_rate_unknown():
    with pytest.warns(ps.SamplingWarning, match="friction is so low"):
        found = ps.harmonic_rate(shaped(mass=1, collision_rate=0.01))
    assert ps.diagnose(found).verdict == "unreliable"


def shaped(at_the_saddle=1.0, in_the_wells=1.0, flat=0.0, quartic=1.0, kT=0.1, **motion):
    """The curvatures across the way, and the share of the barrier that has a flat top."""
    along = "(1 - flat)*(x^2 - 1)^2 + flat*((x^4 - 1)^2 - 0.001*x^2)"
    formula = f"{along} + (a*(1 - x^2)^2 + b*x^2)*y^2 + quartic*y^4"
    parameters = {"a": at_the_saddle, "b": in_the_wells, "flat": flat, "quartic": quartic}
    potential = ps.SymbolicPotential(formula, "x y", parameters=parameters)
    ends = ps.Ball((-1, 0), 0.3), ps.Ball((1, 0), 0.3)
    return ps.Reaction(potential, *ends, kT, **motion or {"friction": 1})


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{"at_the_saddle": 1e-3}, {"in_the_wells": 1e-3}, {"flat": 1}])
def test_a_soft_direction_is_not_reliable(shape):
    with pytest.warns(ps.SamplingWarning, match="far from quadratic"):
        found = ps.harmonic_rate(shaped(**shape))
    assert ps.diagnose(found).verdict == "unreliable"
    assert abs(np.log(found.rate / ps.solve_kinetics(shaped(**shape)).rate)) > np.log(5)


def test_a_reliable_rate_has_a_true_error_and_keeps_its_verdict_in_a_file(tmp_path):
    found, exact = ps.harmonic_rate(shaped()), ps.solve_kinetics(shaped())
    assert abs(found.rate - exact.rate) < 2 * found.rate_error < 0.3 * found.rate
    for result in (found, exact):
        result.to_netcdf(tmp_path / "result.nc")
        assert ps.diagnose(xr.load_dataset(tmp_path / "result.nc")).reliable
    with pytest.warns(ps.SamplingWarning, match="too coarse"):
        assert ps.diagnose(ps.solve_kinetics(shaped(kT=0.03), spacing=0.14)).verdict == "unreliable"


@quietly
def test_a_low_barrier_is_not_reliable():
    assert "too low" in ps.diagnose(ps.harmonic_rate(shaped(kT=0.5))).findings["barrier"]
