"""Making a path of what the looks saw."""

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.regions import boundary
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.splitting.population import Track
from pathsampler.reactions.state_checks import LAST_STEP, Motion
from pathsampler.systems.traits import (
    traits_of,
)

# The shares of its first and its last look that a path is taken to last. Its start is the mirror of
# its end, but was seen either at a look or half a look before, which adds half a look on average.
_SHARES = {Motion.DISCRETE: (1.0, 1.0), Motion.DIFFUSIVE: (LAST_STEP + 0.5, LAST_STEP)}


def times(track: Track, motion: Motion) -> Array:
    """Of its points, in looks."""
    first, last = _SHARES.get(motion, (0.5, 0.5))
    inner = track.looks[1:-1] - 1 + first
    return np.concatenate([[0], inner, [max(track.looks[-1] - 2 + first + last, last)]])


def evenly(track: Track) -> tuple[Track, int]:
    """If a long leg was thinned, the rest is thinned to match. Also returns the gap, in looks."""
    gap = int(np.diff(track.looks).max())
    rows = np.unique(track.looks.searchsorted([*range(0, track.looks[-1], gap), track.looks[-1]]))
    return Track(track.x[rows], track.looks[rows]), gap


def end_on_the_boundaries(reaction: Reaction, tracks: list[Track], motion: Motion) -> None:
    """Unless a point between two others may be no state at all."""
    if motion in (Motion.DISCRETE, Motion.JUMPING) or traits_of(reaction.system).is_constrained:
        return
    for region, end, inner in ((reaction.reactant, 0, 1), (reaction.product, -1, -2)):
        outside, inside = (np.array([track.x[i] for track in tracks]) for i in (inner, end))
        for track, point in zip(tracks, boundary(region, outside, inside), strict=True):
            track.x[end] = point
