"""Axes and their labels."""

from typing import TYPE_CHECKING, Any

from pathsampler._support import mpl, xr
from pathsampler.systems.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = object  # in annotations, so that Matplotlib is not imported for them

CHANNEL_COLORS = ("#d9480f", "#2b8a3e", "#862e9c", "#e8a400", "#0b7285")


def axes_for(ax: Axes | None) -> Axes:
    return mpl.pyplot.subplots(layout="constrained")[1] if ax is None else ax


def as_text(name: Any) -> str:
    return str(name).replace("$", r"\$")  # a name is text, never mathtext


def with_unit(name: Any, unit: str | None) -> str:
    return as_text(name if unit in (None, "1") else f"{name} ({unit})")


def label_of(variable: "xr.DataArray") -> str:
    name = variable.attrs.get("long_name", variable.name or "")
    return with_unit(name, variable.attrs.get("units"))


def variable_label(space: Space, axis: int, default: str) -> str:
    return with_unit(space.variables[axis], space.units[axis]) if space.variables else default


def curve_in_a_band(ax: Axes, values: "xr.DataArray", error: "xr.DataArray", **style: Any) -> None:
    """Of two errors on either side."""
    along = values[values.dims[0]]
    (line,) = ax.plot(along, values, **style)
    band = values - 2 * error, values + 2 * error
    ax.fill_between(along, *band, color=line.get_color(), alpha=0.25, lw=0)
    ax.set(xlabel=label_of(along), ylabel=label_of(values))
