"""Judging by behaviour whether a user's code is what made the stored paths.

No reading of code can tell that. So the energy is evaluated again at every stored frame, and a few
stored paths are made again, which exercises the drift, the refiner and the observers too.
"""

import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pathsampler._support import one_thread_per_library
from pathsampler.execution.job import Job
from pathsampler.methods.sampler import Block
from pathsampler.storage.describe import is_built_in

_REPLAYED = 16  # paths, and as many again of those that went farthest
_ROUNDING = 1e-11  # of a sum of energies, on another processor
# Of a variable's range. On another processor, finite differences magnify rounding this much.
_SAME, _ROUGHLY_THE_SAME = 1e-9, 1e-3


class Checksum(NamedTuple):
    """Of the energies at some frames."""

    total: float
    size: float  # the total of their magnitudes
    bits: int

    @classmethod
    def parse(cls, text: str) -> "Checksum":
        total, size, bits = text.split()
        return cls(float(total), float(size), int(bits))

    def __str__(self) -> str:
        return f"{self.total!r} {self.size!r} {self.bits}"


def runs_users_code(job: Job) -> bool:
    sampler = job.sampler
    return not is_built_in((sampler.problem.system, sampler.settings(), job.observers))


@np.errstate(all="ignore")
def checksum(job: Job, positions: Iterable[np.ndarray]) -> Checksum:
    total, size, bits, problem = 0.0, 0.0, 0, job.sampler.problem
    with one_thread_per_library():
        for x in positions:
            energy = job.sampler.fingerprint(x.reshape(-1, problem.dof))
            energy = np.where(np.isfinite(energy), energy, 0.0)
            total, size = total + float(energy.sum()), size + float(np.abs(energy).sum())
            bits = zlib.crc32(energy.tobytes(), bits)
    return Checksum(total, size, bits)


def changed_behaviour(
    job: Job,
    checksums: Sequence[tuple[Checksum, Checksum]],
    blocks: Sequence[range],
    read: Callable[[range], Block],
) -> str | None:
    """What the set-up now does differently, if anything.

    `checksums` pairs those that were stored with those of today; `read` gives a stored block.
    """
    rounding = _ROUNDING + job.sampler.rounding
    if any(abs(old.total - new.total) > rounding * old.size for old, new in checksums):
        return "the potential energy, or a region, has changed where the stored paths went"
    same_rounding = not job.sampler.rounding and all(old.bits == new.bits for old, new in checksums)
    is_repeatable = same_rounding or not job.sampler.magnifies_rounding
    if not blocks or job.sampler.unseen_code() or not is_repeatable:
        return None
    tolerance = _SAME if checksums and same_rounding else _ROUGHLY_THE_SAME
    paths = max(blocks, key=lambda paths: np.ptp(read(paths)["position"], axis=(0, 1)).sum())
    stored = read(paths)
    job.prepare()
    with one_thread_per_library():
        # Rounding can depend on the size of a batch, so only the whole block can convict.
        for rows in (_telling_rows(stored["position"]), np.arange(len(paths))):
            again = job.run((paths.start + rows).tolist())
            names = (name for name in again if name in stored)
            changed = [
                name for name in names if _differ(again[name], stored[name][rows], tolerance)
            ]
            if not changed:
                return None
    return f"stored paths, when made again, have another {' and '.join(changed[:3])}"


def _telling_rows(position: np.ndarray) -> np.ndarray:
    """The first few paths, and those that went farthest along the first few coordinates."""
    x = position.reshape(*position.shape[:2], -1)[..., : _REPLAYED // 2]
    farthest = x.max(axis=1).argmax(axis=0), x.min(axis=1).argmin(axis=0)
    return np.unique(np.concatenate([np.arange(min(len(x), _REPLAYED)), *farthest]))


def _differ(new: np.ndarray, old: np.ndarray, tolerance: float) -> bool:
    new, old = new.astype(float), old.astype(float)
    scale = np.abs(old[np.isfinite(old)]).max(initial=0.0)
    return new.shape != old.shape or not np.allclose(new, old, 0, tolerance * scale, equal_nan=True)
