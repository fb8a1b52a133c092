"""The two longest tutorials, against the references. CI's build of the manual runs the others."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import LIMIT
from tests.engines.test_openmm import app, assert_alanine_matches
from tests.mechanism.test_candidates import PHI
from tests.methods.shooting.test_shooting import quietly
from tests.systems import MOLECULES

TUTORIALS = Path(__file__).parents[1] / "tutorials"
pytestmark = [pytest.mark.slow, quietly, pytest.mark.filterwarnings("ignore:.*non-interactive")]


def test_alanine_dipeptide(tmp_path):
    names = runpy.run_path(TUTORIALS / "12_alanine_dipeptide.py")
    paths, mechanism = names["paths"], names["mechanism"]
    assert_alanine_matches(MOLECULES["alanine_300_rigid"], paths, names["phi"], names["psi"])
    *atoms, length = names["system"].getConstraintParameters(0)
    assert ps.Distance(*atoms)(paths.position).values == pytest.approx(length._value, abs=1e-5)
    assert mechanism.chosen[0] == PHI
    states = mechanism.transition_states.position
    ps.write_trajectory(states, tmp_path / "states.pdb")
    assert app.PDBFile(str(tmp_path / "states.pdb")).getNumFrames() == len(states)


def test_an_ion_pair_in_a_little_water():
    paths, case = runpy.run_path(TUTORIALS / "14_ion_pair.py")["paths"], MOLECULES["ion_pair"]
    # The box is smaller than the reference's, and the run is short.
    assert abs(np.log(paths.rate / case["rate"])) < LIMIT * paths.rate_error / paths.rate
    assert 0.4 < paths.mean_duration / case["mean_duration"] < 2.5
    assert np.isnan(paths.reverse_rate)
