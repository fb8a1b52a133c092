"""Describing any object in strings, so that it can be compared with one in another process."""

import dis
import functools
import sys
import sysconfig
import types
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import name_of
from pathsampler.storage.numbers import LONGEST, array_text, digest

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_DEEPEST = 10


def flatten(key: str, value: Any, parents: tuple[Any, ...] = ()) -> dict[str, str]:
    """Every setting under `value` by its dotted name, leaving out the objects in `parents`."""
    if any(value is parent for parent in parents) or len(parents) > _DEEPEST:
        return {}
    value = _simplified(value)
    if (text := _as_text(value)) is not None:
        return {key: text}
    name, parts = _taken_apart(value)
    flat = {} if name is None else {key: name}
    for field, part in parts.items():
        flat |= flatten(f"{key}.{field}", part, (*parents, value))
    return flat


def alike(a: Any, b: Any) -> bool:
    """Whether two objects have the same class and settings."""
    return flatten("", a) == flatten("", b)


def is_built_in(value: Any) -> bool:
    """Whether `value` holds no code but this package's, so that its settings tell all of it."""
    if isinstance(value, Mapping | list | tuple):
        return all(map(is_built_in, value.values() if isinstance(value, Mapping) else value))
    if _is_ours(type(value)) and attrs.has(type(value)):
        return is_built_in(_fields(value))
    return isinstance(value, np.ndarray) or _as_text(_simplified(value)) is not None


def _simplified(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    long = isinstance(value, list | tuple) and len(value) > LONGEST
    numbers = long and all(isinstance(item, int | float) for item in value)
    return np.array(value, dtype=float) if numbers else value


def _as_text(value: Any) -> str | None:
    """The text of a value that has no parts; None for any other."""
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if isinstance(value, int | float):
        return repr(int(value) if isinstance(value, float) and value.is_integer() else value)
    if isinstance(value, set | frozenset):
        return repr(sorted(map(label, value)))
    if hasattr(value, "__array__") and not isinstance(value, type | Mapping):
        return array_text(np.asarray(value))
    return None


def _taken_apart(value: Any) -> tuple[str | None, Mapping[Any, Any]]:
    """What to call an object, unless it is a mere container, and its parts."""
    if isinstance(value, Mapping):
        return None, {k: v for k, v in value.items() if isinstance(k, str | int | float | tuple)}
    if isinstance(value, list | tuple):
        return None, dict(enumerate(value))
    if isinstance(value, functools.partial):
        return None, {"function": value.func, "args": value.args, **value.keywords}
    if isinstance(value, types.MethodType):
        return None, {"function": value.__func__, "self": value.__self__}
    if isinstance(value, types.FunctionType) and _is_users(value):
        return f"function {_code(value.__code__)}", _captured(value)
    name = name_of(value)
    if hasattr(value, "__wrapped__"):
        return name, {"wrapped": value.__wrapped__}
    return name, {} if isinstance(value, type | types.ModuleType) else _fields(value)


def label(value: Any) -> str:
    """A repr that is the same in every process: no addresses, no run state."""
    if isinstance(value, tuple | list):
        return ", ".join(map(label, value))
    if isinstance(value, str):
        return value
    if _is_ours(type(value)) and " at 0x" not in (text := _own_repr(value)):
        return text
    return f"{type(value).__name__}()"


def _own_repr(value: Any) -> str:
    with np.printoptions(threshold=12, linewidth=10**6):
        return " ".join(repr(value).split())


def _module_name(thing: Any) -> str:
    return str(getattr(thing, "__module__", ""))


def _is_ours(thing: Any) -> bool:
    return _module_name(thing).partition(".")[0] == "pathsampler"


def _is_users(thing: Any) -> bool:
    """Whether a class or function is code that its user may be editing."""
    module = sys.modules.get(_module_name(thing))
    name, file = (module.__name__, vars(module).get("__file__")) if module else ("__main__", None)
    if _is_ours(thing):
        return False
    is_installed = file is None or str(file).startswith(_LIBRARIES)
    return name in ("__main__", "__mp_main__") or not is_installed


def _code(code: types.CodeType) -> str:
    """What the code does, without its file, lines and comments."""

    def constant(value: Any) -> str:
        if isinstance(value, types.CodeType):
            return _code(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    return digest(code.co_code + repr([code.co_names, *map(constant, code.co_consts)]).encode())


def _captured(function: types.FunctionType) -> dict[str, Any]:
    """The defaults, and the numbers, arrays and functions that a function reads from outside."""
    code, seen = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            seen[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    read = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    seen |= {name: function.__globals__[name] for name in read if name in function.__globals__}
    kinds = (int, float, np.number, np.ndarray, types.FunctionType)
    kept = {name: value for name, value in seen.items() if isinstance(value, kinds)}
    return kept | {"defaults": function.__defaults__ or (), **(function.__kwdefaults__ or {})}


def _fields(value: Any) -> dict[str, Any]:
    """An object's settings, and the code and constants of the classes that its user wrote."""
    kind, fields = type(value), {}
    if _is_ours(kind) and attrs.has(kind):
        # Only what differs from the default, so that a new option does not orphan stored runs.
        for field in attrs.fields(kind):
            setting = getattr(value, field.name)
            default = isinstance(setting, int | float | str | None) and setting == field.default
            if field.init and field.metadata.get("setting", True) and not default:
                fields[field.metadata.get("stored_as", field.name)] = setting
        return fields
    if not (_is_users(kind) or any(map(_is_ours, kind.__mro__))):
        return fields
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    for base in filter(_is_users, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            member = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if not name.startswith("__") and name != "_abc_impl" and not _is_ours(member):
                fields[name] = member
    members = {name: getattr(kind, name, None) for name in state}
    cached = {name for name in state if isinstance(members[name], functools.cached_property)}
    return fields | {k: v for k, v in state.items() if k not in cached and _is_setting(k, v)}


def _is_setting(name: str, value: Any) -> bool:
    """A private attribute may be a cache or a counter, unless it is a float."""
    return not name.startswith("_") or isinstance(value, float)
