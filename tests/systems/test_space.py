"""Names, units and periods, from the public API alone."""

import pickle

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps


class Torsion(ps.Potential):
    space = ps.Space(
        ("phi", "r"),
        units={"phi": "rad", "r": "nm"},
        periodic={"phi": 2 * np.pi},
        energy_unit="kJ/mol",
        time_unit="ps",
    )

    def energy(self, x):
        return np.cos(2 * x[..., 0]) + x[..., 1] ** 2


def bridge(potential):
    return ps.Bridge(potential, (1.5, 0), (1.9, 0), 0.2, 0.5, friction=1)


def test_results_files_and_plots_carry_the_space(tmp_path):
    simulation = ps.Simulation(bridge(Torsion()), ps.Guided(), dt=0.01, observers=[ps.Energy()])
    simulation.run(10, seed=0, output=tmp_path / "paths.nc").close()
    paths = xr.load_dataset(tmp_path / "paths.nc")
    assert paths.identical(simulation.run(10, seed=0))
    assert paths.dof_name.values.tolist() == ["phi", "r"]
    assert paths.dof_period.values.tolist() == [2 * np.pi, 0]
    assert (paths.position.units, paths.energy.units, paths.time.units) == (
        "rad, nm",
        "kJ/mol",
        "ps",
    )
    density = ps.path_density(paths, weighted=False)
    assert density.units == "rad^-1 nm^-1"
    for ax in (
        ps.plotting.plot_paths(paths),
        ps.plotting.plot_paths(paths, Torsion()),
        ps.plotting.plot_density(density),
    ):
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("phi (rad)", "r (nm)")
    ax = ps.plotting.plot_coordinate(paths, 1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (ps)", "r (nm)")


@pytest.mark.parametrize(
    ("other", "period"),
    [
        (ps.SymbolicPotential("sin(x) + y^4", "x y"), 2 * np.pi),
        (ps.Harmonic([0, 3]), 2 * np.pi),
        (ps.Harmonic([0.01, 3]), 0),
        (ps.SymbolicPotential("exp(-100*(x - 1)^2)", "x y"), 0),
    ],
)
def test_a_sum_keeps_the_space_and_the_periods_that_still_hold(other, period):
    for total in (Torsion() + other, pickle.loads(pickle.dumps(other + Torsion()))):
        space = total.space
        assert (space.variables, space.units) == (("phi", "r"), ("rad", "nm"))
        assert (space.periods, space.energy_unit) == ((period, 0), "kJ/mol")


def test_an_attribute_that_was_already_called_space_is_left_alone():
    class Old(ps.MexicanHat):
        space = np.linspace(0, 1, 5)

    assert "dof_name" not in ps.Simulation(bridge(Old()), ps.Guided(), dt=0.01).run(2).coords


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Space("phi", periodic={"psi": 1}), "periods"),
        (lambda: ps.Space(("a", "a")), "different"),
        (lambda: Torsion() + ps.SymbolicPotential("a", "a b", energy_unit="eV"), "eV and kJ/mol"),
        (lambda: bridge(ps.SymbolicPotential("cos(a)", "a b", periodic={"a": 360})), "not repeat"),
        (lambda: bridge(type("One", (Torsion,), {"space": ps.Space("phi")})()), "name each"),
    ],
)
def test_a_space_that_is_not_true_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
