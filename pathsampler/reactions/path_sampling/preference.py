"""Which points of a path to shoot from: mostly those from which a shot may go either way.

Any choice gives the true ensemble, since the acceptance allows for it. A good one spares the shots
from a well on the way, or from the foot of the barrier, which nearly all fail.
"""

from collections.abc import Callable

import attrs
import numpy as np

from pathsampler._support import Array, scipy, sklearn
from pathsampler.geometry.states import SOURCE, TARGET

_FLOOR = 0.01  # so that a poor fit can slow a chain by only so much
_FEWEST_LEGS = 10  # to each region, and for each two coordinates


@attrs.frozen(eq=False)
class Preference:
    """φ = [4q(1 − q)]², for a committor q whose logit is linear in the slow coordinates."""

    slow: Callable[[Array], Array]
    slopes: Array
    intercept: float

    def __call__(self, x: Array) -> Array:
        """Shape (..., dof) to (...)."""
        logit = self.slow(x.reshape(-1, x.shape[-1])) @ self.slopes + self.intercept
        q = scipy.special.expit(logit.reshape(x.shape[:-1]))
        return np.square(4 * q * (1 - q)) + _FLOOR


def alike(x: Array) -> Array:
    return np.ones(x.shape[:-1])


def fitted(
    slow: Callable[[Array], Array], values: Array, outcomes: np.ndarray
) -> Callable[[Array], Array]:
    """From shots' slow coordinates, shape (shot, k), and where their legs ended, (shot, 2)."""
    shot, leg = np.nonzero((outcomes == SOURCE) | (outcomes == TARGET))
    values, has_reacted = values[shot], outcomes[shot, leg] == TARGET
    fewest = max(_FEWEST_LEGS, values.shape[1] / 2)
    if not values.shape[1] or min(has_reacted.sum(), (~has_reacted).sum()) < fewest:
        return alike
    centre, width = values.mean(axis=0), values.std(axis=0).clip(1e-12)
    model = sklearn.linear_model.LogisticRegression(solver="newton-cholesky")
    slopes = model.fit((values - centre) / width, has_reacted).coef_[0] / width
    return Preference(slow, slopes, float(model.intercept_[0] - centre @ slopes))
