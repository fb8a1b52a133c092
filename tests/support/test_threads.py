import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pathsampler as ps
from pathsampler.systems.prepare import evaluator_for


def test_two_threads_can_be_in_a_users_gradient_at_once():
    both, calls = threading.Barrier(2, timeout=20), []

    class Meeting(ps.Potential):
        def energy(self, x):
            return (x**2).sum(axis=-1)

        def gradient(self, x):
            calls.append(both.wait())
            return 2 * x

    def twice(x):
        expansion = evaluator_for(Meeting(), x, 1.0).expand(x)
        return expansion.gradient + expansion.gradient

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(twice, np.array([[[1.0]], [[2.0]]])))
    assert np.ravel(found).tolist() == [4, 8] and len(calls) == 2
