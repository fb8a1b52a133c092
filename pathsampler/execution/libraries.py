"""Holding numerical libraries to one thread each."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any


@functools.lru_cache(maxsize=1)
def _controller(n_modules: int) -> Any:
    """Finding the libraries takes milliseconds, so look again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Limit:
    lock, users, original = threading.Lock(), 0, contextlib.ExitStack()


@contextlib.contextmanager
def one_thread_per_library() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread: blocks fill the cores, and sums keep their order."""
    with _Limit.lock:
        if not _Limit.users:
            _Limit.original.enter_context(_controller(len(sys.modules)).limit(limits=1))
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.original.close()
