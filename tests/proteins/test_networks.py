import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

import pathsampler as ps
from tests.cases import helix, structure_file
from tests.marks import calibration

A, B = helix(14), helix(14, bend=0.9)
USED = ps.MixedElasticNetwork(A, B)
PAIRS = [
    ("1AKE_A", "4AKE_A"),
    ("2DRI_A", "1URP_A"),
    ("1CLL_A", "5GGM_A"),
    ("1K23_C", "1WPM_B"),
    ("1DV1_A", "1DV2_A"),
    ("6LS8_A", "7DGJ_A"),
    ("3FTO_A", "3DRF_A"),
]


def read_pair(*names):
    return ps.pair_structures(*(ps.read_structure(structure_file(f"pairs/{n}.pdb")) for n in names))


def by_definition(x, ends, bonded, offset, mixing):
    segment, (i, j) = np.r_[0, np.cumsum(~bonded)], np.triu_indices(len(x), 1)
    bonds = np.where(segment[i] == segment[j], j - i, 99)
    d, rests = pdist(x), [pdist(end) for end in ends]
    a, b = (
        (np.select([bonds == 1, bonds == 2], [60, 5], r < 10) * (d - r) ** 2).sum() / 2
        for r in rests
    )
    onset = np.minimum(4.5, np.minimum(*rests))
    wall = 20 * (np.maximum(onset - d, 0) / np.maximum(onset - 3.3, 0.4))[bonds > 2] ** 3
    return -mixing * np.logaddexp(-a / mixing, -(b + offset) / mixing) + wall.sum()


@given(st.integers(0, 10**6), st.floats(0.2, 1.5), st.floats(-500, 500))
def test_the_energy_is_its_definition_wherever_the_molecule_is(seed, squeeze, shift):
    bonded, ends = np.arange(39) != 25, (helix(40), helix(40, bend=1.5))
    potential = ps.MixedElasticNetwork(
        *(ps.Structure(x, bonded=bonded) for x in ends), offset=2, mixing=1
    )
    x = squeeze * ends[1] + np.random.default_rng(seed).standard_normal((40, 3))
    moved = Rotation.random(random_state=seed).apply(x) + shift
    assert potential.energy(moved.ravel()) == pytest.approx(
        by_definition(x, ends, bonded, 2, 1), rel=1e-10
    )


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.slow
def test_derivatives_match_differences_where_the_networks_mix_and_beads_touch(mixed):
    x = (A + B) / 2 + np.random.default_rng(0).normal(0, 0.1, A.shape)
    x[4] += 0.4 * (x[0] - x[4])
    assert squareform(pdist(x))[0, 4] < 4
    gap = ps.ElasticNetwork(A).energy(x.ravel()) - ps.ElasticNetwork(B).energy(x.ravel())
    potential = (
        ps.MixedElasticNetwork(A, B, offset=gap + 0.2, mixing=0.4)
        if mixed
        else ps.ElasticNetwork(A)
    )
    ps.check_derivatives(potential, x.ravel())
    analytic, differenced = (
        ps.EffectivePotential(potential, 0.6, m).gradient(x.ravel())
        for m in ("analytic", "finite_difference")
    )
    np.testing.assert_allclose(analytic, differenced, atol=1e-4 * abs(analytic).max())


@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_both_structures_stay_minima(names):
    pair = read_pair(*names)
    potential = ps.MixedElasticNetwork(pair.start, pair.end)
    for x in (pair.start.coordinates, pair.end.coordinates):
        nudged = x.ravel() + np.random.default_rng(0).normal(0, 0.02, x.size)
        relaxed = minimize(potential.energy, nudged, jac=potential.gradient, method="L-BFGS-B").x
        assert ps.rmsd(relaxed.reshape(-1, 3), x) < 0.02


@given(st.integers(0, 10**6), st.integers(1, 20))
def test_a_points_bits_depend_on_neither_its_neighbours_nor_earlier_calls(seed, n):
    """The kernel's lanes share a neighbour list, which is kept between calls."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.5, 1, (n, 1)) * B.ravel() + rng.normal(0, 0.5, (n, B.size))
    x[n // 2 :: 7] *= 1 if seed % 2 else np.nan
    together, fresh = (ps.EffectivePotential(p, 0.6) for p in (USED, ps.MixedElasticNetwork(A, B)))
    np.testing.assert_array_equal(
        together.value(x), [fresh.value(point) for point in x[::-1]][::-1]
    )


def test_settings_that_erase_a_minimum():
    with pytest.raises(ValueError, match="offset"):
        ps.MixedElasticNetwork(A, B, offset=1e4)
    with pytest.warns(ps.SamplingWarning, match="erases a minimum"):
        ps.MixedElasticNetwork(A, B, mixing=1e3)
    with pytest.raises(ValueError, match="pair_structures"):
        ps.MixedElasticNetwork(A, helix(15))


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        PAIRS[0],
        *(
            pytest.param(p, marks=pytest.mark.slow if p[0] == "6LS8_A" else calibration)
            for p in PAIRS[1:]
        ),
    ],
    ids="-".join,
)
def test_default_paths_keep_their_geometry_and_move_gradually(names):
    pair = read_pair(*names)
    paths = ps.protein_simulation(pair).run(16, seed=0)
    profiles, mean = ps.protein_profiles(paths), paths.mean_path.values
    assert ps.diagnose(paths).verdict == "steered"
    assert paths.attrs["step_stiffness"] < 0.6
    assert profiles.bond_deviation.max() < 0.15
    assert profiles.closest_approach.min() > 3.3
    assert np.sqrt((np.diff(mean, axis=0) ** 2).sum(axis=-1).mean(axis=-1)).max() < 0.15 * pair.rmsd
    assert ps.rmsd(mean[95], pair.end.coordinates) < 0.25 * pair.rmsd


def test_the_measures_of_geometry_notice_a_straight_line():
    pair = ps.pair_structures(*(ps.Structure(helix(30, bend)) for bend in (-1.2, 1.2)))
    paths = ps.protein_simulation(pair, ps.FreeBridge(), duration=2).run(2, seed=0)
    profiles = ps.protein_profiles(paths)
    assert profiles.bond_deviation.max() > 0.5
    assert profiles.closest_approach.min() < 3.3
    assert profiles.rmsd_to_end[0, 0] == pytest.approx(pair.rmsd)
    found = ps.diagnose(paths)
    assert found.verdict == "unreliable"
    assert re.search(
        r"most of all after A:\d+\. A:\d+ and A:\d+ come within", " ".join(found.advice)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, pytest.param("1AKE_A", marks=pytest.mark.slow)])
def test_equipartition_on_a_bridge_from_a_structure_to_itself(name):
    pair = read_pair(name, name) if name else ps.pair_structures(*[ps.Structure(helix(30))] * 2)
    with pytest.raises(ValueError, match="identical"):
        ps.protein_simulation(pair)
    assert np.isfinite(ps.protein_simulation(pair, duration=0.2).run(1, seed=0).position).all()
    simulation = ps.protein_simulation(pair, ps.Guided(), duration=20)
    energy = simulation.run(4, seed=0).energy[:, 30:70].mean() / simulation.problem.kT
    assert energy == pytest.approx((3 * len(pair.start) - 6) / 2, rel=0.1)


def test_moving_the_inputs_changes_only_the_frame():
    def run(a, b):
        return ps.protein_simulation(ps.pair_structures(ps.Structure(a), ps.Structure(b))).run(
            2, seed=0
        )

    turn, other = Rotation.random(2, random_state=0)
    plain, moved = run(A, B), run(turn.apply(A) + 30, other.apply(B) - 7)
    np.testing.assert_allclose(
        moved.position, plain.position.values @ turn.as_matrix().T + 30, atol=1e-8
    )
    np.testing.assert_allclose(moved.log_weight, plain.log_weight, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [ps.BarrierCrossing(8), ps.LowTemperature(8)])
def test_the_papers_drifts_get_stable_defaults(drift):
    pair = ps.pair_structures(ps.Structure(A), ps.Structure(B))
    paths = ps.protein_simulation(pair, drift).run(2, seed=0)
    assert paths.attrs["step_stiffness"] < 0.6
