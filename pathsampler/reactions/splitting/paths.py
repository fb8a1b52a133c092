"""Making a path of what the state checks saw."""

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.regions import boundary
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.splitting.population import Track
from pathsampler.reactions.state_checks import LAST_STEP, Motion
from pathsampler.systems.traits import traits_of

# The shares of its first and its last stride that a path is taken to last. Its start mirrors its
# end, but was seen either at a state check or half a stride before, which adds half on average.
_SHARES = {Motion.DISCRETE: (1.0, 1.0), Motion.DIFFUSIVE: (LAST_STEP + 0.5, LAST_STEP)}


def times(track: Track, motion: Motion) -> Array:
    """Of its points, in checks."""
    first, last = _SHARES.get(motion, (0.5, 0.5))
    inner = track.checks[1:-1] - 1 + first
    return np.concatenate([[0], inner, [max(track.checks[-1] - 2 + first + last, last)]])


def evenly(track: Track) -> tuple[Track, int]:
    """If a long leg was thinned, the rest is thinned to match. Also returns the gap, in checks."""
    gap = int(np.diff(track.checks).max())
    rows = np.unique(
        track.checks.searchsorted([*range(0, track.checks[-1], gap), track.checks[-1]])
    )
    return Track(track.x[rows], track.checks[rows]), gap


def end_on_the_boundaries(reaction: Reaction, tracks: list[Track], motion: Motion) -> None:
    """Unless a point between two others may be no state at all."""
    if motion in (Motion.DISCRETE, Motion.JUMPING) or traits_of(reaction.system).is_constrained:
        return
    for region, end, inner in ((reaction.reactant, 0, 1), (reaction.product, -1, -2)):
        outside, inside = (np.array([track.x[i] for track in tracks]) for i in (inner, end))
        for track, point in zip(tracks, boundary(region, outside, inside), strict=True):
            track.x[end] = point
