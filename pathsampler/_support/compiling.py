"""How kernels are compiled: lazily, with Numba, and cached on disk where that is possible."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

# Fused multiply-add only. The rest of "fast math" would assume that nothing is NaN, and would
# reorder sums, which makes a path's bits depend on its place in a block.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}

#: Points that a generated kernel takes at once.
LANES = 32

LOCK = threading.RLock()


def compile_now(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """Compile `function` for one signature. A damaged or unwritable cache costs only time."""
    import numba

    def build(cache: bool) -> Any:
        return numba.njit(signature, cache=cache, **OPTIONS, **options)(function)

    with contextlib.suppress(Exception):
        return build(cache=True)
    with contextlib.suppress(Exception):
        numba.njit(cache=True)(function)._cache.flush()
        return build(cache=True)
    return build(cache=False)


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
