"""Files as particular programs write them, which are easy to misread or to refuse."""

import numpy as np
import pytest

import pathsampler as ps
from pathsampler.cli import main
from tests.io.surfaces.test_hills import CENTRES, HEADER, energies, lines, summed
from tests.io.surfaces.test_kinds import WELLS, X, text
from tests.io.surfaces.test_reading import read, xpm

SLOPES = 20 * X * (X**2 - 1)
COLVARS = "# 1\n# -1.65 0.1 33 0\n\n"
GRID = np.meshgrid(X, np.linspace(-1, 1, 9), indexing="ij")
PLANE = WELLS[:, None] + 3 * GRID[1] ** 2


def plumed(x, values, label="file.free", periodic="false", high=None):
    settings = {"min": x[0], "max": high or x[-1], "nbins": len(x), "periodic": periodic}
    heading = "".join(f"#! SET {key}_s {value}\n" for key, value in settings.items())
    return text(x, values, heading=f"#! FIELDS s {label}\n{heading}")


@pytest.mark.slow
def test_adaptive_hills_are_refused_and_other_multivariate_ones_are_not(tmp_path):
    def hills(widths):
        heading = "#! FIELDS time d sigma_d_d height biasf\n#! SET multivariate true\n"
        return text(np.arange(60), CENTRES, widths, [0.5] * 60, [10] * 60, heading=heading)

    with pytest.raises(ValueError, match=r"adaptive.*ln det σ.*kind='energy'"):
        read(tmp_path, hills(0.1 * CENTRES))
    assert read(tmp_path, hills(0.1 * CENTRES), kind="energy").dof == 1
    assert summed(CENTRES) == energies(tmp_path, hills([0.1] * 60))


def test_hills_that_are_repeated_under_one_header_count_once(tmp_path):
    assert summed(CENTRES) == energies(tmp_path, HEADER + lines(range(40)) + lines(range(25, 60)))


def test_an_opes_grid_that_is_cut_is_not_periodic(tmp_path):
    def period(x, values, high=None, **options):
        return read(tmp_path, plumed(x, values, periodic="true", high=high), **options).periods[0]

    turn = np.linspace(-np.pi, np.pi, 41)
    assert period(X, WELLS + X) == 0
    assert period(turn, np.cos(turn)) == period(turn[:-1], np.cos(turn[:-1]), np.pi) == 2 * np.pi
    assert period(X[:-1], WELLS[:-1], X[-1]) == pytest.approx(3.2)
    with pytest.raises(ValueError, match=r"both ends.*periodic=\{'s': 0\}"):
        period(X, WELLS)
    assert period(X, WELLS, periodic={"s": 0}) == 0


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.zgrad", text(X, SLOPES, heading=COLVARS), "czar.grad"),
        ("run.abf1.hist.zgrad.BAK", text(X, SLOPES, heading=COLVARS), "czar.grad"),
        ("run.ti.grad", text(X, -SLOPES, heading=COLVARS), "opposite sign"),
        ("run.ti.force", text(X, -SLOPES), "opposite sign"),
        ("profile", text(X, SLOPES, heading=COLVARS), "kind='gradient'"),
        ("run.meta.hills.traj", text(np.arange(33) * 500, X, 0.1 + X**2, WELLS), "list of hills"),
        ("hills", text(np.arange(33) * 500, X, [0.1] * 33, 2 + X), "list of hills"),
        ("histo", plumed(X, 731.5 * np.exp(-WELLS), "hh"), "HISTOGRAM"),
        ("meta", "".join(f"w/{i}.xvg {x} {200 + i}\n" for i, x in enumerate(X)), "WHAM's list"),
        ("meta", "#file r0 k\n" + "".join(f"w{x}.dat {x} 200\n" for x in X), "WHAM's list"),
    ],
)
def test_look_alikes_are_refused(tmp_path, name, content, message):
    (path := tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        ps.read_surface(path)


def test_their_right_neighbours_are_read(tmp_path):
    (path := tmp_path / "run.czar.grad").write_text(text(X, SLOPES, heading=COLVARS))
    assert ps.read_surface(path).energy([0]) == pytest.approx(5, abs=1e-3)
    for label, values in {"ff": WELLS + 2, "a": WELLS - 2, "b": WELLS + X - min(WELLS + X)}.items():
        assert read(tmp_path, plumed(X, values, label)).values == pytest.approx(values)


@pytest.mark.parametrize(
    ("title", "legend"),
    [("Enthalpy Landscape", "H (kJ/mol)"), ("", "TDS (kJ/mol)"), ("RMS deviation", "RMSD (nm)")],
)
def test_other_pictures_of_gromacs_are_refused(tmp_path, title, legend):
    kept = [line for line in xpm().splitlines() if "title:" not in line and "legend:" not in line]
    kept.insert(1, f'/* title: "{title}" */\n/* legend: "{legend}" */')
    with pytest.raises(ValueError, match=r"free energy.*kind='energy'"):
        read(tmp_path, "\n".join(kept))
    assert read(tmp_path, "\n".join(kept), kind="energy", periodic=False).dof == 2


def test_the_free_energy_is_chosen_among_its_parts(tmp_path):
    content = text(X, X**2, WELLS, heading="x\tH (kJ/mol)\tG (kJ/mol)\n")
    assert read(tmp_path, content).values == pytest.approx(WELLS)


@pytest.mark.parametrize("colour", ["", "\x1b[31m"])
def test_westpas_table_gives_its_minus_ln_p_in_kT(tmp_path, colour):
    names = "midpoint of bin", "probability in bin", "-ln P", "log10 P"
    columns = "".join(f"# {colour}column {i}: {name}\n" for i, name in enumerate(names))
    heading = f"# source data: a.h5\n{columns}"
    surface = read(tmp_path, text(X, np.exp(-WELLS), WELLS, -WELLS / np.log(10), heading=heading))
    assert surface.values == pytest.approx(WELLS)
    assert surface.space.energy_unit == "kT"


def test_a_mirrored_profile_may_hold_its_middle_twice(tmp_path):
    z, half = np.r_[-X[:15:-1], X[16:]], WELLS[16:]
    assert read(tmp_path, text(z, np.r_[half[::-1], half])).values == pytest.approx(WELLS)
    with pytest.raises(ValueError, match=r"repeated.*another value"):
        read(tmp_path, text(z, np.r_[half[::-1], half + 1]))


@pytest.mark.parametrize("remark", ["#points  fes #shift=  1.25", "# points fes 1.25"])
def test_a_remark_with_as_many_words_as_there_are_columns(tmp_path, remark):
    surface = read(tmp_path, text(*GRID, PLANE, heading=remark + "\n"))
    assert surface.values == pytest.approx(PLANE)


@pytest.mark.parametrize("where", ["title", "s0 legend", "s1 legend", "zaxis label"])
def test_an_xvg_whose_y_axis_is_the_second_coordinate(tmp_path, where):
    heading = f'@ {where} "G (kJ/mol)"\n@ xaxis label "r (nm)"\n@ yaxis label "z (nm)"\n'
    surface = read(tmp_path, text(*GRID, PLANE, heading=heading))
    space = surface.space
    assert (space.variables, space.units, space.energy_unit) == (("r", "z"), ("nm", "nm"), "kJ/mol")
    assert surface.values == pytest.approx(PLANE)


@pytest.mark.parametrize("heading", ["bin f df", "x F dF", "x f dF", "x pmf df", "x dG ddG"])
def test_a_column_df_is_the_error(tmp_path, heading):
    surface = read(tmp_path, text(X, WELLS, X**2, heading=f"# {heading}\n"))
    assert np.array([surface.values, surface.error]) == pytest.approx(np.array([WELLS, X**2]))
    assert read(tmp_path, text(X**2, WELLS, X, heading="dG G x\n")).values == pytest.approx(WELLS)
    assert read(tmp_path, text(X, WELLS, SLOPES, heading="# x F dF\n")).error is None


@pytest.mark.parametrize("name", ["d/nm", "@0", "a/b", "rate", "dof", "-x", r"$\z$"])
def test_a_coordinate_may_be_called_anything(tmp_path, name):
    surface = read(tmp_path, text(X, WELLS, heading=f"# {name}\tF\n"))
    reaction = ps.Reaction(surface, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 1, diffusion=1)
    (kinetics := ps.solve_kinetics(reaction)).to_netcdf(tmp_path / "kinetics.nc")
    assert kinetics[kinetics.committor.dims[0]].long_name == name.removesuffix("/nm")


@pytest.mark.slow
def test_the_command_writes_everything_for_such_names(tmp_path):
    (file := tmp_path / "fes").write_text(text(*GRID, PLANE, heading="#! FIELDS @0 d/x F\n"))
    options = ["--from", "0", "--to", "1", "--kT", "1", "--paths", "50", "--seed", "0", "-o"]
    assert main(["surface", str(file), *options, str(tmp_path)]) == 0
    assert "d/x" in (tmp_path / "report.html").read_text(encoding="utf-8").replace("\\u002f", "/")
