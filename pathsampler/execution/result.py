"""Turning blocks into a labelled Dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pathsampler.execution.health import measure_health
from pathsampler.execution.job import Block, Job, check_name
from pathsampler.execution.workers import one_thread_per_library

if TYPE_CHECKING:
    import xarray as xr


class Schema:
    """The dimensions, labels and units of a job's variables."""

    def __init__(self, job: Job, attributes: Mapping[str, Any]) -> None:
        self._job, self.attributes = job, attributes
        self._layout = job.context.bridge.potential._layout()
        self._labels = {"position": ("position", self._layout.length_unit)}
        self._labels |= job.refiner._describe() if job.refiner else {}
        for observer in job.observers:
            self._labels |= observer.describe(job.context)

    def empty(self, n_paths: int) -> "xr.Dataset":
        """The coordinates and attributes, with no variables yet."""
        import xarray as xr

        bridge = self._job.context.bridge
        coords = {
            "path": ("path", np.arange(n_paths), _attrs("path index")),
            "time": ("time", np.linspace(0, bridge.duration, self._job.n_frames), _attrs("time")),
        }
        dof = {"dof": ("dof", np.arange(bridge.dof), _attrs("degree of freedom"))}
        return xr.Dataset(coords=coords | (self._layout.coords or dof), attrs=self.attributes)

    def dims(self, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
        """The dimensions of a variable that has one entry per path."""
        if name == "position":
            return ("path", "time", *self._layout.dims)
        known = ("path", "time") if shape[1:2] == (self._job.n_frames,) else ("path",)
        return known + _anonymous(name, len(shape) - len(known))

    def label(self, name: str) -> dict[str, str]:
        return _attrs(*self._labels.get(name, (name,)))

    def summary(self, paths: "xr.Dataset") -> "xr.Dataset":
        """The variables and attributes that describe the whole ensemble."""
        import xarray as xr

        with one_thread_per_library():
            summary = xr.Dataset(attrs=measure_health(self._job, paths))
            for observer in self._job.observers:
                for name, value in observer.summarize(paths).items():
                    check_name(name, paths, observer)
                    if isinstance(value, tuple):
                        value = xr.Variable(*value)
                    dims = getattr(value, "dims", None) or _anonymous(name, np.ndim(value))
                    own = name not in self._labels and getattr(value, "attrs", None)
                    label = self.label(name) | (own or {})
                    summary[name] = xr.Variable(dims, np.asarray(value), label)
                    paths = paths.assign({name: summary[name].variable})
        return summary


def _attrs(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": str(long_name), "units": str(units)}


def _anonymous(name: str, ndim: int) -> tuple[str, ...]:
    return tuple(f"{name}_axis{i}" for i in range(ndim))


def check_alike(block: Block, first: Mapping[str, np.ndarray]) -> None:
    """Raise if `block` would not fit, unchanged, beside the first one."""

    def forms(one: Mapping[str, np.ndarray]) -> set[str]:
        return {f"{name} ({a.dtype}, {a.shape[1:]} per path)" for name, a in one.items()}

    if odd := forms(block) ^ forms(first):
        raise ValueError(
            "Observers must return the same names, types and shapes for every block of paths, "
            f"but these come and go: {', '.join(sorted(odd))}."
        )


class InMemory:
    """Collects blocks into arrays."""

    def __init__(self, schema: Schema, n_paths: int) -> None:
        self._schema, self._n_paths = schema, n_paths
        self._arrays: Block = {}

    def has(self, paths: range) -> bool:
        return False

    def add(self, paths: range, block: Block) -> None:
        if not self._arrays:
            for name, values in block.items():
                self._arrays[name] = np.empty((self._n_paths, *values.shape[1:]), values.dtype)
        check_alike(block, self._arrays)
        for name, values in block.items():
            self._arrays[name][paths.start : paths.stop] = values

    def finish(self) -> "xr.Dataset":
        schema = self._schema
        paths = schema.empty(self._n_paths).assign(
            {k: (schema.dims(k, a.shape), a, schema.label(k)) for k, a in self._arrays.items()}
        )
        summary = schema.summary(paths)
        return paths.assign(summary.data_vars).assign_attrs(summary.attrs)
