"""The memory and the cores that this process may really use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For versions 2 and 1: the limit, the usage, and the part of the usage that is idle file cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_CPU_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


class TooLargeError(MemoryError, ValueError):
    """A request that cannot fit in memory."""


def readable(n_bytes: float) -> str:
    for unit in ("MB", "GB"):
        n_bytes /= 1e6 if unit == "MB" else 1e3
        if n_bytes < 1000:
            return f"{n_bytes:.3g} {unit}"
    return f"{n_bytes / 1000:,.1f} TB"


def available_bytes() -> int:
    """The least room left by the machine, by ``ulimit``, and by every enclosing control group."""
    import psutil

    room = [psutil.virtual_memory().available]
    if psutil.LINUX:
        process = psutil.Process()
        used = process.memory_info()
        for limit, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                room.append(cap - size)
    for group in _control_groups("memory"):
        for limit_file, usage_file, cache in _MEMORY_FILES:
            if (cap := _number(group / limit_file)) is not None:
                in_use = (_number(group / usage_file) or 0) - _statistic(group, cache)
                room.append(cap - max(in_use, 0))
    return max(min(room), 0)


def usable_cores() -> int:
    """The cores that the process is bound to, or its quota of processor time if that is less."""
    can_be_bound = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if can_be_bound else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        for names in _CPU_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's group and all above it. A batch system sets its limit on a middle one."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            root, own = _CGROUPS / (controllers and controller), Path(name.lstrip("/"))
            yield from (root / level for level in (own, *own.parents))


def _number(file: Path) -> int | None:
    with contextlib.suppress(OSError, ValueError):
        return int(file.read_text())
    return None


def _statistic(group: Path, name: str) -> int:
    with contextlib.suppress(OSError, ValueError):
        words = (group / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    return 0
