"""A number that cannot be a rate is never "reliable"."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.results.rates import RATES
from tests.cases import DATA
from tests.reactions.grid.test_escape import escape
from tests.reactions.shooting.test_shooting import run, well

pytestmark = pytest.mark.filterwarnings("ignore:The rate changes by")


@pytest.fixture(scope="module", params=["ExactGrid", "Shooting", "an escape"])
def paths(request):
    if request.param == "Shooting":
        paths = run(well(), 128, dt=0.01, walkers=100)
    else:
        reaction = well() if request.param == "ExactGrid" else escape("cubic")
        paths = ps.Simulation(reaction, ps.ExactGrid(), dt=0.01).run(20, seed=0)
    assert ps.diagnose(paths).reliable
    return paths


@pytest.mark.slow
@given(
    name=st.sampled_from([*RATES, *(f"{name}_error" for name in RATES)]),
    value=st.floats(max_value=0, exclude_max=True) | st.sampled_from([np.nan, np.inf]),
)
def test_any_impossible_number_spoils_the_verdict(paths, name, value):
    was_withheld = np.isnan([paths[name], value]).all()
    found = ps.diagnose(paths.assign({name: value}))
    assert found.verdict == ("reliable" if was_withheld else "unreliable")


def test_so_it_does_in_a_file_of_an_earlier_release():
    paths = xr.load_dataset(DATA / "shooting_2.nc")
    assert "rates" not in ps.diagnose(paths).findings
    assert "rate is -6e-14" in " ".join(ps.diagnose(paths.assign(rate=-6e-14)).advice)
