"""Refusing, at once, a run that cannot fit."""

from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.execution.job import Job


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
