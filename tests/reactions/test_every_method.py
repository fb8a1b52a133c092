"""What every method must do, whether it is built in or a user's."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import trapezoid

import pathsampler as ps
from pathsampler.run.storage.partial import Partial
from tests.comparisons import LIMIT, mean_z, z
from tests.marks import quietly
from tests.reactions.users import Staged, Waiting

METHODS = {
    "ExactGrid": ps.ExactGrid(),
    "Shooting": ps.Shooting(),
    "Splitting": ps.Splitting(),
    "Waiting": Waiting(),
    "Staged": Staged(),
}
SMALL = METHODS | {
    "Shooting": ps.Shooting(populations=4, walkers=40),
    "Splitting": ps.Splitting(walkers=40),
}


def reaction(kT=0.3, edge=0.8, friction=1.0):
    reactant = ps.Interval(lambda x: x[..., 0], -np.inf, -edge, point=-1)
    product = ps.Interval(lambda x: x[..., 0], edge, np.inf, point=1)
    return ps.Reaction(ps.DoubleWell(tilt=0.1), reactant, product, kT, friction=friction)


def scores(paths, kinetics):
    """How far the rate, the duration and two moments of x are from the grid's, in errors."""
    density, x = kinetics.reactive_density / kinetics.reactive_density.sum(), paths.position[..., 0]
    frames = np.linspace(0, 1, paths.sizes["time"])
    found = [z(paths, kinetics, theirs=kinetics.rate_error)]
    for power in range(3):
        integrals = paths.duration.values * trapezoid(x.values**power, frames)
        mean = ps.weighted_statistics(paths, integrals)
        expected = kinetics.mean_duration * (density * kinetics.x**power).sum()
        found.append(mean_z(mean, expected, cap=0.2 * float(kinetics.mean_duration)))
    return np.array(found)


@pytest.mark.parametrize("name", ["ExactGrid", "Shooting", "Splitting", "Waiting"])
@pytest.mark.slow
def test_the_distribution(name):
    method, dt = METHODS[name], 0.004
    size = 50 if name == "Splitting" else 500  # its blocks are its populations
    paths = ps.Simulation(reaction(), method, dt=dt, block_size=size).run(1000, seed=0)
    # A boundary that is looked at only between steps acts as if it lay this much farther off.
    edge = 0.8 + 0.5826 * np.sqrt(2 * 0.3 * dt) * (name == "Waiting")
    assert scores(paths, ps.solve_kinetics(reaction(edge=edge))).max() < LIMIT
    assert scores(paths, ps.solve_kinetics(reaction(edge=edge, friction=1.5)))[:2].min() > LIMIT
    x = paths.position.values
    assert reaction().reactant(x[:, 0]).all() and reaction().product(x[:, -1]).all()
    assert (np.abs(x[:, 5:-5]) < 0.8).all()
    assert ps.diagnose(paths).reliable


def simulation(name, kT=0.5):
    observers = [ps.Energy(), ps.MeanPath()]
    options = {"dt": 0.02, "n_frames": 11, "block_size": 8, "observers": observers}
    return ps.Simulation(reaction(kT), SMALL[name], **options)


@pytest.fixture(scope="module", params=SMALL)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def expected(name):
    return simulation(name).run(20, seed=0, workers=1)


@pytest.mark.slow
@quietly
def test_threads(name, expected):
    assert simulation(name).run(20, seed=0, workers=2).identical(expected)
    assert not simulation(name).run(20, seed=1).position.equals(expected.position)


@pytest.mark.slow
@quietly
def test_processes(name, expected, executor):
    assert simulation(name).run(20, seed=0, executor=executor).identical(expected)


@quietly
@pytest.mark.slow
def test_a_file_is_judged_alone_and_extended(name, expected, tmp_path):
    output = tmp_path / "paths.nc"
    simulation(name).run(11, seed=0, output=output).close()
    with pytest.raises(ValueError, match="another set-up"):
        simulation(name, kT=0.6).run(20, output=output, resume=True)
    simulation(name).run(20, output=output, resume=True).close()
    stored = xr.load_dataset(output)
    assert stored.identical(expected)
    assert ps.diagnose(stored) == ps.diagnose(expected)
    assert (stored.attrs["content"], stored.attrs["format_version"]) == ("reactive paths", 3)


@pytest.mark.slow
@quietly
def test_a_run_that_is_interrupted_after_every_write(name, expected, tmp_path, monkeypatch):
    write, written = Partial.write, []

    def write_and_stop(partial, file, *content):
        write(partial, file, *content)
        written.append(file.name)
        raise KeyboardInterrupt

    monkeypatch.setattr(Partial, "write", write_and_stop)
    options = {"seed": 0, "workers": 1, "output": tmp_path / "paths.nc", "resume": True}
    n_parts = {"Shooting": 4 + 4, "Splitting": 1, "Staged": 3}.get(name, 0)
    for _ in range(n_parts + 3):
        with pytest.raises(KeyboardInterrupt, match="resume=True"):
            simulation(name).run(20, **options)
    with simulation(name).run(20, **options) as paths:
        assert paths.identical(expected)
    assert len(set(written)) == len(written)
