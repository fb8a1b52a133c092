"""The two locks round a netCDF file: the library's, between threads, and the file system's."""

import os
import threading
from pathlib import Path
from typing import Any

from pathsampler._support import xr

NO_LOCKS = (
    "its file system gives no locks, as NFS and Lustre may not. Set HDF5_USE_FILE_LOCKING=FALSE "
    "before starting Python, or use a local disk"
)


class _LibraryLock(threading.local):
    """netCDF4 is not thread-safe. This is xarray's own lock for it, made re-entrant.

    xarray takes that lock for data but not for all metadata, so we hold it over whole calls, and
    hand xarray this form of it.
    """

    _depth = 0  # of this thread's hold

    def acquire(self, blocking: bool = True) -> bool:
        if not self._depth and not xr.backends.netCDF4_.NETCDF4_PYTHON_LOCK.acquire(blocking):
            return False
        self._depth += 1
        return True

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            xr.backends.netCDF4_.NETCDF4_PYTHON_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: Any) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LIBRARY"


LIBRARY = _LibraryLock()


def locks_are_off() -> bool:
    """Whether the user has taken on the job of keeping two writers apart."""
    return os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0")


def lock_problem(path: Path) -> str | None:
    """Why HDF5 could not lock this file, with the remedy; None if it could."""
    if os.name != "posix" or locks_are_off():
        return None
    import fcntl

    try:
        file = path.open("rb")
    except OSError:
        return None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return "another process has it open for writing, and holds its lock. Close it there"
        except OSError:
            return NO_LOCKS
    return None
