"""From a walker's looks to a path."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pathsampler.reactions.splitting.paths import evenly, times
from pathsampler.reactions.splitting.population import Track
from pathsampler.reactions.state_checks import Motion


@given(st.lists(st.sampled_from([1, 1, 1, 2, 4, 32]), min_size=1), st.sampled_from(Motion))
def test_thinning_keeps_the_ends_the_order_and_the_duration(gaps, motion):
    looks = np.cumsum([0, *gaps])
    whole = Track(looks[:, None] * 1.0, looks)
    thinned, gap = evenly(whole)
    time = times(thinned, motion)
    assert (
        thinned.x[[0, -1], 0].tolist() == [0, looks[-1]]
        and (thinned.x[:, 0] == thinned.checks).all()
    )
    assert time[0] == 0 and (np.diff(time) > 0).all() and np.diff(time).max() < 2 * gap
    assert time[-1] == times(whole, motion)[-1] and looks[-1] - 1.2 < time[-1] <= looks[-1]
