"""The test that every Hamiltonian move ends with."""

import numpy as np

from pathsampler._support.validate import Array


def acceptance_chance(change: Array) -> Array:
    """Metropolis's rule. A trajectory that diverges is rejected, which leaves the target intact."""
    return np.where(np.isfinite(change), np.exp(-np.maximum(change, 0.0)), 0.0)
