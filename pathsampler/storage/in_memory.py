"""A run with no output file."""

import numpy as np

from pathsampler._support import xr
from pathsampler.execution.job import check_alike
from pathsampler.methods.base import Stage
from pathsampler.methods.sampler import Block
from pathsampler.storage.schema import Schema, labelled_paths


class InMemory:
    """Collects blocks into arrays."""

    def __init__(self, schema: Schema, n_paths: int) -> None:
        self._schema, self._n_paths = schema, n_paths
        self._arrays: Block = {}

    is_finished = False

    def stage_parts(self, stage: Stage) -> dict[int, Block]:
        return {}

    def add_stage_part(self, stage: Stage, index: int, block: Block) -> None:
        """There is nothing to resume, so nothing is kept."""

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
        paths = labelled_paths(self._schema, self._arrays)
        summary = self._schema.summary(paths)
        return paths.assign(summary.data_vars).assign_attrs(summary.attrs)
