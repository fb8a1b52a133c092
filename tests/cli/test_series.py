"""pathsampler series."""

import re

import numpy as np
import pandas as pd
import pytest

import pathsampler as ps
from pathsampler.cli import main
from tests.cases import series_file
from tests.series.made_up import KT, Line

pytestmark = pytest.mark.slow


def test_plain_runs_to_rates_and_a_report(tmp_path, capsys):
    truth, out = Line(), tmp_path / "out"
    for seed in range(2):
        x = (series := truth.plain(100, seed)).frames
        table = np.column_stack([series.dt * np.arange(len(x)), x, -x])
        np.savetxt(
            tmp_path / f"COLVAR.{seed}", table, "%.6f", header="FIELDS time $d$ e", comments="#! "
        )
    command = ["series", *map(str, tmp_path.glob("COLVAR.*")), "--kT", str(KT), "-o", str(out)]
    assert main([*command, "--columns", "$d$"]) == 0
    assert re.findall(r"^Verdict: (.*)", capsys.readouterr().out, re.M) == ["reliable"] * 3
    for name in "rates.csv", "counted_rates.csv":
        assert pd.read_csv(out / name)["rate"][0] == pytest.approx(truth.rate(), rel=0.35)
    assert list(pd.read_csv(out / "model.csv"))[::3] == ["$d$", "D_$d$ (1/ps)"]
    for name in "free_energy.csv", "model.csv":
        surface = ps.read_surface(out / name)
        assert np.diff(surface.energy([[-1], [0]]))[0] == pytest.approx(4 * KT, abs=0.4 * KT)
    page = (out / "report.html").read_text("utf-8")
    assert "The diffusion coefficient" in page and "series: lag" in page
    assert (
        main([*command, "--columns", "$d$"])
        == main([*command, "--overwrite", "--columns", "z"])
        == 1
    )
    assert re.search(r"--overwrite[\s\S]*columns are time, \$d\$, e", capsys.readouterr().err)
    assert main(["report", str(out / "model.nc"), str(out / "network.nc")]) == 0


def test_umbrella_windows(tmp_path, capsys):
    command = ["series", "--umbrellas", str(series_file("umbrella_chi/metadata.dat"))]
    assert (
        main([*command, "--temperature", "300", "--energy-unit", "kJ/mol", "-o", str(tmp_path)])
        == 0
    )
    assert re.search(r"all 26 windows are joined[\s\S]*^  C ", capsys.readouterr().out, re.M)
    assert "How much the umbrella windows overlap" in (tmp_path / "report.html").read_text("utf-8")
