"""What a report says, and what it draws."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.cli import main
from pathsampler.run.storage.describe import flatten
from pathsampler.view.quantities import typeset, with_error
from pathsampler.view.report.recorded import recorded_coordinate, recorded_system
from tests.cases import DATA, well_bridge
from tests.view import results
from tests.view.results import SCRIPT, Page, page_of, released


@pytest.mark.slow
def test_the_answer_comes_first_and_is_the_results_own(tmp_path):
    paths, kinetics = results.grid_reaction()
    page = page_of(paths, tmp_path, kinetics=kinetics)
    rate = typeset(with_error(float(paths.rate), float(paths.rate_error)))
    places = "Verdict: reliable", f"rate {rate}", "Paths", "Channels", "Vanden-Eijnden", "seed 0"
    found = [page.text.index(text) for text in places]
    assert found == sorted(found)
    assert f"numpy {np.__version__}" in page.text
    shares = ps.channel_fractions(paths, ps.committor_channels(paths, kinetics))
    for name, share in zip(shares.channel.values, shares.fraction.values, strict=True):
        assert f"{name} {share:.1%}" in page.text
    assert not [tag for tag, about in page.tags if about.get("src", "data:")[:5] != "data:"]


def test_a_wrong_ensemble_says_so_with_every_remedy(tmp_path):
    paths = results.approximate_bridge()
    text, diagnosis = page_of(paths, tmp_path).text, ps.diagnose(paths)
    assert "Verdict: unreliable. A check failed" in text and "result “unreliable”" in text
    assert "No weights are applied" in text and "Delarue" in text and "Hummer" not in text
    for words in (*diagnosis.findings.values(), *diagnosis.advice):
        assert " ".join(words.split()) in text


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(DATA.glob("*.nc")), ids=lambda file: file.stem)
def test_the_command_takes_every_released_file(file, tmp_path):
    assert main(["report", str(file), "-o", str(tmp_path / "r.html")]) == 0
    page, paths = Page(tmp_path / "r.html"), released(file.stem)
    assert f"Verdict: {ps.diagnose(paths).verdict}." in page.text and file.name in page.text
    assert page.players[0]["shape"][1] == paths.sizes["time"]


@pytest.mark.slow
def test_the_command_joins_results_and_refuses_what_is_none(tmp_path, capsys):
    names = [str(tmp_path / f"{name}.nc") for name in ("paths", "kinetics", "other", "foreign")]
    made = (*results.grid_reaction(), results.driven(), xr.Dataset({"a": 1}))
    for result, name in zip(made, names, strict=True):
        result.to_netcdf(name)
    paths, kinetics, other, foreign = names
    assert main(["report", kinetics]) == 0
    assert "Verdict: reliable" in Page(tmp_path / "kinetics.html").text
    assert main(["report", paths, kinetics]) == 0
    assert "Channels" in Page(tmp_path / "paths.html").text
    refusals = {
        "not of one reaction": [other, kinetics],
        "paths twice": [paths, other],
        "not written by pathsampler": [foreign],
        "is the result itself": [paths, "-o", paths, "--overwrite"],
        "pass --overwrite": [paths, "-o", other],
        "is a directory": [paths, "-o", str(tmp_path)],
    }
    for words, arguments in refusals.items():
        assert main(["report", *arguments]) == 1
        assert words in capsys.readouterr().err
    assert xr.load_dataset(other).identical(results.driven())


@pytest.mark.slow
def test_the_points_that_move_are_the_paths(tmp_path):
    paths = results.bridge().isel(path=slice(10))
    (player,) = page_of(paths, tmp_path).players
    assert np.allclose(player["positions"][0].swapaxes(0, 1), paths.position, atol=1e-6)
    assert player["layout"]["images"]


def test_a_large_run_is_thinned_by_its_weights_and_says_so(tmp_path):
    paths = results.grid_reaction()[0].isel(path=np.arange(3000) % 60)
    is_heavy = np.arange(3000) % 60 < 20
    paths = paths.assign(log_weight=("path", np.where(is_heavy, 1.0, -30)))
    page = page_of(paths.assign(channel=("path", is_heavy)), tmp_path)
    assert "40 of the 3,000 paths, drawn by their weights" in page.text
    assert [t["name"] for t in page.players[0]["traces"] if "points" in t] == ["True"]
    assert np.ptp(page.players[0]["positions"], axis=(1, 2)).max() <= 2 * np.pi  # wrapped


def test_joined_runs_give_each_runs_numbers(tmp_path):
    paths = released("format_2")
    other = paths.assign({name: 1.01 * paths[name] for name in ("rate", "frequency")})
    text = page_of(xr.concat([paths, other], "path", data_vars="all"), tmp_path).text
    for i, run in enumerate((paths, other), start=1):
        assert f"rate (run {i}) {run.rate:.3g}" in text


def test_a_molecule_is_turned_but_never_mirrored_and_has_its_units(tmp_path):
    paths = released("format_2_alanine")
    page = page_of(paths, tmp_path)
    shown, plane = (player["positions"] for player in page.players)
    phi = ps.Dihedral(4, 6, 8, 14)
    assert np.allclose(phi(shown), phi(paths.position), atol=1e-4)
    assert np.allclose(plane[0, ..., 1].T, phi(paths.position), atol=1e-5)
    assert len(page.players[0]["traces"][0]["points"]) == 3 * 21  # bonds
    assert "per ps" in page.text and "OpenMM [2]" in page.text


@pytest.mark.slow
@pytest.mark.parametrize(("made", "balls"), [(results.ions_in_water, 2), (results.adatom, 28)])
def test_water_is_drawn_as_lines_and_a_metal_as_balls(made, balls, tmp_path):
    traces = page_of(made(), tmp_path).players[0]["traces"]
    assert len(traces[-1]["points"]) == balls and len(traces) == 1 + (balls == 2)


@pytest.mark.slow
def test_a_distance_in_a_box_is_made_again_with_its_cell():
    paths = results.ions_in_water()
    r = ps.Distance(0, 1, cell=np.array([paths[f"cell_{k}"] for k in "abc"]))
    again = recorded_coordinate(
        paths.assign_attrs(setup=json.dumps(flatten("method", ps.Shooting(r))))
    )
    x = paths.position.values[0].copy()
    x[:, 1] += paths.cell_a.values
    assert np.allclose(again(x), r(paths.position[0])) and again(x).max() < 0.6


def test_a_huge_system_stays_small(tmp_path):
    paths = released("format_2_alanine").isel(atom=np.arange(22_000) % 22, time=np.arange(44) // 4)
    shifts = xr.DataArray(np.arange(22_000) // 22, dims="atom")
    paths["position"] = (paths.position + shifts).assign_attrs(paths.position.attrs)
    paths = paths.assign_coords(atom=np.arange(22_000), time=np.linspace(0, 1, 44))
    text = page_of(paths, tmp_path).text
    assert "10,000 of the 22,000 atoms" in text and "15 of each path's 44 frames" in text
    assert (tmp_path / "report.html").stat().st_size < 10**7


@pytest.mark.parametrize(
    "system",
    [
        ps.DoubleWell(tilt=0.25),
        ps.MuellerBrown() + ps.Harmonic([1, 2], [0.5, 0]),
        ps.SymbolicPotential("h*(x^2 - 1)^2 + y^2", "x y", {"h": 3}),
        ps.VectorField(("x - x^3 - k*x*y^2", "-(1 + x^2)*y"), "x y", {"k": 10}),
    ],
    ids=lambda system: type(system).__name__,
)
@pytest.mark.slow
def test_a_formula_is_made_again_from_its_result(system):
    again = recorded_system(xr.Dataset(attrs={"potential": repr(system)}))
    name, x = "energy" if hasattr(system, "energy") else "drift", np.full(system.dof, 0.3)
    assert np.array_equal(getattr(again, name)(x), getattr(system, name)(x))


def test_no_other_landscape_passes_for_ours_and_no_text_is_run(tmp_path):
    class MuellerBrown(ps.Potential):
        def energy(self, x):
            return np.square(x).sum(axis=-1)

    simulation = ps.Simulation(well_bridge(MuellerBrown()), ps.Guided(), dt=0.02)
    paths = results.quiet(lambda: simulation.run(3, seed=0))()
    assert "does not hold the landscape" in page_of(paths, tmp_path).text
    assert "The curve is the" in page_of(paths, tmp_path, potential=MuellerBrown()).text
    with pytest.raises(ValueError, match="1 and 2 variables"):
        page_of(paths, tmp_path, potential=ps.MuellerBrown())
    touch = f"open({str(tmp_path / 'ran')!r}, 'w')"
    for text in (touch, f"DoubleWell({touch})", f"SymbolicPotential({touch!r}, 'x')", "(" * 999):
        assert recorded_system(xr.Dataset(attrs={"potential": text})) is None
    assert not (tmp_path / "ran").exists()


def test_text_in_a_file_stays_text(tmp_path):
    paths = released("format_2").assign_attrs(potential=SCRIPT, reactant=SCRIPT)
    paths["rate"].attrs["units"] = paths["duration"].attrs["units"] = SCRIPT
    page = page_of(paths, tmp_path, title=SCRIPT)
    assert page.text.count(SCRIPT) >= 6 and len(page.players) == 1
    assert "b" not in [tag for tag, _ in page.tags]


def test_a_verdict_in_a_notebook():
    diagnosis = ps.Diagnosis("unreliable", {SCRIPT: "seen"}, ("Do <this>.",))
    shown = diagnosis._repr_html_()
    assert "Verdict: unreliable. A check failed" in shown and "Do &lt;this&gt;." in shown
    assert "&lt;script&gt;" in shown and "<script" not in shown


@given(st.floats(1e-30, 1e30), st.floats(1e-9, 1e3), st.sampled_from([-1, 1]))
def test_a_number_is_rounded_far_within_its_error(size, relative, sign):
    value, error = sign * size, relative * size
    text = typeset(with_error(value, error)).translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    shown, shown_error, power = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\) × 10(.+))?", text).groups()
    shown, shown_error = (float(f"{k}e{power or 0}") for k in (shown, shown_error))
    assert abs(shown - value) <= max(0.051 * error, 5.1e-5 * size)
    assert 0.95 * error <= shown_error <= max(1.051 * error, 1.01e-4 * size)
