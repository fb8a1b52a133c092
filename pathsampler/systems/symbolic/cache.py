"""Generated kernels on disk. Numba caches by source file, so each kernel gets one."""

import contextlib
import functools
import hashlib
import os
import sys
import types
from pathlib import Path
from typing import Any

from pathsampler._support import compiling
from pathsampler._support.files import atomic
from pathsampler.systems.formula import Formula

_loaded: dict[tuple[str, int, int, str], Any] = {}


def load_kernel(formula: Formula, quantity: str) -> Any:
    key = (formula.text, formula.dof, formula.n_parameters, quantity)
    if key not in _loaded:
        with compiling.LOCK:
            if key not in _loaded:
                _loaded[key] = _build(formula, quantity, f"kernel_{_digest(repr(key))}")
    return _loaded[key]


def _directory() -> Path:
    import platformdirs

    chosen = os.environ.get("PATHSAMPLER_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("pathsampler")


@functools.cache
def _generator() -> bytes:
    """The code that makes kernels: when it changes, old kernels must not be found."""
    compiler = Path(compiling.__file__)
    files = sorted(Path(__file__).parent.glob("*.py"))
    files += [compiler, compiler.with_name("vector_math.py"), compiler.with_name("streams.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def _digest(text: str) -> str:
    return hashlib.sha256(_generator() + text.encode()).hexdigest()[:32]


def _read(path: Path) -> str | None:
    """The file's text, if it is there and matches the checksum on its first line."""
    with contextlib.suppress(OSError, ValueError):
        text = path.read_text(encoding="ascii")
        checksum, source = text.split("\n", 1)
        if checksum == f"# {_digest(source)}":
            return text
    return None


def _build(formula: Formula, quantity: str, name: str) -> Any:
    path = _directory() / f"{name}.py"
    text = _read(path)
    if text is None:
        from pathsampler.systems.symbolic.generate import kernel_source

        source = kernel_source(formula, quantity)
        text = f"# {_digest(source)}\n{source}"
        # With nowhere to write, the kernel is compiled for this process alone.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            if _read(path) is None:
                with atomic(path) as temporary:
                    temporary.write_text(text, encoding="ascii")
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(text, str(path), "exec"), vars(module))
    signature = tuple(map(compiling.numba_type, module.ARGUMENTS.split()))
    return compiling.compile_now(module.kernel, signature, nogil=True)
