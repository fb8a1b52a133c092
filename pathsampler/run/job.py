"""What a worker does: have the sampler make a block, and the observers measure it."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from pathsampler._support import one_thread_per_library
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.run.observers.base import Observer
from pathsampler.run.observers.recording import record
from pathsampler.run.sampler import Block, Group, Sampler, Tick, no_tick
from pathsampler.systems.space import frame_shape, space_of


@attrs.frozen(eq=False)
class Job:
    """All that a worker needs to compute any block of a run."""

    sampler: Sampler
    observers: tuple[Observer, ...]

    def blocks(self, n_paths: int) -> list[range]:
        """The division of the paths. It ignores the workers, so results cannot depend on them."""
        size = self.sampler.block_size
        return [range(first, min(first + size, n_paths)) for first in range(0, n_paths, size)]

    def run(self, paths: Sequence[int], tick: Tick = no_tick) -> Block:
        """The block of these paths; or, while the sampler has a stage to do, that part of it."""
        with self._explaining():
            if self.sampler.next_stage():
                return self.sampler.run_stage(paths[0], tick)
            return self.observe(self.sampler.sample(paths, tick))

    def prepare(self) -> None:
        with self._explaining(), one_thread_per_library():
            self.sampler.prepare()

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):  # an overflow that matters raises NonFinitePathError
                yield
        except Exception as error:
            self.sampler.explain(error)
            raise

    def observe(self, groups: Iterable[Group]) -> Block:
        made: list[int] = []
        parts, sampler = [], self.sampler
        shape = frame_shape(space_of(sampler.problem.system))
        for group in groups:
            parts.append(part := record(self.observers, *group))
            x = part["position"].reshape(len(group.paths), sampler.n_frames, *shape)
            part["position"] = x if sampler.stored_atoms is None else x[:, :, sampler.stored_atoms]
            made.extend(group.paths)
        return parts[0] if len(parts) == 1 else _in_order(parts, made)


def _in_order(parts: list[Block], paths: list[int]) -> Block:
    if len({tuple((k, a.dtype, a.shape[1:]) for k, a in part.items()) for part in parts}) > 1:
        for part in parts:
            check_alike(part, parts[0])
    order = np.argsort(paths)
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def check_alike(block: Block, first: Mapping[str, np.ndarray]) -> None:
    """Raise if `block` would not fit, unchanged, beside the first one."""

    def forms(one: Mapping[str, np.ndarray]) -> set[str]:
        return {f"{name} ({a.dtype}, {a.shape[1:]} per path)" for name, a in one.items()}

    if odd := forms(block) ^ forms(first):
        raise ValueError(
            "Observers and methods must return the same names, types and shapes for all paths, "
            f"however long, but these come and go: {', '.join(sorted(odd))}."
        )


def frame_bytes(job: Job, n_paths: int) -> int:
    return 8 * n_paths * job.sampler.n_frames * job.sampler.stored_dof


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
