"""Conversion of users' arguments, with errors that name the argument and the remedy."""

import math
import numbers
import secrets
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeGuard

import attrs
import numpy as np
from numpy.typing import NDArray

from pathsampler._support.lazy import xr
from pathsampler._support.units import plain

Array: TypeAlias = NDArray[np.float64]


def finite(value: Any, name: str) -> float:
    value = plain(value, name)
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a single real number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    number = finite(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be a positive number; got {value!r}.")
    return number


def optional(check: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value, *rest: None if value is None else check(value, *rest)


def count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, {least} or more; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be {least} or more; got {value!r}.")
    return int(value)


def seed(value: Any) -> int:
    """The given one, or else a new one."""
    return secrets.randbits(63) if value is None else count(value, "seed", 0)


def real_array(value: Any, name: str) -> Array:
    """Return a read-only copy, so that a frozen object cannot change behind its back."""
    try:
        array = np.asarray(plain(value, name))
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers; got {value!r}.")
    array = np.array(array, dtype=float, order="C")
    array.flags.writeable = False
    return array


def finite_array(value: Any, name: str) -> Array:
    array = real_array(value, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; replace its NaN or infinite entries.")
    return array


def positive_per_axis(value: Any, name: str, dof: int) -> Any:
    """A positive number, or an array of shape (dof,) if they differ between the axes."""
    value = plain(value, name)
    if isinstance(value, str) or not np.iterable(value):
        return positive(value, name)
    array = finite_array(value, name).reshape(-1)
    if array.size != dof or (array <= 0).any():
        raise ValueError(
            f"{name} must be a positive number, or one for each of the {dof} coordinates; got "
            f"{value!r}."
        )
    return array if np.ptp(array) else float(array[0])


def selection(value: Any, name: str, size: int) -> np.ndarray:
    """Sorted indices, from any indices or a mask."""
    given = np.asarray(
        value if hasattr(value, "__len__") or not np.iterable(value) else list(value)
    )
    given = np.flatnonzero(given) if given.dtype == bool and given.shape == (size,) else given
    if given.dtype.kind not in "iu" or not given.size or given.min() < 0 or given.max() >= size:
        raise ValueError(f"{name} must be some indices from 0 to {size - 1}, or a mask for all.")
    return np.unique(given)


def points(x: Any, dof: int | None, name: str = "x") -> Array:
    """Return `x` with shape (..., dof). A bare number is a point in one dimension."""
    array = np.asarray(x if type(x) is np.ndarray else plain(x, name), dtype=float)
    array = array if array.ndim else array[None]  # np.atleast_1d would show in every step
    if dof is not None and array.shape[-1] != dof:
        raise ValueError(
            f"{name} has shape {array.shape}, but there are {dof} degrees of freedom; "
            f"pass an array of shape (..., {dof})."
        )
    return array


def call(function: Callable[[Array], Any], x: Array, rule: str) -> Any:
    """Call a user's function of points. If it fails as one that is not vectorised does, say so."""
    try:
        return function(x)
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{rule}. It raised {type(error).__name__}: {error}") from error


def mask(function: Callable[[Array], Any], x: Array, shape: tuple[int, ...], name: str) -> Any:
    """Call a user's function that says which of the points `x` are somewhere."""
    rule = (
        f"{name} must map x of shape {x.shape} to booleans of shape {shape}, as "
        "lambda x: x[..., 0] < 0 does; combine conditions with & and |"
    )
    inside = np.asarray(call(function, x, rule))
    if inside.shape != shape or inside.dtype != bool:
        raise ValueError(f"{rule}. It returned {inside.dtype} of shape {inside.shape}.")
    return inside


def is_labelled(value: object) -> "TypeGuard[xr.DataArray]":
    """Whether it is a DataArray. It cannot be one while xarray has not been imported."""
    return "xarray" in sys.modules and isinstance(value, xr.DataArray)


def box(value: Any, name: str = "box", dof: int | None = None) -> Array:
    """Shape (dof, 2)."""
    limits = np.atleast_2d(finite_array(value, name))
    if limits.shape != (dof or len(limits), 2) or (limits[:, 0] >= limits[:, 1]).any():
        raise ValueError(f"{name} must be one pair (low, high) per axis, with low < high.")
    return limits


def instance(value: Any, kind: type, name: str, example: str) -> Any:
    if isinstance(value, kind):
        return value
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} must be an instance, not the class; write {value.__name__}().")
    raise TypeError(f"{name} must be a {kind.__name__}, such as {example}; got {value!r}.")


def field(check: Callable[..., Any], *args: Any) -> Any:
    """Turn one of the checks above into an attrs converter that knows its field's name."""

    def convert(value: Any, attribute: Any) -> Any:
        return check(value, attribute.alias, *args)

    return attrs.Converter(convert, takes_field=True)  # type: ignore[call-overload]


def field_or_none(check: Callable[..., Any], *args: Any) -> Any:
    return field(optional(check), *args)


ARRAY, COUNT, FINITE, POSITIVE = field(finite_array), field(count), field(finite), field(positive)
COUNT_OR_NONE, POSITIVE_OR_NONE = field_or_none(count), field_or_none(positive)
