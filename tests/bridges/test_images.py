import numpy as np
import pytest

import pathsampler as ps
from tests.cases import surface_file
from tests.comparisons import LIMIT, density_z, deviation

RING = ps.SymbolicPotential("0.5*cos(2*a) + 0.3*sin(a)", "a", periodic={"a": 2 * np.pi})


def ring(end=1.5, images="all", duration=4):
    return ps.Bridge(RING, -1.2, end, duration, 0.5, diffusion=1, images=images)


def compare_with_separate_runs(bridge, paths, windings, dt, n_paths=200):
    log_densities = []
    for winding in windings:
        end = bridge.end + 2 * np.pi * np.array(winding)
        one = ps.Bridge(
            bridge.potential,
            bridge.start,
            end,
            bridge.duration,
            bridge.kT,
            diffusion=bridge.diffusion,
            images="given",
        )
        log_densities.append(
            ps.Simulation(one, ps.ExactGrid(), dt=dt)
            .run(n_paths, seed=1)
            .log_transition_density.item()
        )
    total = np.logaddexp.reduce(log_densities)
    for winding, share in zip(windings, np.exp(log_densities - total), strict=True):
        found = ps.weighted_statistics(paths, (paths.winding == winding).all("dof"))["mean"]
        error = np.sqrt(share * (1 - share) / paths.effective_sample_size)
        assert deviation(found, share, error, cap=0.12) < LIMIT
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "refiner", "n"),
    [(ps.ExactGrid(), None, 3000), (ps.FreeBridge(), None, 3000), (ps.Guided(), ps.PathHMC(), 400)],
)
def test_a_ring_matches_separate_runs_to_each_copy(drift, refiner, n):
    paths = ps.Simulation(ring(), drift, dt=0.01, refiner=refiner).run(n, seed=0)
    total = compare_with_separate_runs(ring(), paths, [[-2], [-1], [0], [1]], 0.01)
    np.testing.assert_array_equal(paths.position[:, -1], 1.5 + 2 * np.pi * paths.winding)
    assert ps.diagnose(paths).verdict.startswith("reliable")
    if refiner is None:
        assert density_z(paths, total, cap=0.1, theirs=0.002) < LIMIT


@pytest.mark.slow
def test_the_copy_that_is_given_changes_only_the_windings(tmp_path):
    simulation = ps.Simulation(ring(), ps.ExactGrid(), dt=0.02, block_size=30)
    paths = simulation.run(100, seed=0)
    other = ps.Simulation(ring(1.5 + 4 * np.pi), ps.ExactGrid(), dt=0.02).run(100, seed=0)
    np.testing.assert_array_equal(paths.winding, other.winding + 2)
    simulation.run(40, seed=0, output=tmp_path / "paths.nc", workers=1).close()
    with simulation.run(100, output=tmp_path / "paths.nc", resume=True) as extended:
        assert extended.identical(paths)


@pytest.mark.slow
def test_one_copy_of_many_is_not_called_reliable_unless_it_is_meant():
    with pytest.warns(ps.SamplingWarning, match='images="all"'):
        paths = ps.Simulation(ring(images=None), ps.ExactGrid(), dt=0.01).run(50, seed=0)
    meant = ps.Simulation(ring(images="given"), ps.ExactGrid(), dt=0.01).run(50, seed=0)
    assert paths.position.equals(meant.position)
    assert (ps.diagnose(paths).reliable, ps.diagnose(meant).reliable) == (False, True)
    short = ps.Simulation(ring(0, None, 0.3), ps.ExactGrid(), dt=0.003).run(50, seed=0)
    assert ps.diagnose(short).reliable


def test_paths_are_drawn_wrapped_without_streaks():
    paths = ps.Simulation(ring(), ps.ExactGrid(), dt=0.01).run(50, seed=0)
    ax = ps.plotting.plot_paths(paths)
    pieces = ax.collections[0].get_segments()
    assert len(pieces) > 50
    assert max(np.abs(np.diff(piece[:, 1])).max() for piece in pieces) < 2
    assert ax.get_ylim() == pytest.approx((-np.pi, np.pi))
    assert np.abs(ps.path_density(paths).x0).max() < np.pi


def test_all_needs_a_period():
    with pytest.raises(ValueError, match="periodic"):
        ps.Bridge(RING + ps.Harmonic(), 0, 1, 1, 1, friction=1, images="all")


@pytest.mark.calibration
def test_alanine_dipeptide():
    surface = ps.read_surface(surface_file("ala2_sumhills.dat"))
    ends = (-2.513, 2.932), (1.047, -1.047), 10, 2.494
    with pytest.warns(ps.SamplingWarning, match="hold 6[789]%"):
        ps.Simulation(ps.Bridge(surface, *ends, diffusion=0.15), ps.Guided(), dt=0.01).run(10)
    bridge = ps.Bridge(surface, *ends, diffusion=0.15, images="all")
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.005).run(2000, seed=0)
    total = compare_with_separate_runs(bridge, paths, [[0, 0], [0, 1], [-1, 0], [-1, 1]], 0.005)
    assert density_z(paths, total, cap=0.1, theirs=0.01) < LIMIT
    assert ps.diagnose(paths).reliable
