"""Files that hold something other than a plain free energy."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import surface_file
from tests.io.surfaces.test_reading import read

X = np.linspace(-1.6, 1.6, 33)
WELLS = 5 * (X**2 - 1) ** 2


def text(*columns, heading=""):
    rows = np.column_stack([np.ravel(column) for column in columns])
    return heading + "".join(" ".join(f"{v:.10g}" for v in row) + "\n" for row in rows)


def rate(surface, kT=1):
    reaction = ps.Reaction(surface, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), kT, diffusion=1)
    return float(ps.solve_kinetics(reaction).rate)


def fault(name):
    return ps.read_surface(surface_file(f"faults/{name}"))


@pytest.mark.slow
def test_the_shared_faults_that_can_be_read():
    # The cliff cuts 6 % off the reactant's basin.
    assert rate(fault("cliff.dat")) == pytest.approx(0.0276 / 0.94, rel=0.02)
    assert fault("cliff.dat").energy(np.linspace(-2, 2, 4001)[:, None]).min() > -1e-4
    assert np.nanmin(fault("empty_bins.xvg").values) == 20
    assert fault("abf.grad").energy([0]) == pytest.approx(5, abs=1e-3)
    assert rate(fault("in_kT.dat")) == pytest.approx(0.0276, rel=0.005)
    assert fault("comment.dat").dof == 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("abf.count", "counts.*pmf"),
        ("probability.xvg", "probabilities.*logarithm"),
        ("pullx.xvg", "time series.*read_series"),
        ("KERNELS", "OPES kernels.*FES_from_State"),
        ("matrix.dat", "axes are missing.*TabulatedPotential"),
    ],
)
def test_the_shared_faults_that_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        fault(name)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("# r count\n", "counts"),
        ("r +/-\n", "errors"),
        ("r P(r)\n", "probabilities"),
        ("# r g(r)\n", "probabilities"),
        ("r\tH (kJ/mol)\n", "enthalpy"),
        ("r log10(P)\n", "logarithms"),
        ('@ title "Entropy"\n@ yaxis label "TDS (kJ/mol)"\n', "entropy"),
        ('@ yaxis label "RMSD (nm)"\n', "labelled 'RMSD"),
        ("# xi dA/dxi\n", "kind='gradient'"),
        ("# time(ps) distance\n", "time series"),
        ("#! FIELDS time d\n", "time series"),
        ("#   step   d\n", "time series"),
        ('@ title "Umbrella histograms"\n@ yaxis label "count"\n', "counts"),
        ('@ title "Friction tensor"\n@ yaxis label "friction (kJ ps, or kJ)"\n', "friction"),
    ],
)
def test_a_label_that_names_another_kind_is_refused_unless_overruled(tmp_path, heading, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text(X, WELLS, heading=heading))
    assert read(tmp_path, text(X, WELLS, heading=heading), kind="energy").values.max() > 12


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.round(1000 * np.exp(-WELLS)), "counts"),
        (np.exp(-WELLS) / np.exp(-WELLS).sum(), "probabilities"),
        (np.exp(-WELLS) / np.trapezoid(np.exp(-WELLS), X), "probabilities"),
        (np.random.default_rng(0).normal(size=33), "time series"),
    ],
)
def test_bare_values_that_look_like_another_kind_are_refused(tmp_path, values, reason):
    with pytest.raises(ValueError, match=f"may not hold a free energy.*{reason}.*kind='energy'"):
        read(tmp_path, text(X, values))
    read(tmp_path, text(X, values, heading="# x F\n"))


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [0, 1])
@pytest.mark.parametrize("dof", [1, 2, 3])
def test_a_colvars_gradient_is_integrated(tmp_path, dof, periodic):
    n, formula = 24, "2*cos(2*x) + sin(x + 0.3)" + " + cos(x - y) + sin(y)" * (dof > 1)
    true = ps.SymbolicPotential(formula + " + sin(z + x)" * (dof > 2), list("xyz"[:dof]))
    step = (2 * np.pi if periodic else 4.0) / n
    nodes = np.stack(np.meshgrid(*[step * (np.arange(n) + 0.5)] * dof, indexing="ij"), axis=-1)
    slopes = true.gradient(nodes) + 0.3 * periodic  # noise leaves a net rise round a period
    heading = f"# {dof}\n" + f"# 0 {step:.14e} {n} {periodic}\n" * dof
    columns = [*np.moveaxis(nodes, -1, 0), *np.moveaxis(slopes, -1, 0)]
    (path := tmp_path / "run.czar.grad").write_text(text(*columns, heading=heading))
    surface = ps.read_surface(path)
    assert surface.periods == (2 * np.pi * periodic,) * dof
    assert np.ptp(surface.values - true.energy(nodes)) < 0.03


def test_a_gradient_is_not_carried_across_cells_with_no_samples(tmp_path):
    slopes = np.where(np.isin(np.arange(33), [26, 27, 28]), 0, 20 * X * (X**2 - 1))
    with pytest.warns(ps.SamplingWarning, match="4 cells are cut off"):
        surface = read(tmp_path, text(X, slopes), kind="gradient")
    assert np.isnan(surface.values[26:]).all()
    assert surface.values[:26] == pytest.approx(WELLS[:26], abs=0.02)


@pytest.mark.parametrize("shift", [0, -20, -21.5])
@pytest.mark.parametrize("empty", [[18, 19], [0, 1, 2], [32]])
def test_the_bins_that_gmx_wham_left_empty_are_masked(tmp_path, empty, shift):
    is_empty = np.isin(np.arange(33), empty)
    pmf = np.where(is_empty, 0, WELLS + 20 + 0.1 * X) + shift * (len(empty) > 1)
    surface = read(tmp_path, text(X, pmf, heading='@ title "Umbrella potential"\n'))
    assert (np.isnan(surface.values) == is_empty).all()


def test_zeros_in_a_bare_table_are_masked_only_if_they_stand_apart(tmp_path):
    assert not np.isnan(read(tmp_path, text(X, WELLS)).values).any()
    with pytest.warns(ps.SamplingWarning, match="2 cells are 0"):
        surface = read(tmp_path, text(X, np.where(np.abs(X - 0.25) < 0.1, 0, WELLS + 20)))
    assert np.nanmin(surface.values) == 20


@pytest.mark.parametrize("comment", ["# free energy in kJ/mol", "# PMF from WHAM", "# F r theta"])
def test_a_comment_is_not_a_heading(tmp_path, comment):
    x, y = np.meshgrid(X, np.linspace(-1, 1, 9), indexing="ij")
    values = WELLS[:, None] + 3 * y**2
    assert read(tmp_path, text(x, y, values, heading=comment + "\n")).values == pytest.approx(
        values
    )


@pytest.mark.parametrize("heading", ["F (kT)", "F/kT", "G [k_BT]", "PMF (units of kBT)", "F_RT"])
def test_energies_in_kT_want_a_kT_of_1(tmp_path, heading):
    surface = read(tmp_path, text(X, WELLS, heading=f"x\t{heading}\n"))
    assert rate(surface) == pytest.approx(0.0276, rel=0.005)
    with pytest.warns(ps.SamplingWarning, match="kT should be 1"):
        rate(surface, 2.494)


def test_a_temperature_is_taken_in_the_unit_of_the_heading(tmp_path):
    unit = pytest.importorskip("openmm.unit")
    surface = read(tmp_path, text(X, WELLS, heading="x\tF (kcal mol-1)\n"))
    assert ps.Bridge(surface, -1, 1, 1, 300 * unit.kelvin, friction=1).kT == pytest.approx(
        0.59616, rel=1e-4
    )


@pytest.mark.parametrize(
    "content",
    [
        text(X, WELLS, X**2, heading="# x F(kT) err\n# ------\n"),
        text(X, WELLS, X**2, heading="#x\tF/kT\t+/-\n# Exported on Monday\n"),
        text(X, WELLS, X**2, heading="x （nm）,F （kT）,σ\n")
        .replace(" ", ",")
        .replace(",（", "（"),
        "x (nm) F (kT) sd remark\n" + text(X, WELLS, X**2).replace("\n", " fine\n"),
        text(X**2, WELLS, X, heading="error F(kT) x\n"),
    ],
)
def test_the_unit_and_the_error_survive_other_layouts(tmp_path, content):
    surface = read(tmp_path, content)
    assert (surface.space.energy_unit, surface.variables) == ("kT", ("x",))
    assert np.array([surface.values, surface.error]) == pytest.approx(np.array([WELLS, X**2]))


def test_an_evenly_spaced_column_is_a_coordinate_only_if_it_is_called_sigma(tmp_path):
    assert read(tmp_path, text(X + 2, WELLS, X, heading="error F x\n")).variables == ("x",)
    assert read(tmp_path, text(X + 2, WELLS, heading="sigma F\n")).variables == ("sigma",)


@pytest.mark.parametrize("words", ["lost", "not known"])
def test_a_damaged_first_row_is_not_taken_for_the_headings(tmp_path, words):
    with pytest.raises(ValueError, match="line 2: expected 3 numbers"):
        read(tmp_path, text(X, WELLS, X**2, heading=f"x F(kT) err\n-1.7 {words} 0.1\n"))


@pytest.mark.parametrize("columns", [(X, WELLS), (X, WELLS, X**2)])
@pytest.mark.parametrize(("row", "kept"), [(0, X[1:]), (-1, X[:-1])])
def test_a_row_at_either_end_is_not_dropped_in_silence(tmp_path, columns, row, kept):
    lines = text(*columns).splitlines(keepends=True)
    rest = lines[row].split(" ", 1)[1]
    lines[row], heading = f"lost {rest}", " ".join(["r", "F", "err"][: len(columns)]) + "\n"
    with pytest.warns(ps.SamplingWarning, match=f"line {row % 33 + 2}: 'lost 12.168.* as a row"):
        surface = read(tmp_path, heading + "".join(lines))
    assert surface.variables == ("r",) and surface.axes[0] == pytest.approx(kept)
    for failed in ("#N/A", "#DIV/0!"):
        lines[row] = f"{failed} {rest}"
        with pytest.raises((ValueError, ps.SamplingWarning), match=f"line {row % 33 + 1}: "):
            read(tmp_path, "".join(lines))


@pytest.mark.parametrize("separator", [",", "\t"])
def test_the_next_column_is_not_read_for_an_empty_one(tmp_path, separator):
    def table(*headings):
        return (" ".join(headings) + "\n" + text(X, WELLS).replace(" ", "  ")).replace(
            " ", separator
        )

    for headings in (("x", "Free", "other"), ("#x", "value", "other")):
        with pytest.raises(ValueError, match=f"column '{headings[1]}' is empty"):
            read(tmp_path, table(*headings))
        assert read(tmp_path, table(*headings), column="other").values == pytest.approx(WELLS)
    assert read(tmp_path, table("x", "remark", "F")).values == pytest.approx(WELLS)


def test_numbers_may_be_headings(tmp_path):
    content = text(X, WELLS, 2 * WELLS, heading="x 300.0 310.0\n")
    with pytest.warns(ps.SamplingWarning, match="begin it with #"):
        assert read(tmp_path, content, column="310.0").values == pytest.approx(2 * WELLS)
    assert read(tmp_path, f"#{content}", column="310.0").values == pytest.approx(2 * WELLS)
