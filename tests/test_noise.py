import numpy as np
from scipy import stats

from pathsampler.bridges.noise import Noise
from tests.cases import well_bridge
from tests.comparisons import LIMIT


def test_a_stream_is_numpys_sfc64():
    noise = Noise(7, range(5, 8), well_bridge())
    reference = np.random.SFC64()
    reference.state = reference.state | {"state": {"state": noise._states[2].copy()}}
    ours = np.concatenate([noise.uniform(1000)[2], noise.uniform(6)[2]])
    np.testing.assert_array_equal(ours, np.random.Generator(reference).random(1006))


def test_a_stream_depends_on_its_index_and_not_on_its_block_or_stretches():
    whole = Noise(7, range(9), well_bridge()).normal(1400)
    alone = Noise(7, range(4, 5), well_bridge())
    np.testing.assert_array_equal(
        whole[:, 4:5], np.concatenate([alone.normal(2), alone.normal(1398)])
    )


def test_normal_and_independent_across_steps_paths_and_seeds():
    z, other = (Noise(seed, range(1000), well_bridge()).normal(2000)[..., 0] for seed in (0, 1))
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-5
    assert stats.kstest(1.01 * z.ravel(), "norm").pvalue < 1e-5
    expected = z.size * 2 * stats.norm.sf(4)
    assert abs((abs(z) > 4).sum() - expected) < LIMIT * expected**0.5
    for a, b in ((z[1:], z[:-1]), (z[:, 1:], z[:, :-1]), (z, other), (z[1:] ** 2, z[:-1] ** 2)):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < LIMIT / a.size**0.5
