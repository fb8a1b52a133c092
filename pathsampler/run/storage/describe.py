"""Describing any object in strings, so that it can be compared with one in another process."""

import contextlib
import enum
import functools
import types
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import name_of
from pathsampler.run.storage.code import code_text, is_ours, is_users, names_read, outer_values
from pathsampler.run.storage.numbers import LONGEST, array_text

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
    if is_ours(type(value)) and attrs.has(type(value)):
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
        return repr(sorted(k if isinstance(k, str) else _as_text(k) or label(k) for k in value))
    if hasattr(value, "__array__") and not isinstance(value, type | Mapping):
        with contextlib.suppress(TypeError, RuntimeError):  # a tensor that NumPy may not read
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
    if isinstance(value, types.FunctionType) and is_users(value):
        return code_text(value.__code__), outer_values(value)
    name = name_of(value)
    if hasattr(value, "__wrapped__"):
        return name, {"wrapped": value.__wrapped__}
    if isinstance(value, range | slice | complex | enum.Enum):
        return name, {**_fields(value), "_value": repr(value)}
    return name, {} if isinstance(value, type | types.ModuleType) else _fields(value)


def label(value: Any) -> str:
    """A repr that is the same in every process: no addresses, no run state."""
    if isinstance(value, tuple | list):
        return ", ".join(map(label, value))
    if isinstance(value, str):
        return value
    if is_ours(type(value)) and " at 0x" not in (text := _own_repr(value)):
        return text
    return f"{type(value).__name__}()"


def _own_repr(value: Any) -> str:
    with np.printoptions(threshold=12, linewidth=10**6):
        return " ".join(repr(value).split())


def _fields(value: Any) -> dict[str, Any]:
    """An object's settings, and the code and constants of the classes that its user wrote."""
    kind = type(value)
    if is_ours(kind) and attrs.has(kind):
        return _arguments(value)
    if not (is_users(kind) or any(map(is_ours, kind.__mro__))):
        return {}
    members = _users_members(kind)
    read = names_read(k for k in members.values() if isinstance(k, types.FunctionType))
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    for name, part in state.items():
        is_cached = isinstance(getattr(kind, name, None), functools.cached_property)
        # Any other private attribute may be a cache or a counter.
        if not is_cached and (not name.startswith("_") or isinstance(part, float) or name in read):
            members[name] = part
    return members


def _arguments(value: Any) -> dict[str, Any]:
    """Only those that differ from the default, so that a new option orphans no stored run."""
    given = {}
    for field in attrs.fields(type(value)):
        setting = getattr(value, field.name)
        is_default = isinstance(setting, int | float | str | None) and setting == field.default
        if field.init and field.metadata.get("setting", True) and not is_default:
            given[field.metadata.get("stored_as", field.name)] = setting
    return given


def _users_members(kind: type) -> dict[str, Any]:
    """Methods and constants, with those that are overridden, since ``super`` may call them."""
    members: dict[str, Any] = {}
    for base in filter(is_users, kind.__mro__):
        for name, member in vars(base).items():
            member = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if isinstance(member, functools.cached_property):
                members[f"_{name}.function"] = member.func
            is_internal = name != "__call__" and name.startswith(("__", "_abc_"))
            if not (is_internal or is_ours(member)):
                members[f"_{base.__name__}.{name}" if name in members else name] = member
    return members
