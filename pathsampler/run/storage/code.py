"""Reading a user's function: its instructions, and the values that it takes from outside."""

import argparse
import bisect
import contextlib
import dis
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace

from pathsampler.run.storage.numbers import digest

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_STORES = ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "STORE_GLOBAL", "STORE_DEREF")
_MUTATORS = ("add", "append", "clear", "extend", "pop", "setdefault", "update")


def is_ours(thing: object) -> bool:
    return _module_name(thing).partition(".")[0] == "pathsampler"


def is_users(thing: object) -> bool:
    """Whether a module, class or function is code that its user may be editing."""
    module = sys.modules.get(_module_name(thing))
    name, file = (module.__name__, vars(module).get("__file__")) if module else ("__main__", None)
    is_installed = file is None or str(file).startswith(_LIBRARIES)
    return not is_ours(thing) and (name in ("__main__", "__mp_main__") or not is_installed)


def _module_name(thing: object) -> str:
    return str(getattr(thing, "__name__" if isinstance(thing, ModuleType) else "__module__", ""))


def code_text(code: CodeType) -> str:
    """Two digests that ignore lines and comments. The code is the same if either is.

    The first survives renaming a variable. The second survives a move from a notebook to a script,
    where ``np.cos`` compiles to other bytes.
    """
    return f"function {_exact(code)} {_portable(code)}"


def _exact(code: CodeType) -> str:
    constants = [_exact(k) if isinstance(k, CodeType) else _text(k) for k in code.co_consts]
    return digest(code.co_code + repr([code.co_names, *constants]).encode())


def _portable(code: CodeType) -> str:
    steps = [k for k in dis.get_instructions(code) if k.opname not in ("PUSH_NULL", "EXTENDED_ARG")]
    offsets, words = [step.offset for step in steps], []
    for step in steps:
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if step.opcode in dis.hasjrel:
            value = bisect.bisect_left(offsets, value)
        text = _portable(value) if isinstance(value, CodeType) else _text(value)
        words.append((step.opname.replace("METHOD", "ATTR"), text))
    return digest(repr(words).encode())


def _text(constant: object) -> str:
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """Its instructions, with those of its comprehensions and inner functions."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps(inner)


def names_read(functions: Iterable[FunctionType]) -> set[str]:
    """The variables, attributes and keys that these use and never change, as they would a cache."""
    read: set[str] = set()
    changed: set[str] = set()
    for function in functions:
        steps = list(_steps(function.__code__))
        # In ``calls["n"] += 1`` and ``self._log.append(x)``, each name begins where the store does.
        stores = {_start(k) for k in steps if k.opname in _STORES or k.argval in _MUTATORS}
        for step in steps:
            if isinstance(step.argval, str):
                (changed if _start(step) in stores else read).add(step.argval)
    return read - changed


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


def outer_values(function: FunctionType) -> dict[str, object]:
    """The function's defaults, and the globals and enclosing variables that it only reads."""
    code, names = function.__code__, names_read([function])
    loaded = [step.argval for step in _steps(code) if step.opname == "LOAD_GLOBAL"]
    outer = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            outer[name] = cell.cell_contents
    read = {name: _named_parts(value, names) for name, value in outer.items() if name in names}
    return read | {"defaults": function.__defaults__ or (), **(function.__kwdefaults__ or {})}


def _named_parts(value: object, names: set[str]) -> object:
    """Of a holder of settings, only those that the code names: ``args.k``, but not ``args.n``."""
    is_code = isinstance(value, type | ModuleType) and is_users(value)
    if is_code or isinstance(value, SimpleNamespace | argparse.Namespace):
        return {name: getattr(value, name) for name in sorted(names) if hasattr(value, name)}
    if isinstance(value, dict):
        return {key: part for key, part in value.items() if key in names} or value
    return value
