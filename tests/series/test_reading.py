"""read_series and read_umbrellas, on files as programs and people write them."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler._support import text

X = np.round(np.sin(np.arange(40) / 3) * 2, 3)
TIME = np.arange(40) * 0.5
PLUMED = "#! FIELDS time psi d\n#! SET min_psi -pi\n#! SET max_psi pi\n"


def rows(form, which=slice(None), x=X):
    return "".join(
        form.format(t=t, x=v, i=round(2 * t)) + "\n"
        for t, v in zip(TIME[which], x[which], strict=True)
    )


def colvar(which=slice(None), x=X):
    return PLUMED + rows(" {t:.1f} {x:.3f} 1.000", which, x)


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, name="data", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ps.read_series(tmp_path / name, *arguments, **options)

    return read


XVG = '# gmx\n@ title "Pull COM"\n@ xaxis label "Time (ps)"\n@ yaxis label "Position (nm)"\n'
CSV = "time (ns),r (nm)\n" + rows("{t},{x}")
FILES = {
    "PLUMED": (colvar(), "psi", 0.5, "ps", "rad"),
    "zipped": (gzip.compress(colvar().encode()), "PSI", 0.5, "ps", "rad"),
    "xvg": (XVG + rows("{t}\t{x}") + "&\n", None, 0.5, "ps", "nm"),
    "legends": (
        XVG + '@ s0 legend "1 ref"\n@ s1 legend "1"\n' + rows("{t} 9 {x}"),
        "1",
        0.5,
        "ps",
        "nm",
    ),
    "Colvars": ("#  step   r   E_harmonic\n" + rows("  {i}0  {x:.5e}  0.0"), None, 10, "step", "1"),
    "vectors": ("# step v r\n" + rows(" {i} ( 1 , {x} , 3 ) 5"), "v_2", 1, "step", "1"),
    "cpptraj": ("#Frame   Dis_00001\n" + rows("  {i}  {x}"), None, 1, "frame", "1"),
    "DUMPAVE": (rows("  {i}00   {x}"), None, 100, "1", "1"),
    "one column": (rows("{x}"), None, 1, "frame", "1"),
    "CSV": (CSV, None, 0.5, "ns", "nm"),
    "UTF-16": (CSV.replace("\n", "\r\n").encode("utf-16"), None, 0.5, "ns", "nm"),
    "semicolons": ("Run 3\n\n" + CSV.replace(",", ";").replace(".", ","), "r", 0.5, "ns", "nm"),
    "pandas": (",Time,r\n" + rows("{i},{t},{x}") + ",,\n", None, 0.5, "1", "1"),
    "labels": ("run,time_ps,r\n" + rows("first,{t},{x}"), None, 0.5, "ps", "1"),
    "one true minus": (CSV.replace("-", "−", 1), None, 0.5, "ns", "nm"),
    "no last newline": (colvar()[:-1], "psi", 0.5, "ps", "rad"),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file(read, kind):
    content, columns, *expected = FILES[kind]
    series = read(content, columns)
    np.testing.assert_allclose(series.runs, [X[:, None]])
    assert [series.dt, series.space.time_unit, *series.space.units] == expected
    assert series.periods == 2 * np.pi * (expected[-1] == "rad")


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", X), np.save(tmp_path / "b.npy", np.column_stack([TIME, X, -X]))
    assert ps.read_series(tmp_path / "a.npy", dt=0.2).frames.shape == (40, 1)
    series = ps.read_series(tmp_path / "b.npy")
    assert series.dt == 0.5 and series.frames.tolist() == np.column_stack([X, -X]).tolist()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(len(colvar()) - 60, len(colvar())))
def test_a_file_cut_anywhere_gives_only_whole_frames(tmp_path_factory, size):
    (file := tmp_path_factory.mktemp("cut") / "COLVAR").write_text(colvar()[:size])
    frames = ps.read_series(file).frames
    assert len(frames) >= colvar()[:size].count("\n") - 3
    assert frames.tolist() == [[x, 1] for x in X[: len(frames)]]


OTHER = X + 0.25
BREAKS = {
    "a header again": (colvar(slice(20)) + colvar(slice(20, None)), [X]),
    "frames again": (colvar(slice(25)) + colvar(slice(20, None)), [X]),
    "the whole again": (colvar() + colvar(), [X]),
    "killed in a line": (colvar(slice(25))[:-4] + colvar(slice(20, None)), [X]),
    "other columns": (
        colvar(slice(20)) + "#! FIELDS time e d psi\n" + rows("{t} 0 1 {x}", slice(20, None)),
        [X],
    ),
    "a checkpoint": (colvar(slice(25)) + colvar(slice(20, None), OTHER), [X[:20], OTHER[20:]]),
    "another run": (colvar() + colvar(x=OTHER), [X, OTHER]),
    "a gap": (colvar(slice(10)) + colvar(slice(11, None)), [X[:10], X[11:]]),
}


@pytest.mark.parametrize("kind", BREAKS)
def test_restarts_and_gaps(read, kind):
    content, runs = BREAKS[kind]
    found = read(content, "psi").runs
    assert [len(run) for run in found] == [len(run) for run in runs]
    np.testing.assert_allclose(np.vstack(found)[:, 0], np.concatenate(runs))


@pytest.mark.parametrize("row", [" 5.0 nan 1.000", " 5.0 -0.3", " 5.0 ***** 1.000"])
def test_a_damaged_row_splits_the_run(read, row):
    with pytest.warns(ps.SamplingWarning, match="from row 11 of"):
        series = read(colvar(slice(10)) + row + "\n" + colvar(slice(11, None)), "psi")
    assert series.lengths.tolist() == [10, 29]


def test_a_file_of_many_blocks(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 200)
    np.testing.assert_allclose(read(BREAKS["other columns"][0], "psi").runs, [X[:, None]])


def test_skip_and_patterns(read, tmp_path):
    read(colvar(), name="COLVAR.0"), read(colvar(), name="COLVAR.1")
    assert ps.read_series(tmp_path / "COLVAR.*", skip=5).lengths.tolist() == [30, 30]
    with pytest.raises(ValueError, match="given twice"):
        ps.read_series([tmp_path / "COLVAR.*", tmp_path / "COLVAR.1"])
    read(colvar(slice(None, None, 2)), name="COLVAR.2")
    with pytest.raises(ValueError, match=r"0\.5 apart, and those of .*COLVAR\.2 1"):
        ps.read_series(tmp_path / "COLVAR.*")


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (colvar(), "phi", "no one column 'phi'. Its columns are time, psi, d"),
        (rows("{t} {x}"), 5, "Its columns are 0, 1"),
        ("", None, "no table of numbers"),
        (XVG.replace("Position", "Force") + rows("{t} {x}"), None, "such as pullx.xvg"),
        (XVG.replace("Time", "r") + rows("{t} {x}"), None, "use read_surface"),
        (colvar(slice(20)) + colvar(slice(20, None, 2)), None, "not evenly spaced"),
        (colvar() + "20.0 1 2 3 4\n", None, "'20.0 1 2 3 4' does not have 3 fields"),
        (rows("{i} {x}", x=(np.arange(40) * 37.0) % 360 - 180), None, "Give its period"),
    ],
)
def test_what_is_refused(read, content, columns, message):
    with pytest.raises(ValueError, match=message):
        read(content, columns)


@pytest.mark.parametrize(
    ("name", "growth", "verdict"),
    [("metad.bias", 0, "unreliable"), ("m.bias", 1, "unreliable"), ("wall.bias", 0, "reliable")],
)
def test_a_column_that_shows_a_bias(read, name, growth, verdict, recwarn):
    x = np.random.default_rng(0).normal(size=2000)
    table = np.column_stack([np.arange(2000), x, x**2 + growth * np.linspace(0, 20, 2000)])
    content = f"#! FIELDS time x {name}\n" + "".join(
        "{:g} {:.4f} {:.4f}\n".format(*k) for k in table
    )
    assert ps.diagnose(ps.estimate_free_energy(read(content), 1)).verdict == verdict
    np.testing.assert_allclose(read(content, bias=name).bias_energy, table[:, 2], atol=1e-4)


@pytest.fixture
def windows(tmp_path):
    """Writes a list of two windows in degrees, whose lines end as given, and reads it."""
    for i, centre in enumerate((-170, 20)):
        header = XVG.replace("Position (nm)", "Angle (degrees)")
        (tmp_path / f"w {i}.xvg").write_text(header + rows("{t} {x}", x=centre + 5 * X))

    def read(end, separator=" ", above="", **options):
        lines = (
            separator.join([f"w {i}.xvg", c, *end.split()]) for i, c in enumerate(("-170", "20"))
        )
        (tmp_path / "list").write_text(above + "\n".join(lines))
        return ps.read_umbrellas(tmp_path / "list", **options)

    return read


@pytest.mark.parametrize(
    ("end", "options"),
    [
        ("0.05", {}),
        ("0.05 10 300", {}),
        ("0,05", {"separator": ";", "above": "My windows\nfile;centre;k\n"}),
        ("164.14", {"separator": "\t", "spring_per": "rad"}),
        ("82.07", {"separator": ",", "spring_per": "rad", "spring_factor": 2}),
    ],
)
def test_a_list_of_windows(windows, end, options):
    series = windows(end, **options)
    assert [k.centre for k in series.umbrellas] == [(-170,), (20,)] and series.periods == 360
    assert series.umbrellas[0].spring[0] == pytest.approx(0.05, rel=1e-4)


def test_a_list_with_headings_in_another_order(windows, tmp_path):
    (tmp_path / "list.csv").write_text("k,note,file,centre\n0.05,first,w 0.xvg,-170\n")
    assert ps.read_umbrellas(tmp_path / "list.csv").umbrellas == (ps.Umbrella(-170, 0.05),)


def test_a_list_that_is_ambiguous_or_damaged(windows, tmp_path):
    with pytest.raises(ValueError, match="spring_per='rad'"):
        windows("164.14")
    with pytest.raises(FileNotFoundError, match=r"line 1: there is no file lost\.xvg"):
        windows("0.05", above="lost.xvg 0 1\n")
    (tmp_path / "COLVAR").write_text(colvar())
    with pytest.raises(ValueError, match="line 1: expected a file, a centre and a spring"):
        windows("0.05", above="COLVAR 0\n")
    with pytest.raises(ValueError, match=r"which columns .* Its columns are time, psi, d"):
        windows("0.05", above="COLVAR 0 1\n")


def test_windows_on_two_coordinates_or_on_one_of_two(tmp_path):
    (tmp_path / "a").write_text(rows("{t} {x} {x}"))
    (tmp_path / "two").write_text("a 0 1 2 3\n"), (tmp_path / "one").write_text("a 1 2\n")
    assert ps.read_umbrellas(tmp_path / "two").umbrellas == (ps.Umbrella((0, 1), (2, 3)),)
    assert ps.read_umbrellas(tmp_path / "one", [2, 1]).umbrellas == (ps.Umbrella((1, 0), (2, 0)),)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, np.nan]], 1), "Run 0 has a frame that is NaN"),
        (([X, np.ones((5, 2))], 1), "the same dof"),
        (([X, X], 1, None, [ps.Umbrella(0, 1)]), "2 runs, but 1 biases"),
        (([X], 1, None, [ps.Umbrella((0, 0), 1)]), "a centre on each"),
        ((np.outer(X, [1, -2, 3, -4]), 1), "one run or many"),
        (([X], 0), "dt must be a positive number"),
    ],
)
def test_a_series_that_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.Series(*arguments)


def test_rows_that_are_lost_by_their_value_are_refused(tmp_path):
    values = np.random.default_rng(0).normal(size=200)
    rows = (f"{i},{f'({-k:.3f})' if k < 0 else f'{k:.3f}'}\n" for i, k in enumerate(values))
    (file := tmp_path / "accounts.csv").write_text("time,x\n" + "".join(rows))
    with pytest.raises(ValueError, match="something else than a number"):
        ps.read_series(file)
