"""The points that many legs have passed, held together until it is known which are wanted."""

import attrs
import numpy as np

from pathsampler._support import Array


@attrs.frozen(eq=False)
class Trace:
    """A row for each point: its leg, the number of checks that led there, and its position."""

    leg: np.ndarray
    age: np.ndarray
    x: Array

    def of(self, is_wanted: np.ndarray) -> "Trace":
        """Only the legs that this mask over all of them has."""
        return self.where(is_wanted[self.leg])

    def where(self, is_kept: np.ndarray) -> "Trace":
        """Only these rows."""
        rows = np.flatnonzero(is_kept)
        return Trace(self.leg[rows], self.age[rows], self.x.take(rows, axis=0))
