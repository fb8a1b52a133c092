import dataclasses
import operator
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps

X = np.random.default_rng(0).uniform(-2, 2, (20, 10, 2))
OPERATIONS = {operator.and_: operator.and_, operator.or_: operator.or_, operator.sub: operator.gt}


def first(x):
    return x[..., 0]


class Turn(ps.Coordinate):
    period = 2 * np.pi

    def value(self, x):
        return np.arctan2(x[..., 1], x[..., 0])


class Left(ps.Region):
    def contains(self, x):
        return x[..., 0] < -0.8


@dataclasses.dataclass(frozen=True)
class Below(ps.Region):
    limit: float
    point: tuple

    def contains(self, x):
        return x[..., 0] < self.limit


numbers = st.floats(-2, 2)
simple = st.one_of(
    st.builds(ps.Ball, st.tuples(numbers, numbers), st.floats(0.1, 2)),
    st.builds(lambda low: ps.Interval(first, low, np.inf), numbers),
    st.just(Left(point=(-1, 0))),
)
operations = st.sampled_from(list(OPERATIONS))


def combined(parts):
    return st.builds(lambda a, join, b: join(a, b), parts, operations, parts)


regions = st.recursive(simple, combined, max_leaves=4)


@given(regions, operations, regions)
def test_regions_combine_as_sets(a, join, b):
    both = pickle.loads(pickle.dumps(join(a, b)))
    assert isinstance(both, ps.Region)
    np.testing.assert_array_equal(both(X), OPERATIONS[join](a(X), b(X)))
    assert both.point is None or both(both.point)


@given(st.floats(-3, 3), st.floats(0.01, 6.2), st.integers(-1, 0))
def test_an_interval_on_a_circle_is_the_arc_from_low_up_to_high(low, width, turns):
    arc = ps.Interval(Turn(), low, low + width + 2 * np.pi * turns)
    np.testing.assert_array_equal(arc(X), np.cos(Turn()(X) - low - width / 2) >= np.cos(width / 2))


def test_an_open_interval_on_a_circle_ends_at_the_seam():
    np.testing.assert_array_equal(ps.Interval(Turn(), 0, np.inf)(X), X[..., 1] >= 0)


def rate(reactant, product, potential=None):
    reaction = ps.Reaction(potential or ps.DoubleWell(), reactant, product, 0.15, friction=1)
    return ps.solve_kinetics(reaction).rate.item()


@pytest.mark.parametrize(
    "reactant",
    [
        Left(point=-1),
        Below(-0.8, (-1,)),
        ps.Ball(-1, 0.2),
        ps.Interval(first, -np.inf, -0.8, point=-1),
        ps.Ball(-1, 0.5) & ps.Interval(first, -np.inf, -0.8),
        ps.Ball(-1, 0.2) | ps.Ball(-1.3, 0.2),
        ps.Ball(-1, 0.5) - ps.Ball(-0.5, 0.3),
        ps.Region(ps.Interval(first, -2, 0) - ps.Ball(0, 0.8), -1),
    ],
    ids=repr,
)
def test_every_way_to_write_a_region_gives_one_rate(reactant):
    plain = ps.Region(lambda x: x[..., 0] < -0.8, -1)
    assert rate(reactant, ps.Ball(1, 0.2)) == pytest.approx(rate(plain, ps.Ball(1, 0.2)), rel=2e-3)


def test_parts_of_a_combination_straddle_a_potentials_seam():
    ring = ps.SymbolicPotential("-0.5*cos(2*x)", "x", periodic={"x": 2 * np.pi})
    product = ps.Ball(0, 0.3)
    expected = rate(ps.Ball(np.pi, 0.3), product, ring)
    interval = ps.Interval(first, np.pi - 0.3, np.pi + 0.3, point=np.pi)
    halves = ps.Ball(np.pi - 0.1, 0.2) | ps.Ball(0.1 - np.pi, 0.2)
    for reactant in (interval, halves, ps.Ball(np.pi, 1) & interval):
        assert rate(reactant, product, ring) == pytest.approx(expected, rel=2e-3)
    assert "Interval(first, 2.84" in repr(ps.Reaction(ring, interval, product, 1, friction=1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Region(point=0), "contains must be a function"),
        (lambda: Left(-1), r"as Left\(point=...\)"),
        (lambda: ps.Interval(first, 1, 0), "low must be below high"),
        (lambda: ps.Interval(first, np.nan, 0), "low must be a finite"),
        (lambda: ps.Interval(0, 0, 1), "coordinate must be a Coordinate"),
        (lambda: ps.Ball(0, 1) & first, "unsupported operand"),
        (lambda: rate(first, ps.Ball(1, 0.2)), "reactant must be a Ball or another Region"),
        (lambda: rate(Left(), ps.Ball(1, 0.2)), "has no point"),
        (lambda: rate(Left(point=0), ps.Ball(1, 0.2)), "does not contain its own point"),
        (lambda: rate(Left(point=-1) & ps.Ball(0, 0.1), ps.Ball(1, 0.2)), "is empty"),
        (lambda: rate(ps.Interval(lambda x: x, -2, -0.8, -1), ps.Ball(1, 0.2)), "must map x"),
        (lambda: rate(Left(point=-1) | ps.Ball(1, 0.1), ps.Ball(1, 0.2)), "overlap"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@given(st.lists(st.floats(-3, 3), min_size=1))
def test_a_label_names_the_one_state_that_holds_a_point(values):
    x, regions = np.array(values)[:, None], {k: ps.Ball(i, 0.4) for i, k in enumerate("abc")}
    labels = ps.States(regions).label(x)
    assert all(((labels == i) == region(x)).all() for i, region in enumerate(regions.values()))
    with pytest.raises(ValueError, match="The state 'b' and the state 'd' overlap"):
        ps.States(regions | {"d": ps.Ball(1.3, 0.2)}).label(np.array([[1.2]]))
