"""Named regions, and which of them holds a point."""

from collections.abc import Mapping

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.regions import Region, point_of

#: The label of a point that no state holds.
NO_STATE = -1
#: The labels of a reaction's reactant and its product.
SOURCE, TARGET = 0, 1


@attrs.frozen(eq=False)
class States:
    """Regions by name, which must not overlap. ``reaction.states`` is one.

    Examples
    --------
    >>> states = ps.States({"left": ps.Ball(-1, 0.2), "right": ps.Ball(1, 0.2)})
    >>> states.label([[-1], [0], [1]]).tolist()
    [0, -1, 1]
    """

    regions: Mapping[str, Region]

    @property
    def names(self) -> list[str]:
        """In the order of their labels."""
        return list(self.regions)

    @property
    def points(self) -> Array:
        """Each region's own point, shape (state, dof). It is NaN for one that has none."""
        points = [point_of(region) for region in self.regions.values()]
        return np.array(
            np.broadcast_arrays(*([np.nan] if x is None else x.ravel() for x in points))
        )

    def title(self, label: int) -> str:
        """What a message calls the state, after "the"."""
        name = self.names[label]
        return name if self.names == ["reactant", "product"] else f"state {name!r}"

    def label(self, x: Array) -> np.ndarray:
        """The number of the state that holds each point, or −1: shape (..., dof) to (...).

        Raises `ValueError` if two states hold one of the points.
        """
        first, *others = self.regions.values()
        labels = np.where(first(x), 0, NO_STATE)
        for label, region in enumerate(others, start=1):
            if not (is_inside := region(x)).any():
                continue
            if (taken := labels[is_inside].max()) != NO_STATE:
                names = self.title(taken), self.title(label)
                raise ValueError("The {} and the {} overlap; make them smaller.".format(*names))
            labels[is_inside] = label
        return labels
