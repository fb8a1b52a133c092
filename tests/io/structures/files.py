"""Small structure files, written here."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

from tests.cases import helix

NAMES = "MET LYS THR ALA TYR ILE HIS GLN ARG ASP SER PHE VAL GLY LEU TRP GLU ASN PRO CYS".split()  # noqa: SIM905
SEQUENCE = np.random.default_rng(0).choice(NAMES, 60).tolist()


def atom(x, name="ALA", number=1, chain="A", code=" ", record="ATOM", alternate=" ", occupancy=1.0):
    return (
        f"{record:<6}{1:5d}  CA {alternate}{name:<4}{chain}{number:4d}{code}   "
        f"{x[0]:8.3f}{x[1]:8.3f}{x[2]:8.3f}{occupancy:6.2f}{0:6.2f}           C"
    )


def chain_lines(x=None, names=SEQUENCE, first=1, chain="A"):
    x = helix() if x is None else x
    return [
        atom(p, name, first + i, chain) for i, (p, name) in enumerate(zip(x, names, strict=False))
    ]


def write(path, lines):
    path.write_text("\n".join([*lines, "END", ""]))
    return path


def packaged(name):
    """A public file that MDAnalysisTests ships."""
    if not (spec := importlib.util.find_spec("MDAnalysisTests")):
        pytest.skip("the docs extra is not installed")
    return Path(spec.origin).parent / "data" / name
