import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.run.storage.numbers import agree, array_text
from tests.cases import helix

SIZES = st.sampled_from([3, 17, 642, 40_000])
SCALES = st.sampled_from([1e-20, 1.0, 1e9])


@given(SIZES, SCALES, st.integers(0, 99))
def test_rounding_is_forgiven_and_a_change_of_one_entry_is_not(size, scale, seed):
    rng = np.random.default_rng(seed)
    array = scale * rng.normal(size=size)
    rounded, changed = array + scale * 1e-14 * rng.normal(size=size), array.copy()
    changed[rng.integers(size)] += 1e-6 * scale
    assert agree(array_text(array), array_text(rounded))
    for other in (changed, array * (1 + 1e-6), array[::-1], array[:, None]):
        assert not agree(array_text(array), array_text(other))


@pytest.mark.parametrize("wall", [1e300, np.inf, np.nan])
def test_a_wall_hides_no_change(wall):
    table = np.append(np.linspace(0, 1, 99), wall)
    assert agree(array_text(table), array_text(table * (1 + 2e-16)))
    assert not agree(array_text(table), array_text(table + 1e-6 * (np.arange(100) == 7)))


def test_whole_numbers_and_words_must_be_equal():
    assert agree("3", "3.0000000000000004")
    assert not agree(str(2**62), str(2**62 + 1))
    assert not agree("'a ~ [1.0]'", "'b ~ [1.0]'")
    assert not agree(array_text(np.arange(99)), array_text(np.arange(99) % 98))


def test_a_protein_resumes_where_its_superposition_is_rounded_differently(tmp_path):
    def run(shift, n_paths):
        end = ps.Structure(helix(12, 0.5) + shift * np.sin(np.arange(36)).reshape(12, 3))
        simulation = ps.protein_simulation(ps.pair_structures(ps.Structure(helix(12)), end))
        with simulation.run(n_paths, seed=0, output=tmp_path / "paths.nc", resume=True) as paths:
            return paths.position.values

    first = run(0, 2)
    np.testing.assert_allclose(run(1e-14, 3)[:2], first, atol=1e-9)
    with pytest.raises(ValueError, match=r"end.coordinates was \(12, 3\) \w+ and is now"):
        run(1e-6, 4)
