"""Axes and their labels."""

from typing import TYPE_CHECKING, Any

from pathsampler._support import xr
from pathsampler.potentials.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_for(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def as_text(name: Any) -> str:
    return str(name).replace("$", r"\$")  # a name is text, never mathtext


def with_unit(name: Any, unit: str | None) -> str:
    return as_text(name if unit in (None, "1") else f"{name} ({unit})")


def label_of(variable: "xr.DataArray") -> str:
    name = variable.attrs.get("long_name", variable.name or "")
    return with_unit(name, variable.attrs.get("units"))


def variable_label(space: Space, axis: int, default: str) -> str:
    return with_unit(space.variables[axis], space.units[axis]) if space.variables else default
