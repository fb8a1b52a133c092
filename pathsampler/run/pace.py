"""Running one thread at a time when that is faster.

Short NumPy calls give up the GIL and take it back so often that two threads can be slower than one,
and many far slower. Whether they are depends on the user's code, so it is tried. Results are the
same either way.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

_WINDOW = 0.15  # seconds over which a rate is measured, at least
_FEWEST_STEPS = 20  # in such a window
_LONGEST = 2.0  # seconds; slower steps are an engine's, and a trial would take much of the run
_BUSY = 0.85  # threads that compute for this share of the time are not held up by the GIL
_PATIENCE = 30  # windows for which a choice stands


class Pace:
    """Threads call `step` as they work, and one other thread calls `adjust` now and then."""

    def __init__(
        self,
        wall: Callable[[], float] = time.perf_counter,
        cpu: Callable[[], float] = time.process_time,
    ) -> None:
        self._wall, self._cpu, self._changed = wall, cpu, threading.Condition()
        self._threads: list[int] = []  # in order of arrival; when alone, the first one runs
        self._steps, self._wait, self._rate_together = 0, 0, 0.0
        self._since = wall(), cpu()
        self.alone = False

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        with self._changed:
            self._threads.append(threading.get_ident())
        try:
            yield
        finally:
            with self._changed:
                self._threads.remove(threading.get_ident())
                self._changed.notify_all()

    def step(self) -> None:
        self._steps += 1
        if self.alone:
            me = threading.get_ident()
            with self._changed:
                self._changed.wait_for(lambda: not self.alone or self._threads[0] == me)

    def adjust(self) -> None:
        now = self._wall(), self._cpu()
        wall, cpu = (a - b for a, b in zip(now, self._since, strict=True))
        if wall < _WINDOW or self._steps < _FEWEST_STEPS:
            return
        rate, self._steps, self._since = self._steps / wall, 0, now
        if wall > _LONGEST:
            alone = False
        elif self._wait:
            self._wait -= 1
            alone = self.alone and self._wait > 0
        elif self.alone:
            alone, self._wait = rate > self._rate_together, _PATIENCE
        else:
            alone, self._rate_together = cpu < _BUSY * wall * len(self._threads), rate
        with self._changed:
            self.alone = alone
            self._changed.notify_all()
