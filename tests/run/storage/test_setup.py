"""Resuming notices a changed parameter, global or function, and nothing else."""

import runpy
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import CubicSpline

import pathsampler as ps
from tests.cases import DATA
from tests.marks import quietly
from tests.reactions.users import Staged

pytestmark = quietly

# No term in y shows on the straight line, where the energy is compared.
SCRIPT = """
import argparse, functools
import scipy.interpolate
import pathsampler as ps

PLAIN, TABLE, SETTINGS, AXES = 1.0, [(1, 2)], {"power": 2, "n_paths": 4}, slice(0, 1)
args = argparse.Namespace(stiffness=1, verbose=False)
spline = scipy.interpolate.CubicSpline([-9, 0, 9], [0, 0.1, 0])
calls, tally, n_calls = [], {"n": 0}, 0

class Constants:
    width = 1

def helper(y):
    return sum(a * y**b for a, b in TABLE)

class Base(ps.Potential):
    def energy(self, x):
        return (x[..., 0] ** 2 - 1) ** 2 + spline(x[..., 0]) + x[..., 1] ** 2 / 8

class Wells(Base):
    def __init__(self, public, private):
        self.public, self._private, self._calls = public, private, 0

    def energy(self, x):
        global n_calls
        n_calls += 1
        self._calls += 1
        tally["n"] += 1
        calls.append(x.shape)
        k = self.public * self._private * args.stiffness * Constants.width * self.cached
        return super().energy(x) + sum(k * PLAIN * helper(y) for y in [x[..., 1]])

    @functools.cached_property
    def cached(self):
        return 0.5 + 0.5

class Moment:
    def __call__(self, x):
        return np.cos(x[..., AXES]).sum(axis=-1) ** SETTINGS["power"]  # a remark

potential, options = Wells(public=1, private=1), {"observers": [ps.Observable(Moment(), "moment")]}
if kind == "bridge":
    problem, method = ps.Bridge(potential, (-1, 0), (1, 0), 0.5, 0.5, friction=1), ps.Guided()
else:
    ends = ps.Ball((-1, 0), 0.5), ps.Ball((1, 0), 0.5)
    problem, method = ps.Reaction(potential, *ends, 0.5, friction=1), Staged()
simulation = ps.Simulation(problem, method, dt=0.02, block_size=4, n_frames=5, **options)
"""


def simulation_of(source, kind):
    names = {"__name__": "__main__", "np": np, "kind": kind, "Staged": Staged}
    exec(source, names)
    return names["simulation"]


@pytest.fixture(scope="module", params=["bridge", "reaction with stages"])
def stored(request, tmp_path_factory):
    output = tmp_path_factory.mktemp("run") / "paths.nc"
    simulation_of(SCRIPT, request.param).run(4, seed=0, output=output).close()

    def resume(old, new):
        assert SCRIPT.count(old) == 1
        simulation = simulation_of(SCRIPT.replace(old, new), request.param)
        with simulation.run(4, output=output, resume=True) as paths:
            return paths.sizes["path"]

    return resume


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("public=1", "public=2", "public was 1 and is now 2"),
        ("private=1", "private=2", "_private was 1 and is now 2"),
        ("= 1.0,", "= 1.01,", "PLAIN was 1 and is now 1.01"),
        ("[(1, 2)]", "[(1, 4)]", "TABLE.0.1 was 2"),
        ("[(1, 2)]", "[(1, 2), (1, 4)]", "TABLE.1.0 was absent"),
        ('"power": 2', '"power": 3', "SETTINGS.power was 2"),
        ("slice(0, 1)", "slice(0, 2)", "AXES"),
        ("stiffness=1", "stiffness=2", "args.stiffness was 1"),
        ("width = 1", "width = 2", "Constants.width was 1"),
        ("a * y**b", "a * y**b / 2", "function potential.energy.helper has changed"),
        ("** 2 / 8", "** 2 / 4", "function potential._Base.energy has changed"),
        ("0.5 + 0.5", "0.5 + 1", "cached.function has changed"),
        ("np.cos", "np.sin", "function observers.0.function.__call__ has changed"),
        ("[0, 0.1, 0]", "[0, 0.2, 0]", "potential energy along the straight line has changed"),
    ],
)
@pytest.mark.slow
def test_a_change_is_named(stored, old, new, message):
    with pytest.raises(ValueError, match=message):
        stored(old, new)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# a remark", "\n"),
        ("a * y**b for a, b in", "c * y**d for c, d in"),
        ('"n_paths": 4', '"n_paths": 8'),
        ("verbose=False", "verbose=True"),
        ('[], {"n": 0}, 0', '[1], {"n": 5}, 5'),
        ("private, 0", "private, 5"),
        ("import argparse", "import numpy as np, argparse"),  # as from a notebook to a script
    ],
)
def test_what_changes_no_path_is_allowed(stored, old, new):
    assert stored(old, new) == 4


def test_a_run_that_lists_less_of_its_code_resumes_unless_that_differs(tmp_path):
    """The file is from before dicts and private attributes were described."""
    released = xr.load_dataset(DATA / "script_1.nc")
    released.to_netcdf(output := tmp_path / "paths.nc")
    with pytest.raises(ValueError, match="energy has changed"):
        simulation_of(SCRIPT.replace("k * ", "k / "), "bridge").run(8, output=output, resume=True)
    if sys.version_info[:2] == (3, 11):  # the file holds digests of that version's bytecode
        with simulation_of(SCRIPT, "bridge").run(8, output=output, resume=True) as paths:
            xr.testing.assert_equal(paths.position[:4], released.position)


def test_a_methods_fingerprint_stands_for_a_function_that_cannot_be_read(tmp_path):
    def run(bend):
        spline = CubicSpline([-9, 0, 9], [-9, bend, 9])
        reaction = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.3), ps.Ball(1, 0.3), 0.3, friction=1)
        method = ps.Splitting(lambda x: spline(x[..., 0]), walkers=40)
        simulation = ps.Simulation(reaction, method, dt=0.02)
        simulation.run(4, seed=0, output=tmp_path / "paths.nc", resume=True).close()

    run(0.0)
    run(0.0)
    with pytest.raises(ValueError, match="fingerprint along the straight line has changed"):
        run(0.1)


@pytest.mark.slow
def test_a_script_that_is_run_by_its_path_has_its_code_compared(tmp_path):
    """Under `runpy`, its module's ``__file__`` is a Path."""
    script = tmp_path / "script.py"
    source = """
import pathsampler as ps
from tests.marks import quietly
bridge = ps.Bridge(ps.DoubleWell(), -1, 1, 1, 0.3, friction=1)
observers = [ps.Observable(lambda x: x[..., 0] ** POWER, "moment")]
simulation = ps.Simulation(bridge, ps.ExactGrid(), dt=0.005, observers=observers)
simulation.run(100, seed=0, output=__file__.with_suffix(".nc"), resume=True).close()
"""
    script.write_text(source.replace("POWER", "2"))
    runpy.run_path(script)
    script.write_text(source.replace("POWER", "4"))
    with pytest.raises(ValueError, match="observers"):
        runpy.run_path(script)
