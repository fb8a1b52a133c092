"""The Dataset that holds what was estimated from a series, and the table that is made from it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.checks.base import Finding, as_json
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled
from pathsampler.series.cells import Cells
from pathsampler.series.series import Series
from pathsampler.series.wham import Wham
from pathsampler.systems.space import XYZ, Space
from pathsampler.systems.tabulated.potential import TabulatedPotential, estimated_table
from pathsampler.verdict import Derived


def free_energy_dataset(
    series: Series, kT: float, cells: Cells, energy: Array, error: Array, wham: Wham | None
) -> "xr.Dataset":
    """`energy` and `error` are in kT, with shape (cell,). The dimensions are x, y and z."""
    space, dims = series.space, XYZ[: series.dof]
    axes = zip(dims, cells.axes, space.variables, space.units, space.periods, strict=True)
    coords = {k: (k, x, labelled(name, unit) | {"period": p}) for k, x, name, unit, p in axes}
    titles = {"free_energy": "free energy", "free_energy_error": "error of the free energy"}
    variables: dict[str, Any] = {
        name: (dims, kT * values.reshape(cells.shape), labelled(title, space.energy_unit))
        for (name, title), values in zip(
            titles.items(), (energy - np.nanmin(energy), error), strict=True
        )
    }
    if wham:
        centres = [
            k.umbrella.centre if k.umbrella else [np.nan] * len(dims) for k in series._windows
        ]
        shares = wham.shared / wham.shared.sum(axis=1, keepdims=True)
        about = labelled("share of a window's frames that the other could have given")
        variables["overlap"] = ("window", "other_window"), shares, about
        variables["centre"] = ("window", "dof"), centres, labelled("centre of the window")
    about_it = {"series": repr(series), "kT": kT, "time_unit": space.time_unit}
    about_it |= {"windows": len(series._windows)} if wham else {}
    return xr.Dataset(variables, coords, about_it)


def concluded(data: "xr.Dataset", content: Content, found: Iterable[Finding]) -> "xr.Dataset":
    about: Mapping[str, Any] = provenance(content, 3) | data.attrs
    return data.drop_attrs(deep=False).assign_attrs(about, **Derived(as_json(found)).attributes())


def table_of(data: "xr.Dataset") -> TabulatedPotential:
    energy = data["free_energy"]
    axes = {data[dim].attrs["long_name"]: data[dim] for dim in energy.dims}
    space = Space(
        list(axes),
        units={name: axis.attrs["units"] for name, axis in axes.items()},
        periodic={name: k.attrs["period"] for name, k in axes.items() if k.attrs["period"]},
        energy_unit=energy.attrs["units"],
        time_unit=data.attrs["time_unit"],
    )
    return estimated_table(data, space)
