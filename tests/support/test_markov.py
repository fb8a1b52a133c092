import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pathsampler._support import markov


def rates_within(decades):
    logs = st.integers(2, 6).flatmap(
        lambda n: arrays(float, (n, n), elements=st.floats(-decades, 0))
    )
    return logs.map(lambda k: 10.0**k * ~np.eye(len(k), dtype=bool))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(rates_within(40))
def test_every_state_balances_however_far_apart_the_rates_lie(rates):
    shares = markov.stationary(rates)
    assert shares @ rates == pytest.approx(shares * rates.sum(axis=1), rel=1e-10, abs=0)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(rates_within(2))
def test_the_passage_time_solves_its_equations(rates):
    generator = (np.diag(rates.sum(axis=1)) - rates)[:-1, :-1]
    expected = np.linalg.solve(generator, np.ones(len(generator)))[0]
    assert markov.passage_time(rates, 0, len(rates) - 1) == pytest.approx(expected)


def test_states_that_are_never_reached():
    rates = np.array([[0, 1, 0], [3, 0, 0], [1, 0, 0]])
    assert markov.stationary(rates).tolist() == [0.75, 0.25, 0]
    assert markov.passage_time(rates, 0, 2) == np.inf and markov.passage_time(rates, 2, 1) == 2
    assert np.isnan(markov.stationary(np.zeros((2, 2)))).all()
