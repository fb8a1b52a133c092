"""The memory and the cores that this process may really use."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For versions 2 and 1: the limit, the usage, and the part of the usage that is idle file cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


class TooLargeError(MemoryError, ValueError):
    """A request that cannot fit in memory."""


def readable(n_bytes: float) -> str:
    return tqdm.format_sizeof(n_bytes, "B")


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
    for group in _control_groups():
        for limit_file, usage_file, cache in _MEMORY_FILES:
            if (cap := _number(group / limit_file)) is not None:
                in_use = (_number(group / usage_file) or 0) - _statistic(group, cache)
                room.append(cap - max(in_use, 0))
    return max(min(room), 0)


def usable_cores() -> int:
    """The cores that the process is bound to, or its container's quota if that is less."""
    import loky

    return loky.cpu_count()


def _control_groups() -> Iterator[Path]:
    """This process's group and all above it. A batch system sets its limit on a middle one."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            root, own = _CGROUPS / (controllers and "memory"), Path(name.lstrip("/"))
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
