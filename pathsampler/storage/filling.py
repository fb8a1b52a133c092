"""Computing what a result still lacks, whether it is in memory or in a file."""

import contextlib
from typing import Any

import attrs

from pathsampler._support.libraries import one_thread_per_library
from pathsampler.execution.job import Job
from pathsampler.execution.progress import progress_bar
from pathsampler.execution.workers import compute
from pathsampler.storage.in_memory import InMemory
from pathsampler.storage.store import Store


def staged(
    sink: Store | InMemory, job: Job, workers: int | None, executor: Any, progress: bool | None
) -> Job:
    """Do, or read back, the work that the sampler needs before any path."""
    while stage := job.sampler.next_stage():
        parts = sink.stage_parts(stage)
        missing = [range(i, i + 1) for i in range(stage.n_parts) if i not in parts]
        with (
            one_thread_per_library(),
            progress_bar(stage.n_parts, len(parts), progress, stage.name) as done,
            contextlib.closing(compute(job, missing, workers, executor, done)) as ready,
        ):
            for (index,), block in ready:
                parts[index] = block
                sink.add_stage_part(stage, index, block)
            job = attrs.evolve(
                job, sampler=job.sampler.after_stage([parts[i] for i in sorted(parts)])
            )
    return job


def fill(
    sink: Store | InMemory,
    job: Job,
    n_paths: int,
    workers: int | None,
    executor: Any,
    progress: bool | None,
) -> None:
    """Compute the blocks that `sink` lacks."""
    blocks = [paths for paths in job.blocks(n_paths) if not sink.has(paths)]
    if not blocks:
        return
    job.prepare()
    with (
        one_thread_per_library(),
        progress_bar(n_paths, n_paths - sum(map(len, blocks)), progress) as done,
        contextlib.closing(compute(job, blocks, workers, executor, done)) as ready,
    ):
        for paths, block in ready:
            sink.add(paths, block)
