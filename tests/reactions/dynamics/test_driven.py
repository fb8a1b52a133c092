"""A field's steps, compiled and in NumPy."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import pathsampler as ps
from tests.comparisons import LIMIT, z_score

MATRIX, DIFFUSION = np.array([[-1, 3, 0], [-2, -1, 0], [1, 0, -2]]), np.array([0.3, 0.1, 0.0])
FIELDS = (
    ps.VectorField(("3*y - x", "-2*x - y", "x - 2*z"), "x y z"),
    ps.VectorField(lambda x: x @ MATRIX.T),
)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.slow
def test_a_linear_field_has_its_closed_form(field):
    ends, start = (ps.Ball((k, 0, 0), 0.1) for k in (-1, 1)), np.array([1.0, 2.0, 3.0])
    reaction, rng = ps.Reaction(field, *ends, diffusion=DIFFUSION), np.random.default_rng(0)
    dynamics = ps.Simulation(reaction, ps.Splitting(), dt=1).context.dynamics
    state = dynamics.start(np.tile(start, (20_001, 1)), rng)
    state, x = dynamics.strides(state, 0.01, 4, 25, rng)
    assert (state[:, 0] == x[-1]).all()

    def worst(diffusion):
        steady, flow = solve_continuous_lyapunov(MATRIX, -2 * np.diag(diffusion)), expm(MATRIX)
        shift = x[-1] - flow @ start
        products = shift[:, :, None] * shift[:, None]
        expected = steady - flow @ steady @ flow.T
        cap = 0.1 * expected.max()
        return max(z_score(shift, 0, np.sqrt(cap) / 4), z_score(products, expected, cap))

    assert worst(DIFFUSION) < LIMIT < worst(1.1 * DIFFUSION)
    assert abs(np.corrcoef(x[-1, 1:, 0], x[-1, :-1, 0])[0, 1]) < LIMIT / np.sqrt(20_000)
