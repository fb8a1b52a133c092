"""Describing a set-up in strings and numbers, to record it and to recognise it again."""

import functools
import hashlib
import json
import sys
import sysconfig
import types
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._version import __version__
from pathsampler.execution.job import Job

FORMAT_VERSION = 1
_ENERGIES = "potential energy along the straight line"
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def attributes(job: Job) -> dict[str, Any]:
    """The result's attributes. ``setup`` has every detail; the others are for people."""
    bridge, effective = job.context.bridge, job.context.effective
    named = {
        "potential": bridge.potential,
        "effective_potential": effective,
        "drift": job.drift,
        "integrator": job.integrator,
        "observers": job.observers,
        "refiner": job.refiner,
    }
    numbers = {
        "duration": bridge.duration,
        "kT": bridge.kT,
        "friction": bridge.friction,
        "diffusion": bridge.diffusion,
        "dt": job.context.dt,
        "n_steps": job.context.n_steps,
        "n_frames": job.n_frames,
        "block_size": job.block_size,
        "seed": job.seed if job.seed < 2**63 else str(job.seed),
    }
    setup: dict[str, Any] = {}
    for name, part in (named | numbers | {"start": bridge.start, "end": bridge.end}).items():
        _flatten(name, part, setup, (bridge.potential,) if name != "potential" else ())
    # This catches a change that no field shows, such as data that the energy reads from a file.
    with np.errstate(all="ignore"):
        setup[_ENERGIES] = np.nan_to_num(bridge.potential.energy(bridge._line(6))).tolist()
    named["effective_potential"] = effective.method
    return {
        "source": "pathsampler",
        "pathsampler_version": __version__,
        "format_version": FORMAT_VERSION,
        **{name: _label(part) for name, part in named.items() if part is not None},
        "start": json.dumps(bridge.start.tolist()),
        "end": json.dumps(bridge.end.tolist()),
        **numbers,
        "setup": json.dumps(setup),
    }


def differences(stored: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    """How two results' set-ups differ, in words."""
    old, new = json.loads(stored["setup"]), json.loads(current["setup"])
    before, after = np.array(old.pop(_ENERGIES)), np.array(new.pop(_ENERGIES))
    found = [
        f"{name} was {old.get(name, 'absent')} and is now {new.get(name, 'absent')}"
        for name in old | new
        if old.get(name) != new.get(name)
    ]
    # Another processor may round the energy differently.
    if not found and not np.allclose(before, after, rtol=1e-9, atol=1e-9 * stored["kT"]):
        found.append(f"the {_ENERGIES} has changed")
    return found


def alike(a: Any, b: Any) -> bool:
    """Whether two objects have the same class and settings."""
    first: dict[str, Any] = {}
    second: dict[str, Any] = {}
    _flatten("", a, first, ())
    _flatten("", b, second, ())
    return first == second


def _label(value: Any) -> str:
    """A repr that is the same in every process: no addresses, no run state."""
    if isinstance(value, tuple | list):
        return ", ".join(map(_label, value))
    if isinstance(value, str):
        return value
    if _is_ours(type(value)) and " at 0x" not in (text := _own_repr(value)):
        return text
    return f"{type(value).__name__}()"


def _own_repr(value: Any) -> str:
    with np.printoptions(threshold=12, linewidth=10**6):
        return " ".join(repr(value).split())


def _is_ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "pathsampler"


def _is_users(thing: Any) -> bool:
    """Whether a class or function is code that its user may be editing."""
    module = sys.modules.get(getattr(thing, "__module__", None) or "")
    name, file = getattr(module, "__name__", "__main__"), getattr(module, "__file__", None)
    if _is_ours(thing):
        return False
    return name in ("__main__", "__mp_main__") or (
        file is not None and not file.startswith(_LIBRARIES)
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _code(code: types.CodeType) -> str:
    """What the code does, without its file, lines and comments."""

    def constant(value: Any) -> str:
        if isinstance(value, types.CodeType):
            return _code(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    return _digest(code.co_code + repr([code.co_names, *map(constant, code.co_consts)]).encode())


def _flatten(key: str, value: Any, out: dict[str, Any], parents: tuple[Any, ...]) -> None:
    if any(value is parent for parent in parents) or len(parents) > 10:
        return None
    parts: Mapping[Any, Any] = {}
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        out[key] = repr(value)
    elif isinstance(value, int | float):
        out[key] = repr(int(value) if isinstance(value, float) and value.is_integer() else value)
    elif isinstance(value, Mapping):
        parts = {k: v for k, v in value.items() if isinstance(k, str | int | float | tuple)}
    elif isinstance(value, set | frozenset):
        out[key] = repr(sorted(map(_label, value)))
    elif isinstance(value, list | tuple):
        if len(value) > 16 and all(isinstance(item, int | float) for item in value):
            return _flatten(key, np.array(value, dtype=float), out, parents)
        parts = dict(enumerate(value))
    elif hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        small = array.size <= 16 or array.dtype.kind == "O"
        out[key] = repr(array.tolist()) if small else f"{array.shape} {_digest(array.tobytes())}"
    elif isinstance(value, functools.partial):
        parts = {"function": value.func, "args": value.args, **value.keywords}
    elif isinstance(value, types.MethodType):
        parts = {"function": value.__func__, "self": value.__self__}
    elif isinstance(value, types.FunctionType) and _is_users(value):
        out[key] = f"function {_code(value.__code__)}"
        parts = _captured(value)
    elif isinstance(value, type | types.ModuleType) or hasattr(value, "__wrapped__"):
        out[key] = getattr(value, "__name__", type(value).__name__)
        parts = {"wrapped": value.__wrapped__} if hasattr(value, "__wrapped__") else {}
    else:
        out[key] = getattr(value, "__name__", type(value).__name__)
        parts = _fields(value)
    for name, part in parts.items():
        _flatten(f"{key}.{name}", part, out, (*parents, value))
    return None


def _captured(function: types.FunctionType) -> dict[str, Any]:
    """The defaults, and the numbers, arrays and functions that a function reads from outside."""
    code, seen = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            seen[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    seen |= {
        name: function.__globals__[name] for name in code.co_names if name in function.__globals__
    }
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
            if field.init and not default:
                fields[field.name] = setting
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
    cached = {
        name for name in state if isinstance(getattr(kind, name, None), functools.cached_property)
    }
    return fields | {k: v for k, v in state.items() if k not in cached and _is_setting(k, v)}


def _is_setting(name: str, value: Any) -> bool:
    """A private attribute may be a cache or a counter, unless it is a float."""
    return not name.startswith("_") or isinstance(value, float)
