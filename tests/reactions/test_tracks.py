"""The record of the legs, against one that is kept point by point."""

from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pathsampler.geometry.states import NO_STATE, SOURCE
from pathsampler.reactions import tracks
from pathsampler.reactions.propagator import Segment
from pathsampler.reactions.state_checks import Seen


def place(leg, age):
    """Each point names its leg and its age."""
    return np.stack(np.broadcast_arrays(leg, age), axis=-1).astype(float)


@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60), st.booleans()), min_size=2),
    st.integers(1, 4),
    st.integers(2, 9),
    st.sampled_from([12, 10**6]),
)
def test_a_path_has_every_point_of_its_stride_in_order(shots, finest, at_once, most):
    lengths, is_wanted = np.array(shots)[:, :2].ravel(), np.arange(len(shots)) != 1
    with mock.patch.object(tracks, "_MOST_NUMBERS", most):
        record = tracks.Tracks(finest, dof=2)
    record.begin(place(2 * np.arange(len(shots)), 0))
    for age in range(0, lengths.max() + 1, at_once):
        legs = np.flatnonzero(lengths >= age)
        n_outside = np.minimum(lengths[legs] - age, at_once)
        label = np.where(n_outside < at_once, SOURCE, NO_STATE)
        x, ages = place(legs, age + np.arange(at_once + 1)[:, None]), np.full(len(legs), age)
        record.extend(Segment(legs, ages, Seen(None, x, None, x[1:]), label, n_outside))
        if record.is_crowded:
            record.prune(is_wanted)

    first = (2 * np.arange(len(shots)) + np.array(shots)[:, 2])[is_wanted]
    entries, joined = record.joined(np.column_stack([first, first ^ 1]))
    for back, entry, (x, stride, ages) in zip(first, entries, joined, strict=True):
        legs = back, back ^ 1
        before, after = (place(k, np.arange(stride, lengths[k] + 1, stride)) for k in legs)
        expected = np.vstack([before[::-1], place(min(legs), 0), after])
        np.testing.assert_array_equal(x[1:-1], expected)
        np.testing.assert_array_equal(entry, [place(k, lengths[k] + np.arange(2)) for k in legs])
        assert ages.tolist() == lengths[list(legs)].tolist()
        assert max(len(before), len(after)) <= most // 2 + 2 * at_once
