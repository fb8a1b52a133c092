"""How kernels are compiled: lazily, with Numba, and cached on disk where that is possible."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

# Fused multiply-add only. The rest of "fast math" would assume that nothing is NaN, and would
# reorder sums, which makes a path's bits depend on its place in a block.
OPTIONS: dict[str, Any] = {
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

#: As ``fastmath`` for a kernel that sums only within one path, which it may then vectorise.
REORDERED = {"contract", "reassoc"}

#: Points that a generated kernel takes at once.
LANES = 32

LOCK = threading.RLock()

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compile_now(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """Compile `function` for one signature. A damaged or unwritable cache costs only time."""
    import numba

    def build(cache: bool) -> Any:
        with numba.core.event.install_listener("numba:compile", announcer()):
            return numba.njit(signature, cache=cache, **OPTIONS | options)(function)

    with contextlib.suppress(Exception):
        return build(cache=True)
    with contextlib.suppress(Exception):
        numba.njit(cache=True)(function)._cache.flush()
        return build(cache=True)
    return build(cache=False)


@functools.cache
def announcer() -> Any:
    """Tells a terminal, once, why it waits. Numba calls it only if a kernel is not on disk."""
    from numba.core.event import Listener

    class Announcer(Listener):
        is_done = False

        def on_start(self, event: object) -> None:
            if not self.is_done and sys.stderr is not None and sys.stderr.isatty():
                print("Compiling for this machine; later runs reuse the result.", file=sys.stderr)
            self.is_done = True

        def on_end(self, event: object) -> None:
            pass

    return Announcer()


def inline(function: _Function) -> _Function:
    """Decorate a small part of a kernel, which allocates nothing. This imports Numba.

    Counting references would cost more than such a function does. It has no entry from Python,
    which spares a third of the time to compile it: a call from Python would crash.
    """
    import numba

    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return cast(_Function, numba.njit(**OPTIONS, **options)(function))


def numba_type(spec: str) -> Any:
    """Translate "f" (float), "i" (int), "f2" (2-D input array), "f2!" (written to) and so on."""
    from numba import types

    scalar = {"f": types.float64, "s": types.float32, "i": types.int64, "u": types.uint64}[spec[0]]
    if len(spec) == 1:
        return scalar
    return types.Array(scalar, int(spec[1]), "C", readonly=not spec.endswith("!"))


def kernel(
    arguments: str, *, nogil: bool = True, **options: Any
) -> Callable[..., Callable[..., Any]]:
    """Decorate a function to be compiled at its first call.

    `arguments` gives one `numba_type` per argument. One signature per function is what makes
    Numba's cache safe between processes. A kernel of a microsecond or two should keep the GIL:
    handing it over costs more than that.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled = None

        @functools.wraps(function)
        def call(*args: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                with LOCK:
                    signature = tuple(map(numba_type, arguments.split()))
                    compiled = compiled or compile_now(function, signature, nogil=nogil, **options)
            return compiled(*args)

        return call

    return decorate
