"""Computing what a result still lacks, whether it is in memory or in a file."""

import attrs
import numpy as np

from pathsampler._support import one_thread_per_library, xr
from pathsampler.run.job import Job, check_alike
from pathsampler.run.progress import expectation
from pathsampler.run.sampler import Block, Work
from pathsampler.run.storage.schema import Schema, labelled_paths
from pathsampler.run.storage.store import Store
from pathsampler.run.workers import Workers


class Unstored:
    """For stages that need not be resumed."""

    def announce(self, title: str, so_far: str = "") -> None:
        """Nobody can ask."""

    def stage_parts(self, stage: Work) -> dict[int, Block]:
        return {}

    def add_stage_part(self, stage: Work, index: int, block: Block) -> None:
        """Nothing is kept."""


class InMemory(Unstored):
    """Collects blocks into arrays."""

    def __init__(self, schema: Schema, n_paths: int) -> None:
        self._schema, self._n_paths = schema, n_paths
        self._arrays: Block = {}

    is_finished = False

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


def staged(sink: Store | Unstored, job: Job, workers: Workers) -> Job:
    """Do, or read back, the work that the sampler needs before any path."""
    while stage := job.sampler.next_stage():
        parts = _parts(sink, job, stage, workers)
        with one_thread_per_library(), np.errstate(all="ignore"):
            job = attrs.evolve(job, sampler=job.sampler.after_stage(parts))
    return job


def _parts(sink: Store | Unstored, job: Job, stage: Work, workers: Workers) -> list[Block]:
    parts = sink.stage_parts(stage)

    def keep(indices: range, part: Block) -> None:
        parts[indices.start] = part
        sink.add_stage_part(stage, indices.start, part)

    missing = [range(i, i + 1) for i in range(stage.n_parts) if i not in parts]
    if missing:
        sink.announce(stage.title, stage.so_far)
    workers.compute(job, missing, stage.n_parts, stage.title, keep)
    return [parts[i] for i in range(stage.n_parts)]


def fill(sink: Store | InMemory, job: Job, n_paths: int, workers: Workers) -> None:
    """Compute the blocks that `sink` lacks."""
    if blocks := [paths for paths in job.blocks(n_paths) if not sink.has(paths)]:
        job.prepare()
        sink.announce("paths")
        seconds = (job.sampler.seconds_per_path() or 0) * sum(map(len, blocks))
        workers.compute(job, blocks, n_paths, "paths" + expectation(seconds), sink.add)
