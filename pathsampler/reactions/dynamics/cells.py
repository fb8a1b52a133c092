"""Dynamics whose states may each have a periodic cell of their own."""

from abc import abstractmethod

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.dynamics.base import Dynamics


class CellDynamics(Dynamics):
    """A state from `start` has the system's cell. Steps keep the volume, unless asked not to."""

    @abstractmethod
    def start_in(self, x: Array, cell: Array, rng: np.random.Generator) -> Array:
        """As `start`, but each state has its own `cell`, shape (n, 3, 3)."""

    @abstractmethod
    def cells(self, state: Array) -> Array | None:
        """Shape (n, 3, 3); None if they have the system's."""

    @abstractmethod
    def at_constant_pressure(self) -> "CellDynamics":
        """With the system's barostat at work. Its states must come from `start_in`."""
