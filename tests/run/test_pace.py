"""The choice between all threads and one, on a clock that the test moves."""

import contextlib
import threading

import pytest

from pathsampler.run.pace import Pace


class Machine:
    """Two threads, which make so many steps a second, and keep so many cores busy."""

    def __init__(self, together, alone, cores):
        self.rates, self.cores, self.wall, self.cpu = {False: together, True: alone}, cores, 0, 0
        self.pace = Pace(lambda: self.wall, lambda: self.cpu)

    def share_alone(self, seconds):
        history = []
        with self.pace.working(), self.pace.working():
            for _ in range(seconds):
                history.append(self.pace.alone)
                for _ in range(self.rates[self.pace.alone]):
                    self.pace.step()
                self.wall += 1
                self.cpu += 1 if self.pace.alone else self.cores
                self.pace.adjust()
        return sum(history) / seconds


@pytest.mark.parametrize(
    ("together", "alone", "cores", "least", "most"),
    [(70, 100, 1.3, 0.95, 1), (140, 100, 1.5, 0.01, 0.05), (195, 100, 1.95, 0, 0)],
)
def test_the_faster_way_is_kept_and_busy_threads_are_never_held(
    together, alone, cores, least, most
):
    assert least <= Machine(together, alone, cores).share_alone(200) <= most


def test_an_engines_slow_steps_are_never_held():
    """It waits for threads of its own, so it does not look busy."""
    assert Machine(2, 1, 1.6).share_alone(200) == 0


def test_a_choice_is_revised():
    machine = Machine(70, 100, 1.3)
    assert machine.share_alone(100) > 0.9
    machine.rates[False] = 140
    assert machine.share_alone(300) < 0.15


def test_a_held_thread_goes_on_when_the_first_one_fails():
    pace, stepped = Pace(), threading.Event()
    pace.alone = True

    def second():
        with pace.working():
            pace.step()
            stepped.set()

    with contextlib.suppress(RuntimeError), pace.working():
        threading.Thread(target=second, daemon=True).start()
        assert not stepped.wait(0.1)
        raise RuntimeError
    assert stepped.wait(30)
