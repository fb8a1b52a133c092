"""What an output already holds, and whether a run may continue it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.errors import warn
from pathsampler.run.job import Job
from pathsampler.run.sampler import Block
from pathsampler.run.storage.partial import Partial, read_block
from pathsampler.run.storage.schema import Schema
from pathsampler.run.storage.setup import differences
from pathsampler.systems.traits import traits_of


class Stored:
    """The finished result at `path`, if there is one, and the blocks that lie beside it."""

    def __init__(self, path: Path, finished: "xr.Dataset | None") -> None:
        self._path, self._partial, self.finished = path, Partial(path), finished
        self.n_finished = 0 if finished is None else finished.sizes["path"]
        self.blocks = self._partial.blocks()
        records = self._partial.record(), None if finished is None else finished.attrs
        #: The attributes of the unfinished run, and of the finished one.
        self.records: list[Mapping[str, Any]] = [record for record in records if record]

    def read(self, paths: range, names: list[str]) -> Block:
        """These variables of a stored block.

        A block that the finished file has only begun is made again whole. Another processor or an
        outside engine may then give other paths, so those in the file take precedence.
        """
        finished = self.finished
        new = read_block(self._partial.block_file(paths)) if paths.stop > self.n_finished else {}
        if finished is None or paths.start >= self.n_finished:
            return new
        if missing := [name for name in names if name not in finished]:
            raise ValueError(f"{self._path} has lost {missing}, so it cannot be extended.")
        kept = {name: finished.variables[name][paths.start : paths.stop].values for name in names}
        for name, values in new.items():
            values[: len(kept[name])] = kept[name]
        return new or kept

    def check_belongs_to(self, job: Job, schema: Schema, n_paths: int) -> None:
        """Raise unless these are the first paths of the run that `job` would make."""
        last = max([self.n_finished, *(paths.stop for paths in self.blocks)])
        if last and any(k.get("revision", 0) != job.sampler.revision for k in self.records):
            self._refuse_to_mix(n_paths)
        rounding = traits_of(job.sampler.problem.system).rounding
        for record in self.records:
            if changes := differences(record, schema.attributes, rounding):
                raise ValueError(
                    f"{self._path} holds another set-up: {'; '.join(changes[:6])}. Restore the "
                    "set-up, or choose another output."
                )
        if self.finished is not None:
            whole = schema.empty(self.n_finished).coords
            if not all(np.array_equal(self.finished[k], whole[k]) for k in whole.dims):
                raise ValueError(f"{self._path} holds a selection from a run, so it cannot resume.")
        if last > n_paths:
            raise ValueError(
                f"{self._path} already has paths up to number {last}, which n_paths={n_paths} "
                f"would discard. Ask for {last} or more."
            )
        self._partial.remove_damaged()
        self.blocks = self._partial.blocks()

    def _refuse_to_mix(self, n_paths: int) -> None:
        """The method has been corrected since the run began. Its result may still be opened."""
        cause = f"{self._path} was begun with another revision of its method, whose paths differ"
        if n_paths != self.n_finished:
            place = self._path if self.n_finished else self._partial.directory
            raise ValueError(
                f"{cause}, so it cannot be continued. Its paths are still in {place}. Run again "
                "with a new output."
            )
        warn(f"{cause}. Before you publish them, run again with a new output.")
