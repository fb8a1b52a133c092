import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import pathsampler as ps
from pathsampler.cli import main
from tests.cases import surface_file
from tests.io.surfaces.test_kinds import WELLS, X, text


@pytest.fixture
def ring(tmp_path):
    lines = (
        f"{a},{6 * np.cos(np.radians(2 * a)) + np.sin(np.radians(a))}\n"
        for a in range(-180, 180, 5)
    )
    (tmp_path / "ring.csv").write_text("phi (degree),G (kJ/mol)\n" + "".join(lines))
    return ["surface", str(tmp_path / "ring.csv"), "-o", str(tmp_path / "out"), "--periodic", "phi"]


@pytest.mark.slow
def test_listing_the_minima_and_then_joining_two(ring, tmp_path, capsys):
    assert main(ring) == 0
    assert "(-90)" in capsys.readouterr().out
    assert main([*ring, "--from", "0", "--to=80.0", "--temperature", "300", "--seed", "0"]) == 0
    said = capsys.readouterr().out
    assert all(text in said for text in ("units of 1/D", "Verdict: reliable"))
    assert re.search(r"  barrier +13", said)
    assert said.count("  via (") == 2
    paths, kinetics = (xr.load_dataset(tmp_path / "out" / f"{k}.nc") for k in ("paths", "kinetics"))
    assert paths.rate == kinetics.rate
    assert kinetics.kT == pytest.approx(2.494, abs=1e-3)
    assert ps.diagnose(paths).reliable
    assert main(["info", str(tmp_path / "out" / "paths.nc")]) == 0
    assert main([*ring, "--from", "0", "--to", "1", "--kT", "2"]) == 1  # it would overwrite


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--from 0", "both"),
        ("--from 0 --to 1", "--kT"),
        ("--from 0 --to 7 --kT 2", "numbered 0 to 1"),
        ("--from 0 --to=-80.0 --kT 2", "one basin"),
        ("--from 0 --to=1,2 --kT 2", "1 coordinate"),
        ("--from 0 --to 1 --temperature 300 --energy-unit kcal/mol", "kJ/mol"),
    ],
)
def test_bad_arguments(ring, capsys, words, message):
    assert main([*ring, *words.split()]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_rate_across_a_placeholder_is_not_reliable(tmp_path, capsys):
    ends = ["-o", str(tmp_path), "--from", "0", "--to", "1", "--kT", "2.5", "--paths", "50"]
    assert main(["surface", str(surface_file("sham_gibbs.xpm")), *ends]) == 1
    assert "only through unsampled cells" in capsys.readouterr().err
    assert main(["surface", str(surface_file("sham_gibbs.csv")), *ends]) == 0
    assert "Verdict: unchecked" in capsys.readouterr().out


def rate_of(capsys, tmp_path, *words):
    """The rate and its error, as they are printed; and all that is."""
    common = ["-o", tmp_path / "out", "--overwrite", "--paths", 100, "--seed", 0]
    assert main(["surface", *map(str, [*words, *common])]) == 0
    said = capsys.readouterr().out
    return *map(float, re.search(r"  rate +(\S+) ± (\S+)", said).groups()), said


def written(path, *columns, heading=""):
    path.write_text(text(*columns, heading=heading))
    return path


@pytest.mark.slow
def test_a_diffusion_profile_gives_the_mean_first_passage_time(tmp_path, capsys):
    def energy(z):
        return 15 * (z**2 - 1) ** 2 + 2 * z

    def diffusion(z):
        return 0.002 * (1 - 0.8 * np.exp(-((z - 0.1) ** 2) / 0.2))

    z, windows, kT = np.linspace(-1.6, 1.6, 65), np.linspace(-1.3, 1.3, 21), 0.0083144626 * 310
    words = [written(tmp_path / "pmf", z, energy(z), heading="z (nm)\tG (kJ/mol)\n"), "--diffusion"]
    words += [written(tmp_path / "D", windows, diffusion(windows)), "--temperature", 310]
    rate, _, said = rate_of(capsys, tmp_path, *words, "--from=-1.0", "--to=1.0", "--radius", 0.1)
    z = np.linspace(-2, 0.9, 2901)
    behind = cumulative_trapezoid(np.exp(-energy(z) / kT), z, initial=0)
    time = np.trapezoid((behind * np.exp(energy(z) / kT) / diffusion(z))[1100:], z[1100:])
    assert 1 / rate == pytest.approx(time, rel=0.01)
    assert "Verdict: reliable" in said
    assert "factor of 2.7" in said


@pytest.mark.slow
def test_the_printed_error_is_the_surfaces_where_that_is_known(tmp_path, capsys):
    ends = "--from=-1.0", "--to=1.0", "--kT", 1
    files = [written(tmp_path / f"{scale}.dat", X, scale * WELLS) for scale in (0.9, 1, 1.1)]
    rate, error, said = rate_of(capsys, tmp_path, *files, *ends)
    assert rate == 0.028  # it has the digits that its error allows
    assert 0.25 < error / rate < 1
    assert "include the surface's own" in said
    assert re.search(r"error from the surface +\d\d% of the rate", said)
    saved = xr.load_dataset(tmp_path / "out" / "kinetics.nc")
    assert saved.rate == pytest.approx(0.0276, rel=0.01)
    assert saved.rate_surface_error == pytest.approx(error, rel=0.05)
    file = written(tmp_path / "errors.dat", X, WELLS, 0.2 + 0 * X)
    rate, error, _ = rate_of(capsys, tmp_path, file, *ends, "--error-column", 2)
    assert error / rate == pytest.approx(np.expm1(0.2 * np.sqrt(2)), rel=0.05)


@pytest.mark.slow
def test_a_heading_in_kT_is_used_and_may_not_be_contradicted(tmp_path, capsys):
    words = [written(tmp_path / "F", X, WELLS, heading="x\tF (kBT)\n"), "--from=-1.0", "--to=1.0"]
    for more in ([], ["--temperature", 300]):
        assert rate_of(capsys, tmp_path, *words, *more)[0] == pytest.approx(0.0276, rel=0.01)
    for more in ("--kT 2.5", "--temperature 300 --energy-unit kJ/mol"):
        assert main(["surface", *map(str, words), "-o", str(tmp_path / "new"), *more.split()]) == 1
        assert "kT" in capsys.readouterr().err


@pytest.mark.slow
def test_a_distance_can_have_its_entropy_back(tmp_path, capsys):
    r, ends = X + 2, ("--from=1.0", "--to=3.0", "--kT", 1, "--radius", 0.2)
    whole = rate_of(capsys, tmp_path, written(tmp_path / "a", r, WELLS), *ends)[0]
    without = written(tmp_path / "b", r, WELLS + 2 * np.log(r))
    assert rate_of(capsys, tmp_path, without, *ends, "--jacobian", "x")[0] == pytest.approx(whole)
    assert rate_of(capsys, tmp_path, without, *ends)[0] < 0.4 * whole


@pytest.mark.slow
def test_all_the_states_and_their_rates(tmp_path, capsys):
    command = [
        "surface",
        str(surface_file("ala2_sumhills.dat")),
        "--kT",
        "2.494",
        "-o",
        str(tmp_path),
    ]
    assert main(command) == 0
    assert re.search(
        r"^B +C +4\.8\d*e-05 ±[\s\S]*^Verdict: reliable", capsys.readouterr().out, re.M
    )
    kinetics, rows = xr.load_dataset(tmp_path / "network.nc"), pd.read_csv(tmp_path / "rates.csv")
    assert len(rows) == 6
    for row in rows.itertuples():
        assert row.rate == pytest.approx(
            float(kinetics.rate.sel(source=row.source, target=row.target))
        )
    assert pd.read_csv(tmp_path / "states.csv")["phi"].round(1).tolist() == [-2.5, -1.3, 1.1]
    (tmp_path / "rates.csv").write_text("mine")
    assert main(command) == 0 and "NOT written" in capsys.readouterr().out
    assert (tmp_path / "rates.csv").read_text() == "mine"
