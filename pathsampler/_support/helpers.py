"""Helper processes, for a function that needs a process to itself, or to run beside the caller."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import loky

_Result = TypeVar("_Result")
_IDLE_SECONDS = 30  # after which a helper ends, so that none long outlives a run that is killed


def new_helper() -> "loky.ProcessPoolExecutor":
    """One process. It leaves Ctrl-C to the run, and does not import the user's script again."""
    import loky

    ignoring = signal.SIGINT, signal.SIG_IGN
    return loky.ProcessPoolExecutor(
        1, timeout=_IDLE_SECONDS, initializer=signal.signal, initargs=ignoring
    )


class _Helpers:
    """Unlike one pool with a worker for each core, it starts only as many as are needed."""

    def __init__(self) -> None:
        self._here = threading.Lock()
        self._idle: list[loky.ProcessPoolExecutor] = []

    def call(self, function: Callable[..., _Result], *args: object) -> _Result:
        """Here, or in a helper if another thread is calling here. All must be picklable."""
        # A daemon, such as a worker of Dask's, may start no process, so its threads take turns.
        if self._here.acquire(blocking=multiprocessing.current_process().daemon):
            try:
                return function(*args)
            finally:
                self._here.release()
        try:
            helper = self._idle.pop()
        except IndexError:
            helper = new_helper()
        result = helper.submit(function, *args).result()
        self._idle.append(helper)
        return result


HELPERS = _Helpers()
if os.name == "posix":  # a forked worker must not talk to its parent's helpers
    os.register_at_fork(after_in_child=HELPERS.__init__)  # type: ignore[misc]
