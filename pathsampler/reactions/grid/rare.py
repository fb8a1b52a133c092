"""A network's rare passages, which may lead far above all of its passes."""

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.grid.committor import Committor

_MINOR = 0.05  # of a state's exits
# In kT: the ceiling's height over the rarest passage, and at most over the highest pass.
_OVER_THE_RAREST, _MOST_HEADROOM = 5.0, 60.0


def are_major(rate: Array | float) -> np.ndarray:
    """Which entries carry a good share of their state's exits. A reaction's one rate does."""
    total = np.sum(rate, axis=1, keepdims=True) if np.ndim(rate) else rate
    return np.asarray(rate >= _MINOR * total)


def headroom_for(committor: Committor) -> float:
    """How far above the highest pass the grid must reach, in kT."""
    frequency = committor.frequency
    span = np.log(_bottleneck(frequency) / frequency[frequency > 0].min())
    return min(float(span) + _OVER_THE_RAREST, _MOST_HEADROOM)


def above_the_ceiling(committor: Committor, headroom: float) -> Array:
    """Roughly the most that each rate can lack, shape (source, target)."""
    flux = _bottleneck(committor.frequency) * np.exp(-headroom)
    population = committor.behind @ committor.mesh.probability
    return flux / population[:, None] * ~np.eye(len(population), dtype=bool)


def _bottleneck(frequency: Array) -> float:
    """The flux over the highest pass that is needed to join all the states."""
    widest = frequency + np.diag(np.full(len(frequency), np.inf))
    for via in range(len(widest)):
        widest = np.maximum(widest, np.minimum(widest[:, [via]], widest[via]))
    return float(widest.min())
