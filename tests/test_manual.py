"""Every code block of the README and the manual runs, or is marked with why it cannot.

The mark is the line ``<!-- not run: the reason -->``, just above the block. A page's blocks run in
order, in an empty directory, and its Python blocks share their names.
"""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- not run: ([^\n]+) -->\n)?```([^\n]*)\n(.*?)^```$", re.S | re.M)
NOT_CODE = ("text", "{toctree}")
RELIABLE = "^Verdict: reliable$"
# Patterns for what each page's examples must print, in order.
PRINTED = {
    "README": [r"^rate 0\.0047\d$", RELIABLE],
    "architecture": [r"^Bridge\(DoubleWell.* Guided\(\) EulerMaruyama\(\)"],
    "bridges": [RELIABLE, r"^-4\.1[34]"],
    "choosing": ["^Verdict: unreliable$", RELIABLE],
    "clusters": ["^1000 paths$"],
    "driven": [r"^grid 1\.[78]\de-05, splitting 1\.[6-9]\de-05$", RELIABLE],
    "extending": [r"^0\.028", RELIABLE],
    "first_path": [r"^a path lasts 2\.[1-6]", RELIABLE, r"^rate 0\.00[3-6]"],
    "frames": [r"^rate (1\.[0-4]e-03|[7-9]\.\de-04) ", RELIABLE],
    "glossary": [r"^\('path', 'time', 'dof'\)$", "^reliable$"],
    "index": [r"^rate 0\.00107,", RELIABLE],
    "limits": ["^Verdict: unchecked$"],
    "materials": [r"^barrier 0\.42 eV, rate 3\.\de-07 per ps$"],
    "mechanism": [r"^The chosen coordinates are enough \(x, y\)"],
    "molecules": [r"^rate [2-7]\.\d+e-03 ", RELIABLE],
    "networks": [r"^from A to C by any way: 0\.00048$", RELIABLE, r"^activation energy 1\.00"],
    "peers": [r"^[23]\.\d+e-07 "],
    "performance": [r"^\d+\.\d s$", r"^\d+\.\d s$"],
    "proteins": ["^Paired 214 residues", "^Verdict: steered$"],
    "reactions": [r"^rate 0\.0052 ", r"^rate 0\.00[3-6]"],
    "report": ["^Wrote report.html"],
    "results": ["^reliable$"],
    "series": [RELIABLE, RELIABLE, RELIABLE, r"^rate 0\.0[23]\d ± 0\.00\d per ps$", RELIABLE],
    "surfaces": [r"^  barrier +22\.0", RELIABLE, r"^0\.000119"],
    "theory": [r"^3\.0$"],
    "validation": [r"^0\.98[89]"],
}


def blocks_to_run(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, code) for reason, kind, code in found if not reason and kind not in NOT_CODE]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_page_has_an_example_and_no_block_escapes(page):
    text = page.read_text("utf-8")
    assert text.count("```") == 2 * len(BLOCK.findall(text))
    assert {kind for kind, _ in blocks_to_run(page)} in ({"python"}, {"bash"}, {"python", "bash"})


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize(
    "page",
    [pytest.param(k, id=k.stem, marks=[pytest.mark.slow] * (k.stem != "README")) for k in PAGES],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for kind, code in blocks_to_run(page):
        if kind == "python":
            exec(compile(code, page, "exec"), names)
        else:
            subprocess.run(["bash", "-e", "-c", code], check=True)
    printed = capfd.readouterr().out
    assert re.search(r"[\s\S]*".join(PRINTED[page.stem]), printed, re.M), printed
