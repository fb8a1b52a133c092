"""Shooting on a calculator's forces."""

import warnings

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.engines.ase.sites import InPlace
from pathsampler.reactions.sampler import ReactiveSampler
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.molecules import hop, slab

units = pytest.importorskip("ase.units", reason="the ase extra is not installed")
pytestmark = pytest.mark.slow

from tests.engines.lattice import EggCrate, counted, hops, on_the_crate  # noqa: E402


def small(**options):
    return hops(ps.ASEPotential(on_the_crate(EggCrate(**options))), populations=4, walkers=2)


def test_all_four_exits_count():
    simulation = hops(ps.ASEPotential(on_the_crate(EggCrate())), walkers=12)
    rate, relative = counted()
    paths = simulation.run(400, seed=0, workers=1)
    assert ps.diagnose(paths).reliable
    assert z(paths, {"rate": rate}, factor=1.7, theirs=relative * rate) < LIMIT
    assert z(paths, {"rate": rate / 4}, factor=1.7, theirs=relative * rate) > LIMIT  # one exit
    x, y = paths.position[:, -1, -1, :2].values.T
    exits = np.rint(np.arctan2(y, x) / (np.pi / 2)) % 4 == np.arange(4)[:, None]
    assert np.abs(exits.mean(axis=1) - 1 / 4).max() < LIMIT * np.sqrt(3 / 16 / 300)
    assert ps.to_atoms(paths.position[0, 0])[0].position.tolist() == [1, 1, -2]


@quietly
def test_forces_that_are_no_gradient_are_not_reliable():
    found = ps.diagnose(small(curl=0.2).run(10, seed=0, workers=1))
    assert (found.verdict, "learned" in str(found)) == ("unreliable", True)


@quietly
@pytest.mark.parametrize("depth", [0.2, 0.0])
def test_walkers_that_become_another_system_are_not_reliable(monkeypatch, depth):
    """Here that is whenever the atom sinks so far. If it is often, the run stops."""
    monkeypatch.setattr(InPlace, "__call__", lambda _, x: x[:, -1] > -depth)
    simulation = hops(ps.ASEPotential(on_the_crate(EggCrate())), walkers=4)
    if depth:
        found = ps.diagnose(simulation.run(10, seed=0))
        assert (found.verdict, "swapped" in str(found)) == ("unreliable", True)
    else:
        with pytest.raises(ValueError, match="swapped places") as caught:
            simulation.run(10, seed=0)
        assert (caught.value.trajectory[:, -1] <= -depth).all()


@quietly
def test_paths_that_end_as_another_system_are_not_reliable(monkeypatch):
    """Here that is the product on one side, which the walkers are never asked about."""

    def is_intact(_, x):
        return ~((len(x) == 2) & (x[:, -3] > 1.5 * abs(x[:, -2])) & (x[:, -3] > 1))

    monkeypatch.setattr(InPlace, "__call__", is_intact)
    paths = hops(ps.ASEPotential(on_the_crate(EggCrate())), walkers=4).run(60, seed=0)
    assert 0.1 < paths.swapped_share < 0.45 and paths.rate_error > paths.swapped_share * paths.rate
    assert "other reactions" in ps.diagnose(paths).findings and not ps.diagnose(paths).reliable


@pytest.fixture(scope="module")
def expected():
    with warnings.catch_warnings(action="ignore"):
        return small(offset=-1e5).run(20, seed=0, workers=1)


@quietly
def test_workers_do_not_change_a_bit(expected, executor):
    xr.testing.assert_equal(small(offset=-1e5).run(20, seed=0, executor=executor), expected)


@quietly
def test_a_run_resumes_but_not_with_another_calculator(expected, tmp_path, monkeypatch):
    options, run_stage = {"output": tmp_path / "a.nc", "resume": True}, ReactiveSampler.run_stage

    def stopping(self, index, tick):
        stage = self.next_stage()
        if stage.name == "burn-in":
            raise KeyboardInterrupt
        return run_stage(self, index, tick)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ReactiveSampler, "run_stage", stopping)
        small(offset=-1e5).run(20, seed=0, **options)
    with pytest.raises(ValueError, match="forces beside the straight line has changed"):
        small(offset=-1e5, barrier=0.135).run(20, **options)
    xr.testing.assert_equal(small(offset=-1e5).run(20, workers=3, **options), expected)


@pytest.mark.calibration
@quietly
def test_a_short_run_on_ases_own_emt(tmp_path):
    """The layer under the adatom is fixed, so that the harmonic rate is nearly right."""
    from ase.calculators.emt import EMT
    from ase.io import read

    atoms = slab(EMT(), size=(2, 2, 1), free_layers=0)
    reaction, r = hop(ps.ASEPotential(atoms), atoms, 600)
    method = ps.Shooting(r, populations=4, walkers=2)
    simulation = ps.Simulation(reaction, method, dt=10 * units.fs, block_size=10)
    paths = simulation.run(20, seed=0, workers=1)
    harmonic = 4 * ps.harmonic_rate(reaction).rate
    assert z(paths, {"rate": harmonic}, factor=3) < LIMIT
    images = read(ps.write_trajectory(paths.position[0], tmp_path / "hop.traj"), ":")
    assert [r(images[k].positions.ravel()) for k in (0, -1)] == pytest.approx([0.4, 2.2], abs=0.01)
    assert np.array_equal(images[50].positions[:4], atoms.positions[:4])
