import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.cli import main
from tests.cases import surface_file


@pytest.fixture
def ring(tmp_path):
    lines = (
        f"{a},{6 * np.cos(np.radians(2 * a)) + np.sin(np.radians(a))}\n"
        for a in range(-180, 180, 5)
    )
    (tmp_path / "ring.csv").write_text("phi (degree),G (kJ/mol)\n" + "".join(lines))
    return ["surface", str(tmp_path / "ring.csv"), "-o", str(tmp_path / "out"), "--periodic", "phi"]


def test_listing_the_minima_and_then_joining_two(ring, tmp_path, capsys):
    assert main(ring) == 0
    assert "(-90)" in capsys.readouterr().out
    assert main([*ring, "--from", "0", "--to=80.0", "--temperature", "300", "--seed", "0"]) == 0
    said = capsys.readouterr().out
    assert all(text in said for text in ("units of 1/D", "Barrier 13", "Verdict: reliable"))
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


def test_a_rate_across_a_placeholder_is_not_reliable(tmp_path, capsys):
    ends = ["-o", str(tmp_path), "--from", "0", "--to", "1", "--kT", "2.5", "--paths", "50"]
    assert main(["surface", str(surface_file("sham_gibbs.xpm")), *ends]) == 1
    assert "only through unsampled cells" in capsys.readouterr().err
    assert main(["surface", str(surface_file("sham_gibbs.csv")), *ends]) == 0
    assert "Verdict: unchecked" in capsys.readouterr().out
