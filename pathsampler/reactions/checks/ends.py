"""Whether a method's paths join the reaction's two regions."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.results.frames import first_paths

_MOST_ASTRAY = 0.02  # a point that is placed on a boundary may be rounded off it


@attrs.frozen
class Astray(Record):
    astray_share: float

    def findings(self) -> Iterator[Finding]:
        if self.astray_share > _MOST_ASTRAY:
            advice = (
                f"{self.astray_share:.0%} of the paths do not begin in the reactant and end in the "
                "product. A method must keep each one's last point in the one, and its first in "
                "the other."
            )
            yield fault("ends", advice, "not in the regions")


def joins(reaction: Reaction, first: Array, last: Array) -> np.ndarray:
    return reaction.reactant(first) & reaction.product(last)


def measure(reaction: Reaction, paths: "xr.Dataset") -> Astray:
    if "joins_regions" in paths:  # it was recorded, since only some atoms are
        astray = 1 - paths["joins_regions"].values.mean()
    else:
        x = first_paths(paths, int(np.clip(20_000_000 // paths["position"][0].size, 1, 256)))
        astray = 1 - joins(reaction, x[:, 0], x[:, -1]).mean()
    return Astray(float(astray))
