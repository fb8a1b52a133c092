"""A network's route, its true paths, and the judgement of their geometry."""

import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler._support.chain import closest_pairs, crossings
from pathsampler.results.checks import protein
from pathsampler.systems.builtin import own_evaluator
from tests.benchmarks.domains import closest_to, half_open_times
from tests.cases import DATA, helix, structure_file
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.proteins.test_networks import read_pair

BENT = ps.pair_structures(ps.Structure(helix(20)), ps.Structure(helix(20, bend=1.2)))


def backward(pair):
    return ps.pair_structures(pair.end, pair.start)


@pytest.mark.slow
def test_the_route_is_the_same_both_ways_and_passes_the_saddle():
    there, back = (ps.protein_simulation(pair) for pair in (BENT, backward(BENT)))
    routes = [s.context.prepared(s.method).images for s in (there, back)]
    np.testing.assert_allclose(routes[0], routes[1][::-1], atol=1e-6)
    network, bridge = there.problem.potential, there.problem
    saddle = float(
        ps.minimum_energy_path(network, bridge.start, bridge.end, n_images=25).energy.max()
    )
    assert network.energy(routes[0]).max() == pytest.approx(saddle, rel=0.05)
    assert network.energy(np.linspace(bridge.start, bridge.end)).max() > 1.2 * saddle


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("names", "bound"),
    [
        (("intermediates/1BA2_A", "pairs/2DRI_A", "pairs/1URP_A"), 0.68),
        (("intermediates/1IWO_A", "intermediates/1SU4_A", "intermediates/3W5A_A"), 5.7),
    ],
)
def test_known_intermediates(names, bound):
    start, end, middle = (ps.read_structure(structure_file(f"{name}.pdb")) for name in names)
    pair = ps.pair_structures(start, end)
    paths = ps.protein_simulation(pair).run(16, seed=0)
    assert ps.diagnose(paths).verdict == "steered"
    assert closest_to(middle, pair, paths.mean_path.values) < bound
    assert (
        closest_to(middle, pair, np.linspace(pair.start.coordinates, pair.end.coordinates)) > bound
    )


@pytest.mark.slow
def test_where_the_minima_jump_the_route_goes_round_the_walls():
    pair = read_pair("6LS8_A", "7DGJ_A")
    route = own_evaluator(ps.MixedElasticNetwork(pair.start, pair.end)).relaxed

    def closest_halfway(images):
        x = images.reshape(len(images), -1, 3)
        return closest_pairs((x[1:] + x[:-1]) / 2, pair.start.chain, 5.0)[0].min()

    assert closest_halfway(route.minima) < 3.3 < closest_halfway(route.filled)


@pytest.mark.parametrize(
    ("native", "nearest", "passes"),
    [(3.35, 3.1, True), (3.35, 2.9, False), (6.0, 3.1, False), (6.0, 3.4, True)],
)
def test_closeness_is_judged_against_the_end_states(native, nearest, passes):
    def with_a_loose_bead(x, distance):
        outward = (x[0] - x[1]) / np.linalg.norm(x[0] - x[1])
        return np.vstack([x, x[0] + distance * outward])

    ends = (ps.Structure(with_a_loose_bead(helix(12, bend), native)) for bend in (0, 0.5))
    paths = ps.protein_simulation(ps.pair_structures(*ends), temperature=1).run(1, seed=0)
    paths.position[0, 50] = with_a_loose_bead(paths.position.values[0, 50, :-1], nearest)
    found = ps.diagnose(paths)
    assert found.findings["geometry"].startswith("passed" if passes else "failed")
    assert passes or f"within {nearest:.2f} Å; in the end states they" in " ".join(found.advice)


def test_a_crossing_between_frames_is_found_and_a_near_miss_is_not():
    def hook(height, reach):
        return [[-2, 0, 0], [2, 0, 0], [9, 0, 9], [0, reach + 4, height], [0, reach, height]]

    bonded = np.ones(5, dtype=bool)
    assert crossings(np.array([hook(4, -2), hook(-4, -2)]), bonded).tolist() == [[0, 0, 3]]
    assert not len(crossings(np.array([hook(4, 0.1), hook(-4, 0.1)]), bonded))
    assert not len(crossings(np.array([hook(4, -2), hook(-4, -2)]), np.arange(5) != 3))


@given(st.integers(0, 2**32), *[st.sampled_from([0.01, 0.5, 0.99])] * 3)
def test_bonds_that_meet_are_found_even_at_their_tips(seed, when, on_one, on_the_other):
    rng = np.random.default_rng(seed)
    one, other, velocity = rng.normal(0, 2, (3, 3))
    beads = [-on_one * one, (1 - on_one) * one, -on_the_other * other, (1 - on_the_other) * other]
    x = np.array([beads, beads])
    x[:, 2:] += np.multiply.outer([-when, 1 - when], velocity)[:, None]
    assert crossings(x, np.array([True, False, True, False])).tolist() == [[0, 0, 2]]


@pytest.mark.slow
def test_myoglobin_under_guided_fails_and_names_the_residues():
    paths = ps.protein_simulation(read_pair("6LS8_A", "7DGJ_A"), ps.Guided()).run(8, seed=0)
    found = ps.diagnose(paths)
    assert found.verdict == "unreliable"
    assert "through A:" in str(found).replace("\n   ", "")


def test_the_verdict_names_only_what_works():
    found = ps.diagnose(ps.protein_simulation(BENT).run(4, seed=0))
    assert (found.verdict, found.reliable) == ("steered", False)
    assert found.findings["geometry"].startswith("passed")
    assert "shooting" in str(found)
    assert not any(word in str(found) for word in ("PathHMC", "Annealing", "scan_duration"))


def test_a_run_of_format_1_resumes_when_given_its_own_drift(tmp_path):
    stored = xr.load_dataset(shutil.copy(DATA / "protein_1.nc", output := tmp_path / "paths.nc"))
    pair = ps.StructurePair(*map(ps.Structure, stored.position.values[0, [0, -1]]), "")
    with pytest.raises(ValueError, match="drift was Guided and is now FollowRoute"):
        ps.protein_simulation(pair, n_frames=6).run(3, output=output, resume=True)
    guided = ps.protein_simulation(pair, ps.Guided(), n_frames=6, block_size=stored.block_size)
    with guided.run(3, output=output, resume=True) as paths:
        fresh = guided.run(3, seed=0)
        np.testing.assert_allclose(paths.position, fresh.position, atol=1e-9)
        np.testing.assert_allclose(fresh.log_weight[:2], stored.log_weight, rtol=1e-9)


@pytest.mark.calibration
@quietly
def test_true_paths_are_the_same_both_ways():
    pair = ps.pair_structures(ps.Structure(helix(12, bend=-0.9)), ps.Structure(helix(12, bend=1.2)))
    runs = [
        ps.protein_simulation(one, ps.Shooting(), temperature=60).run(48, seed=i)
        for i, one in enumerate((pair, backward(pair)))
    ]
    assert z(*runs, "mean_duration", factor=2, theirs=runs[1].mean_duration_error) < LIMIT
    profiles = ps.protein_profiles(runs[0])
    assert (
        max(profiles.rmsd_to_start[:, 0].max(), profiles.rmsd_to_end[:, -1].max()) < pair.rmsd / 3
    )
    assert np.isnan(runs[0].rate)
    assert "true reactive" in ps.diagnose(runs[0]).findings["paths"]


@pytest.mark.slow
def test_the_domains_on_the_route():
    times = half_open_times(ps.protein_simulation(read_pair("1AKE_A", "4AKE_A")).run(4, seed=0))
    assert (times["NMP"] < times["LID"]).all()


def test_the_geometry_is_measured_once_and_again_for_a_selection(monkeypatch):
    measure, measured = protein._geometry, []
    monkeypatch.setattr(protein, "_geometry", lambda p: measured.append(p) or measure(p))
    paths = ps.protein_simulation(BENT).run(3, seed=0)
    ps.diagnose(paths)
    ps.diagnose(paths.isel(path=[0, 1]))
    assert [one.sizes["path"] for one in measured] == [3, 2]
