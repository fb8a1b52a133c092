import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from pathsampler.cli import main
from tests.cases import DATA, helix
from tests.io.structures.files import SEQUENCE, chain_lines, write


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.pdb", chain_lines(helix(20)))
    write(tmp_path / "b.pdb", chain_lines(helix(20, bend=0.8), first=101, chain="Q"))
    write(tmp_path / "other.pdb", chain_lines(helix(20), SEQUENCE[35:]))
    (tmp_path / "empty.pdb").touch()


def protein(*words, end="b.pdb"):
    return main(["protein", "a.pdb", end, "-o", "out", "--paths", "2", "--seed", "0", *words])


@pytest.mark.slow
def test_protein_writes_resumes_and_overwrites_only_when_asked(tmp_path, capsys):
    assert protein() == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("Paired 20", "mixing", "duration", "dt", "Verdict"))
    names = [
        "mean_path.pdb",
        "path_0000.pdb",
        "path_0001.pdb",
        "paths.nc",
        "profiles.csv",
        "report.html",
        "residues.csv",
        "summary.png",
    ]
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == names
    first = xr.load_dataset("out/paths.nc")
    assert (first.position.dims, first.position.units) == (
        ("path", "time", "atom", "axis"),
        "angstrom",
    )
    assert (first.chain[0], first.residue[-1]) == ("A", 20)

    assert protein() == protein("--resume", "--temperature", "310") == 1
    assert protein("--overwrite", end="empty.pdb") == 1
    assert xr.load_dataset("out/paths.nc").identical(first)
    assert protein("--resume", "--paths", "30") == 0
    extended = xr.load_dataset("out/paths.nc")
    assert extended.position[:2].identical(first.position)
    (tmp_path / "out" / "notes.txt").touch()
    assert protein("--overwrite", "--refine", "--max-gradients", "10") == 0
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == sorted(
        [*names, "notes.txt"]
    )
    assert "not converged" in capsys.readouterr().out


@pytest.mark.slow
def test_a_page_of_the_users_own_is_never_replaced(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (own := tmp_path / "out" / "report.html").write_text("<p>My notes</p>")
    for words in ([], ["--resume"], ["--overwrite"]):
        assert protein("--frames", "11", *words) == 0
        assert "report_2.html" in capsys.readouterr().out
        assert own.read_text() == "<p>My notes</p>"
        assert sorted(page.name for page in own.parent.glob("*.html")) == [
            "report.html",
            "report_2.html",
        ]


@pytest.mark.slow
def test_a_dry_run_and_compact_files(tmp_path, capsys):
    assert main(["protein", "a.pdb", "b.pdb", "--dry-run", "--start-residues", "1-15"]) == 0
    assert "Paired 15" in capsys.readouterr().out
    assert protein("--format", "xtc") == 0
    assert "seed 0" in (tmp_path / "out" / "topology.pdb").read_text()
    assert (tmp_path / "out" / "path_0001.xtc").exists()
    table = np.genfromtxt("out/profiles.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        table["energy"], xr.load_dataset("out/paths.nc").energy.mean("path"), rtol=1e-5
    )


@pytest.mark.slow
def test_a_guided_run_resumes_with_its_own_drift_alone(capsys):
    assert (protein("--drift", "guided"), protein("--resume", "--paths", "3")) == (0, 1)
    assert "drift was Guided" in capsys.readouterr().err
    assert protein("--drift", "guided", "--resume", "--paths", "3") == 0
    assert "3 paths with Guided" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("end", "words", "message"),
    [
        ("missing.pdb", [], "Cannot read missing.pdb"),
        (".", [], "Cannot read"),
        ("empty.pdb", [], "empty"),
        ("other.pdb", [], "unrelated"),
        ("a.pdb", [], "identical"),
        ("b.pdb", ["--chains", "A"], "it has Q"),
        ("b.pdb", ["--all-atom"], "no atoms but"),
        ("b.pdb", ["--method", "shooting", "--refine"], "for a bridge"),
        ("b.pdb", ["--paths", "0"], "--paths"),
        ("b.pdb", ["--temperature", "nan"], "temperature"),
        ("b.pdb", ["-o", "a.pdb"], "is a file"),
    ],
)
def test_bad_input_gets_one_line(end, words, message, capsys, tmp_path):
    assert protein(*words, end=end) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_protein_on_a_scheduler():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert protein("--scheduler", cluster.scheduler_address) == 0
    assert protein("-o", "local") == 0
    assert xr.load_dataset("out/paths.nc").identical(xr.load_dataset("local/paths.nc"))


@pytest.mark.parametrize(
    ("file", "status", "words"),
    [
        (DATA / "format_1.nc", 0, ["6 paths", "Guided()", "Verdict"]),
        (DATA / "unfinished_1.nc", 0, ["Guided()", "Unfinished: 4 paths"]),
        ("a.pdb", 1, ["not a netCDF"]),
        ("missing.nc", 1, ["no file"]),
    ],
)
def test_info(file, status, words, capsys):
    assert main(["info", str(file)]) == status
    printed = "".join(capsys.readouterr())
    assert all(word in printed for word in words)


@pytest.mark.slow
def test_demo(tmp_path, capsys):
    assert main(["demo", "--paths", "20"]) == 0
    assert "mueller_AB    0.053" in capsys.readouterr().out
    assert len(list((tmp_path / "pathsampler-demo").glob("*.png"))) == 5
    assert xr.load_dataset("pathsampler-demo/hat_7_true.nc").effective_sample_size > 18
    assert main(["demo"]) == 1
    for name in ("scan", "reaction", "hat_7_paper"):
        file = f"pathsampler-demo/{name}.nc"
        assert main(["info", file]) == main(["report", file]) == 0


@pytest.mark.slow
def test_a_reader_that_stops_early_is_no_error():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "pathsampler", "info", DATA / "format_1.nc"]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert done.stderr == b""
