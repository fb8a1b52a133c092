"""Refusing, at once, a run that cannot fit."""

import contextlib
from pathlib import Path

from pathsampler.execution.job import Job


class TooLargeError(MemoryError, ValueError):
    """A request that cannot fit in memory."""


def readable(n_bytes: float) -> str:
    for unit in ("MB", "GB"):
        n_bytes /= 1e6 if unit == "MB" else 1e3
        if n_bytes < 1000:
            return f"{n_bytes:.3g} {unit}"
    return f"{n_bytes / 1000:,.1f} TB"


def available_bytes() -> int:
    import psutil

    available = psutil.virtual_memory().available
    # A container's limit is invisible to psutil.
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path("/sys/fs/cgroup", name).read_text()))
    return available


def frame_bytes(job: Job, n_paths: int) -> int:
    return 8 * n_paths * job.sampler.n_frames * job.sampler.problem.dof


def check_fits(job: Job, n_paths: int, local_workers: int, stored: bool) -> None:
    available = available_bytes()
    if not stored and frame_bytes(job, n_paths) > available:
        raise TooLargeError(
            f"{n_paths:,} paths of {job.sampler.n_frames:,} frames need "
            f"{readable(frame_bytes(job, n_paths))} of memory, and {readable(available)} is free. "
            "Lower n_paths or n_frames, or pass output='paths.nc' to store them as they finish."
        )
    working = job.sampler.working_bytes * min(local_workers, -(-n_paths // job.sampler.block_size))
    if working > available:
        raise TooLargeError(
            f"The blocks of paths in progress need {readable(working)} of memory, and "
            f"{readable(available)} is free. Lower workers, n_frames or block_size; a refiner "
            "holds every step, so for one use a longer dt."
        )
