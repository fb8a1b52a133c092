"""Turning blocks into a labelled Dataset."""

from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np

from pathsampler._support import one_thread_per_library, xr
from pathsampler.results.checks import protein
from pathsampler.results.checks.base import attributes_of
from pathsampler.results.frames import CELL, PATH_COORDINATES, labelled, space_coordinates
from pathsampler.results.selection import PROBLEM, RUN_VERDICT
from pathsampler.run.job import Job
from pathsampler.run.observers.base import Observer
from pathsampler.run.observers.recording import VariableError, check_name
from pathsampler.run.sampler import Block, Sampler
from pathsampler.run.storage.setup import problem_label
from pathsampler.systems.space import AtomSpace, length_unit, space_of


class Schema:
    """The dimensions, labels and units of a job's variables. `judge` gives a result's verdict."""

    def __init__(
        self, job: Job, attributes: Mapping[str, Any], judge: Callable[["xr.Dataset"], int]
    ) -> None:
        self._judge = judge
        self.job, self.attributes, sampler = job, attributes, job.sampler
        self._space = space_of(sampler.problem.system)
        self._labels = {"position": ("position", length_unit(self._space)), **sampler.describe()}
        self._labels |= dict.fromkeys(CELL, ("vector of the cell", length_unit(self._space)))
        for observer in job.observers:
            self._labels |= observer.describe(sampler.context)

    def empty(self, n_paths: int, block: Container[str] = ()) -> "xr.Dataset":
        """The coordinates and attributes, with no variables yet. A `block` may bring its cells."""
        sampler = self.job.sampler
        coords = {
            "path": ("path", np.arange(n_paths), labelled("path index")),
            "time": ("time", *sampler.frame_times()),
            **space_coordinates(self._space, sampler.problem.dof),
        }
        empty = xr.Dataset(coords=coords, attrs=self.attributes)
        empty = empty.drop_vars([name for name in CELL if name in block], errors="ignore")
        if sampler.stored_atoms is None:
            return empty
        n_atoms = (), empty.sizes["atom"], labelled("atoms in the whole system")
        return empty.isel(atom=sampler.stored_atoms).assign_coords(n_atoms=n_atoms)

    def dims(self, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
        """The dimensions of a variable that has one entry per path."""
        if name == "position":
            frame = ("atom", "axis") if isinstance(self._space, AtomSpace) else ("dof",)
            return ("path", "time", *frame)
        if name in CELL:
            return "path", "axis"
        if name in (own := self.job.sampler.dimensions()):
            return own[name]
        known = ("path", "time") if shape[1:2] == (self.job.sampler.n_frames,) else ("path",)
        return known + _anonymous(name, len(shape) - len(known))

    def label(self, name: str) -> dict[str, str]:
        return labelled(*self._labels.get(name, (name,)))

    def summary(self, paths: "xr.Dataset") -> "xr.Dataset":
        """The variables and attributes that describe the whole ensemble."""
        sampler = self.job.sampler
        with one_thread_per_library():
            with np.errstate(all="ignore"):
                measures = sampler.measure(paths)
                measures |= attributes_of(protein.measure(paths.assign_attrs(measures)))
            summary = xr.Dataset(attrs=measures)
            parts: tuple[Sampler | Observer, ...] = sampler, *self.job.observers
            for part in parts:
                for name, value in part.summarize(paths).items():
                    check_name(name, paths, part)
                    summary[name] = self.variable(name, value)
                    paths = paths.assign({name: summary[name].variable})
            summary.attrs |= sampler.conclude(paths.assign_attrs(measures))
        # Joining runs keeps the first one's attributes alone, so each path carries these.
        verdict, n = self._judge(paths.assign_attrs(summary.attrs)), paths.sizes["path"]
        label = np.full(n, problem_label(self.attributes), dtype=np.uint32)
        summary[PROBLEM] = "path", label, labelled("label of the problem that its run sampled")
        about = labelled("its run's verdict, from 0 (reliable) to 4 (unreliable)")
        summary[RUN_VERDICT] = "path", np.full(n, verdict, dtype=np.int8), about
        return summary

    def variable(self, name: str, value: Any) -> "xr.Variable":
        value = xr.Variable(*value) if isinstance(value, tuple) else value
        is_labelled = isinstance(value, xr.Variable | xr.DataArray)
        dims = value.dims if is_labelled else _anonymous(name, np.ndim(value))
        own = value.attrs if is_labelled and name not in self._labels else {}
        return xr.Variable(dims, np.asarray(value), self.label(name) | own)


def _anonymous(name: str, ndim: int) -> tuple[str, ...]:
    return tuple(f"{name}_axis{i}" for i in range(ndim))


def labelled_paths(schema: Schema, block: Block) -> "xr.Dataset":
    """The variables of `block`, with their coordinates."""
    empty = schema.empty(len(block["position"]), block)
    if taken := sorted(block.keys() & empty.coords.keys()):
        raise VariableError(
            f"An observer adds {taken[0]!r}, which the result already has; use another name."
        )
    variables = {k: (schema.dims(k, a.shape), a, schema.label(k)) for k, a in block.items()}
    return empty.assign(variables).set_coords([k for k in PATH_COORDINATES if k in block])
