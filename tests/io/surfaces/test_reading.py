import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import surface_file

X, Y = np.linspace(0.2, 1.3, 12), np.linspace(-np.pi, np.pi, 16, endpoint=False)
GRID = np.stack(np.meshgrid(X, Y, indexing="ij"), axis=-1)
VALUES = 5 * (GRID[..., 0] - 0.5) ** 2 + (1 + GRID[..., 0]) * np.sin(GRID[..., 1] + 0.3)
VALUES -= VALUES.min()
HOLES = np.zeros(VALUES.shape, bool)
HOLES[-2:, 10:13] = True
TURN = {"y": 2 * np.pi}


def rows(hole, first_fastest=False, separator=" ", extra=(), values=VALUES, y=Y, digits=9):
    table = np.stack([*np.meshgrid(X, y, indexing="ij"), values, *extra], axis=-1)
    table[: len(X), : len(Y), 2][HOLES] = hole
    table = (table.swapaxes(0, 1) if first_fastest else table).reshape(-1, table.shape[-1])
    return "".join(separator.join(f"{v:.{digits}f}" for v in row) + "\n" for row in table)


def padded(hole, before, after, **options):
    y = -np.pi + np.pi / 8 * np.arange(16 + after)
    return rows(hole, values=np.pad(VALUES, ((0, 0), (before, after)), "wrap"), y=y, **options)


def xpm():
    levels = np.append(np.unique(VALUES[~HOLES]), VALUES.max() + 1)
    codes = [chr(65 + i // 26) + chr(65 + i % 26) for i in range(len(levels))]
    index = np.where(HOLES, -1, np.searchsorted(levels, VALUES))
    edges = [np.append(a, 2 * a[-1] - a[-2]) - (a[1] - a[0]) / 2 for a in (X, Y)]
    text = (
        f'/* XPM */\n/* legend: "G (kJ/mol)" */\nstatic char *x[] = {{\n"12 16 {len(levels)} 2",\n'
    )
    text += "".join(f'"{c} c #000000 " /* "{v}" */,\n' for c, v in zip(codes, levels, strict=True))
    for name, part in (("x", edges[0][:5]), ("x", edges[0][5:]), ("y", edges[1])):
        text += f"/* {name}-axis: {' '.join(f'{v:.6g}' for v in part)} */\n"
    return text + ",\n".join('"' + "".join(codes[i] for i in row) + '"' for row in index.T[::-1])


PLUMED = (
    "#! FIELDS d phi file.free der_d\n#! SET min_d 0.2\n#! SET max_d 1.3\n#! SET nbins_d 12\n"
    "#! SET periodic_d false\n#! SET min_phi -pi\n#! SET max_phi pi\n#! SET nbins_phi 16\n"
    "#! SET periodic_phi true\n"
)
AWH = '@ title "AWH"\n@ yaxis label "(kJ/mol)"\n@ s0 legend "awh-dim1"\n@ s1 legend "PMF"\n'
CSV = "r (nm),angle (rad),G (kJ/mol)\n" + rows(np.nan, separator=",")
FORMATS = {
    "plumed": (PLUMED + rows(np.inf, True, extra=[VALUES]), None),
    "opes": (padded(np.inf, 0, 1, first_fastest=True), TURN),
    "colvars": (f"# 2\n# 0.15 0.1 12 0\n# -3.3379 {np.pi / 8:.6e} 16 1\n\n" + rows(np.nan), None),
    "grossfield": (
        "#X\t\tY\t\tFree\t\tPro\n" + padded(9999999, 0, 3, separator="\t").replace("\n", "\t0.1\n"),
        {"Y": 6.2832},
    ),
    "bauer": ("#coord1 coord2 Free Energy +/-\n" + rows(np.inf, True, extra=[VALUES]), ["coord2"]),
    "awh": (AWH + rows(0), TURN),
    "awh -more": (AWH + '@ s2 legend "Target ref value distr"\n' + rows(0, extra=[~HOLES]), TURN),
    "sham": (xpm(), TURN),
    "csv": (CSV, ["angle"]),
    "energy first": (
        "".join(",".join(np.roll(s.split(","), 1)) + "\n" for s in CSV.splitlines()),
        ["angle"],
    ),
    "pandas": (
        ",x,y,F\n"
        + "".join(f"{i},{s}\n" for i, s in enumerate(CSV.replace("nan", "").splitlines()[1:])),
        TURN,
    ),
    "german": ("Fläche, 2026\n\n" + CSV.replace(",", ";").replace(".", ","), ["angle"]),
}


def read(tmp_path, content, **options):
    path = tmp_path / "surface"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ps.read_surface(path, **options)


def assert_is_the_surface(table, tolerance=1e-5):
    np.testing.assert_allclose(table.values, np.where(HOLES, np.nan, VALUES), atol=tolerance)
    for found, axis in zip(table.axes, (X, Y), strict=True):
        np.testing.assert_allclose(found, axis, atol=tolerance)
    assert table.periods == (0, 2 * np.pi)


@pytest.mark.parametrize("name", FORMATS)
def test_a_lopsided_surface_comes_back_from_every_format(tmp_path, name):
    text, periodic = FORMATS[name]
    assert_is_the_surface(read(tmp_path, text, periodic=periodic))


@pytest.mark.slow
@given(
    st.randoms(),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_any_order_encoding_and_line_end(tmp_path_factory, random, encoding, newline, pack):
    heading, *lines = CSV.replace("nm", "Å").splitlines()
    random.shuffle(lines)
    content = pack(newline.join([heading, *lines]).encode(encoding))
    table = read(tmp_path_factory.mktemp("file"), content, periodic="angle")
    assert_is_the_surface(table)
    assert (table.variables, table.space.units) == (("r", "angle"), ("Å", "rad"))
    assert table.space.energy_unit == "kJ/mol"


def test_rounded_ends_and_an_undeclared_period(tmp_path):
    text = padded(np.nan, 0, 1, digits=3)
    assert_is_the_surface(read(tmp_path, text, periodic=TURN), 1e-3)
    with pytest.warns(ps.SamplingWarning, match=r"y looks periodic.*'y': 6\.28319"):
        assert read(tmp_path, text).periods == (0, 0)
    assert read(tmp_path, text, periodic=False).periods == (0, 0)


def test_three_dimensions_and_a_chosen_column(tmp_path):
    x = np.stack(np.meshgrid(*[np.arange(n) / 7 for n in (6, 7, 8)], indexing="ij"), -1)
    table = np.column_stack([x.reshape(-1, 3), x.reshape(-1, 3) @ [[1, 0], [2, 1], [4, 9]]])
    text = "a b c first second\n" + "\n".join(" ".join(map(str, row)) for row in table[::-1])
    assert read(tmp_path, text).energy([0.1, 0.2, 0.3]) == pytest.approx(1.7)
    for column in ("second", 4, -1):
        assert read(tmp_path, text, column=column).energy([0.1, 0.2, 0.3]) == pytest.approx(2.9)


@pytest.mark.parametrize(
    ("cells", "word"), [(HOLES, "plateau"), (np.equal(VALUES, VALUES[5, 5]), "outlier")]
)
@pytest.mark.parametrize("value", [1000, -999])
def test_an_unmarked_placeholder_is_pointed_out(cells, word, value):
    with pytest.warns(ps.SamplingWarning, match=f"{word}.*unsampled={value}"):
        ps.TabulatedPotential(np.where(cells, value, VALUES), (X, Y))
    table = ps.TabulatedPotential(np.where(cells, value, VALUES), (X, Y), unsampled=value)
    np.testing.assert_array_equal(np.isnan(table.values), cells)


@pytest.mark.slow
def test_smoothing_says_how_far_it_lowered_the_barrier(tmp_path):
    text = "".join(f"{a} {5 * np.cos(np.radians(2 * a))}\n" for a in range(0, 360, 5))
    with pytest.warns(ps.SamplingWarning, match=r"barrier.* from 10 to 8\.72"):
        table = read(tmp_path, text, periodic=True, smoothing=15)
    assert table.smoothed_barrier == pytest.approx(
        (10, 10 * np.exp(-(np.radians(30) ** 2) / 2)), 1e-3
    )
    assert "from 10 to 8.72" in repr(table)


def test_adaptive_hills(tmp_path):
    text = "#! FIELDS time a b sigma_a_a sigma_b_b sigma_b_a height biasf\n1 0 1 0.3 0.2 0.1 2 5\n"
    factor, shift = np.array([[0.3, 0], [0.1, 0.2]]), np.array([0.2, -0.1])
    expected = -2 * np.exp(-shift @ np.linalg.solve(factor @ factor.T, shift) / 2)
    assert read(tmp_path, text).energy(shift + np.array([0, 1])) == pytest.approx(
        expected, abs=0.01
    )


LINES = rows(1.5).splitlines(keepends=True)
FOUR = "".join(" ".join(map(str, (*i, sum(i)))) + "\n" for i in np.ndindex(6, 6, 6, 6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(LINES[:50] + LINES[51:]), "line 5[01]: .*ragged"),
        ("".join(LINES)[:-20], "line 192: expected 3 numbers"),
        ("".join(LINES + [f"{k.rstrip()}1\n" for k in LINES]), "line 244: .*repeated from line 52"),
        ("".join([*LINES[:9], "0.2 0.3 oops\n", *LINES[10:]]), "line 10: expected"),
        ("".join(line.rsplit(" ", 1)[0] + "\n" for line in LINES), "no column for the energy"),
        (
            "".join(FORMATS["plumed"][0].splitlines(keepends=True)[:-24]),
            "line 177: it is truncated",
        ),
        ("".join(FORMATS["colvars"][0].splitlines(keepends=True)[:-16]), "truncated"),
        (xpm()[:-50], "truncated"),
        (FOUR, "4 coordinates"),
        ("hello\nworld\n", "no table"),
        ("1 2\n2 3\n", "at least 6"),
        pytest.param(
            gzip.compress(b"1 2\n" * 4_000_001, 1, mtime=0),
            "limit of 4,000,000 rows",
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_files_get_one_line(tmp_path, text, message):
    with pytest.raises(ValueError, match=message) as error:
        read(tmp_path, text, periodic=False)
    assert str(tmp_path) in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "lowest", "where", "holes"),
    [
        ("ala2_sumhills.dat", -114.0752, (-1.2566, 1.2566), 0),
        ("butane_sumhills.dat", -42.8228, (-np.pi,), 0),
        ("plumed_convert_to_fes.dat", -0.0128, (-1.508, 1.131), 1757),
        ("colvars_2d.pmf", 0, (0, 0.5), 0),
        ("grossfield_1d.dat", 9.2892, (0.4494,), 1),
        ("sham_gibbs.xpm", 0, (3.330, -0.189), 593),
    ],
)
def test_public_files(name, lowest, where, holes):
    table = ps.read_surface(surface_file(name))
    cell = np.unravel_index(np.nanargmin(table.values), table.values.shape)
    assert table.values[cell] == pytest.approx(lowest, abs=1e-4)
    assert [axis[i] for axis, i in zip(table.axes, cell, strict=True)] == pytest.approx(
        where, abs=5e-4
    )
    assert np.isnan(table.values).sum() == holes


def test_public_files_that_hold_the_same_surface():
    picture = ps.read_surface(surface_file("sham_gibbs.xpm"))
    with pytest.warns(ps.SamplingWarning, match=r"unsampled=12\.7"):
        ps.read_surface(surface_file("sham_gibbs.csv"))
    table = ps.read_surface(surface_file("sham_gibbs.csv"), unsampled=12.7)
    np.testing.assert_array_equal(table.values, picture.values)
    np.testing.assert_allclose(table.axes, picture.axes, atol=1e-4)
    hills, grid = (ps.read_surface(surface_file(f"butane_{k}")) for k in ("HILLS", "sumhills.dat"))
    # sum_hills cuts each hill's tails off.
    np.testing.assert_allclose(hills.energy(grid.axes[0][:, None]), grid.values, atol=0.36)
