"""``<output>.partial/``: the set-up of an unfinished run, and an archive for each of its blocks.

A netCDF file that is interrupted while being written may be lost whole. So each block goes to a
file of its own, which appears whole or not at all.
"""

import contextlib
import errno
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from pathsampler._support.files import atomic
from pathsampler.errors import warn
from pathsampler.run.sampler import Block
from pathsampler.run.storage.locks import NO_LOCKS, lock_problem, locks_are_off
from pathsampler.run.storage.netcdf import check_version

_BLOCK_FILE = re.compile(r"(\d+)-(\d+)\.npz")
_WITHOUT_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class Partial:
    def __init__(self, output: Path) -> None:
        self._output, self.directory = output, output.with_name(output.name + ".partial")
        self._setup, self._status = self.directory / "setup.json", self.directory / "status.txt"

    def block_file(self, paths: range) -> Path:
        return self.directory / f"{paths.start}-{paths.stop}.npz"

    def stage_file(self, name: str, index: int) -> Path:
        return self.directory / f"stage-{quote(name, safe='')}-{index}.npz"

    def archives(self) -> list[Path]:
        """Of the blocks, and of the stages' parts."""
        return sorted(self.directory.glob("*.npz"))

    def blocks(self) -> set[range]:
        matches = (_BLOCK_FILE.fullmatch(file.name) for file in self.archives())
        return {range(int(match[1]), int(match[2])) for match in matches if match}

    def record(self) -> dict[str, Any] | None:
        """The run's attributes; None if nothing is stored that a run must be consistent with."""
        if not self.archives():
            return None
        try:
            attributes = dict(json.loads(self._setup.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            raise ValueError(
                f"{self._setup} is missing or damaged. Restore it, or delete {self.directory} to "
                "start again."
            ) from None
        check_version(attributes, self._setup)
        return attributes

    def write_record(self, attributes: Any) -> None:
        with self.writing(self._setup) as temporary:
            temporary.write_text(json.dumps(attributes), encoding="ascii")

    def status(self) -> str:
        """What the run was last at, in words."""
        return self._status.read_text(encoding="utf-8") if self._status.exists() else ""

    def write_status(self, text: str) -> None:
        with self.writing(self._status) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def write(self, file: Path, block: Block) -> None:
        with self.writing(file) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, values in block.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values, allow_pickle=False)

    @contextlib.contextmanager
    def writing(self, target: Path) -> Iterator[Path]:
        try:
            with atomic(target, self.directory) as temporary:
                yield temporary
        except (OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "HDF error" not in str(error):
                raise
            remedy = lock_problem(self._setup) or "free some space"
            raise OSError(
                (isinstance(error, OSError) and error.errno) or errno.EIO,
                f"Could not write {target} ({error}). The finished paths are kept: {remedy}, "
                "then run again with resume=True.",
            ) from error

    def remove(self, *patterns: str) -> None:
        for file in [file for pattern in patterns for file in self.directory.glob(pattern)]:
            file.unlink(missing_ok=True)

    def remove_damaged(self) -> None:
        self.remove("*.tmp")
        for file in self.archives():
            if not _is_intact(file):
                warn(f"{file} is damaged, so its paths are computed again.")
                file.unlink()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. Afterwards, the folder is removed if it holds no work."""
        import filelock

        lock = filelock.FileLock(self.directory / "lock", timeout=0)
        try:
            self.directory.mkdir(exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError(
                f"Another run is writing {self._output}. Wait for it, or choose another output."
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _WITHOUT_LOCKS:
                raise type(error)(
                    f"Cannot write the output {self._output}: {error.strerror}. Choose a directory "
                    "that exists and is writable."
                ) from None
            if not locks_are_off():
                self._tidy()
                raise BlockingIOError(f"Cannot lock {self._output}: {NO_LOCKS}.") from None
        try:
            yield
        finally:
            if not self.archives():
                with contextlib.suppress(OSError):
                    self.remove("setup.json", "status.txt", "lock")
            lock.release()
            self._tidy()

    def _tidy(self) -> None:
        with contextlib.suppress(OSError):
            self.directory.rmdir()


def read_block(file: Path) -> Block:
    with np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def _is_intact(file: Path) -> bool:
    with contextlib.suppress(zipfile.BadZipFile, EOFError), zipfile.ZipFile(file) as archive:
        return archive.testzip() is None
    return False
