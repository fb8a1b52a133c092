"""A user's array or DataArray, checked, with one dimension for each variable in order."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pathsampler._support import Array, validate
from pathsampler.systems.space import XYZ


def masked(table: Array, placeholder: float) -> Array:
    slack = 1e-9 * abs(placeholder)  # it may have been copied from a message
    exactly = placeholder == 0 or placeholder - slack <= np.nanmin(table)
    marked = np.abs(table - placeholder) <= slack if exactly else table >= placeholder - slack
    if (marked | np.isnan(table)).all():
        raise ValueError(f"unsampled={placeholder:g} leaves no cell of the table.")
    return np.where(marked, np.nan, table)


def error_like(values: Any, error: Any) -> Any:
    """`error`, with the shape and any labels of `values`."""
    if validate.is_labelled(values) and validate.is_labelled(error):
        error = error.reindex_like(values).transpose(*values.dims)
    error = validate.real_array(error, "error")
    if error.shape not in ((), np.shape(values)) or (error < 0).any() or np.isnan(error).all():
        raise ValueError(f"error must be 0 or more, with the values' shape, {np.shape(values)}.")
    error = np.broadcast_to(error, np.shape(values))
    return values.copy(data=error) if validate.is_labelled(values) else error


def laid_out(values: Any, axes: Any, names: Any, indexing: str) -> tuple[Array, list[Array], Any]:
    if validate.is_labelled(values):
        values, axes, names = _from_xarray(values, axes, names)
        indexing = "ij"
    return *_from_arrays(values, axes, indexing), names


def _from_xarray(table: Any, axes: Any, names: Any) -> tuple[Any, list[Any], Any]:
    if axes is not None:
        raise ValueError("A DataArray carries its own axes; leave axes out.")
    if missing := [dim for dim in table.dims if dim not in table.coords]:
        raise ValueError(f"values has no coordinate for {missing}; add them with assign_coords.")
    if names is None:
        names = sorted(table.dims) if set(table.dims) <= set(XYZ) else table.dims
    if sorted(names) != sorted(table.dims):
        raise ValueError(f"variables must put the dimensions {table.dims} in order; got {names}.")
    return table.transpose(*names).values, [table[name].values for name in names], names


def _from_arrays(values: Any, axes: Any, indexing: str) -> tuple[Array, list[Array]]:
    table = validate.real_array(values, "values")
    table = np.where(np.isfinite(table) & ~np.ma.getmaskarray(values), table, np.nan)
    if not 1 <= table.ndim <= 3 or np.isnan(table).all():
        raise ValueError(
            f"values must have 1 to 3 dimensions and some finite cells; got shape {table.shape}."
        )
    if indexing not in ("ij", "xy"):
        raise ValueError(f"indexing must be 'ij' or 'xy'; got {indexing!r}.")
    if not isinstance(axes, Iterable) or not (axes := list(axes)):
        raise ValueError("A plain array needs axes: the points along each of its dimensions.")
    points = [validate.finite_array(a, "axes") for a in (axes if np.ndim(axes[0]) else [axes])]
    if indexing == "xy" and table.ndim > 1:
        table = table.swapaxes(0, 1)
    if [a.shape for a in points] != [(n,) for n in table.shape]:
        raise ValueError(
            f"values has shape {np.shape(values)}, and axes have {[a.shape for a in points]}. "
            "Give one 1-D array per axis, and indexing='xy' if the table is values[y, x]."
        )
    return table, points
