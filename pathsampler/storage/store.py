"""Storing a run as it goes, so that it survives being killed at any moment.

A netCDF file that is interrupted while being written may be lost whole. So each block goes to a
file of its own in ``<output>.partial/``, and the result is assembled from those and renamed into
place. Every file appears whole or not at all.
"""

import contextlib
import errno
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler._support.files import atomic
from pathsampler._support.machine import readable
from pathsampler.execution.job import Job
from pathsampler.execution.memory import frame_bytes
from pathsampler.results.frames import path_chunks
from pathsampler.samplers.base import Block, Stage
from pathsampler.storage.blocks import (
    is_intact,
    partial_directory,
    read_block,
    read_comment,
    read_unfinished,
    stage_files,
    write_block,
)
from pathsampler.storage.locks import NO_LOCKS, lock_problem, locks_are_off
from pathsampler.storage.netcdf import keep_additions, open_result, write_result
from pathsampler.storage.replay import Checksum, changed_behaviour, checksum, runs_users_code
from pathsampler.storage.schema import Schema
from pathsampler.storage.setup import differences

_WITHOUT_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_SEARCHED_BLOCKS = 20  # for the one that is made again


class Store:
    """The output of one run. As a context manager, it keeps other runs out."""

    def __init__(self, output: str | os.PathLike[str], resume: bool) -> None:
        if not isinstance(output, str | os.PathLike):
            raise TypeError(f"output must be a file name; got {output!r}.")
        self._path, self._resume = Path(output).expanduser().resolve(), resume
        self._directory = partial_directory(self._path)
        self._finished: xr.Dataset | None = None
        self._records: list[dict[str, Any]] = []
        self._blocks: set[range] = set()

    def __enter__(self) -> "Store":
        if self._path.is_dir():
            raise IsADirectoryError(
                f"output is a directory; name a file, as {self._path}/paths.nc."
            )
        with contextlib.ExitStack() as stack:
            stack.callback(self._tidy)
            stack.enter_context(self._locked())
            record, self._blocks = read_unfinished(self._path)
            if (self._path.exists() or record) and not self._resume:
                raise FileExistsError(
                    f"{self._directory if record else self._path} already exists. Pass resume=True "
                    "to continue or extend that run, or choose another output."
                )
            self._records = [record] if record else []
            if self._path.exists():
                self._finished = stack.enter_context(open_result(self._path))
                self._records.append(self._finished.attrs)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.close()

    def discard(self) -> None:
        """Delete the output and its stored blocks, unless a run is writing them."""
        with self._locked():
            for file in (
                self._path,
                *self._directory.glob("*.npz"),
                *self._directory.glob("*.tmp"),
            ):
                file.unlink(missing_ok=True)
        self._tidy()

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        import filelock

        lock = filelock.FileLock(self._directory / "lock", timeout=0)
        try:
            self._directory.mkdir(exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError(
                f"Another run is writing {self._path}. Wait for it, or choose another output."
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _WITHOUT_LOCKS:
                raise type(error)(
                    f"Cannot write the output {self._path}: {error.strerror}. Choose a directory "
                    "that exists and is writable."
                ) from None
            if not locks_are_off():
                raise BlockingIOError(f"Cannot lock {self._path}: {NO_LOCKS}.") from None
        try:
            yield
        finally:
            if not any(self._directory.glob("*.npz")):  # the run is complete, or never began
                for name in ("setup.json", "lock"):
                    with contextlib.suppress(OSError):
                        (self._directory / name).unlink()
            lock.release()

    def _tidy(self) -> None:
        with contextlib.suppress(OSError):
            self._directory.rmdir()

    @property
    def record(self) -> Mapping[str, Any]:
        """The attributes of the stored run; empty if there is none."""
        return self._records[0] if self._records else {}

    def begin(self, job: Job, schema: Schema, n_paths: int) -> "Store":
        """Check that the stored paths belong to this run, and that the rest will fit."""
        self._job, self._schema, self._n_paths = job, schema, n_paths
        edits = []
        for record in self._records:
            found = differences(record, schema.attributes)
            self._refuse(found.settings)
            edits += found.code
        self._n_finished = 0 if self._finished is None else self._finished.sizes["path"]
        if self._finished is not None:
            whole = schema.empty(self._n_finished).coords
            if not all(np.array_equal(self._finished[k], whole[k]) for k in whole.dims):
                raise ValueError(f"{self._path} holds a selection from a run, so it cannot resume.")
        stored = max([self._n_finished, *(paths.stop for paths in self._blocks)])
        if stored > n_paths:
            raise ValueError(
                f"{self._path} already has paths up to number {stored}, which n_paths={n_paths} "
                f"would discard. Ask for {stored} or more."
            )
        for leftover in self._directory.glob("*.tmp"):
            leftover.unlink()
        self._blocks = {paths for paths in self._blocks if is_intact(self._file(paths))}
        for file in stage_files(self._directory):
            if not is_intact(file):
                file.unlink()
        self._checksummed = runs_users_code(job)
        if self._checksummed and (change := self._changed_behaviour()):
            self._refuse([change, *edits])
        if not job.sampler.can_replay:  # only their code can then speak for the observers
            self._refuse([edit for edit in edits if "function observers" in edit])
        if self._n_finished == n_paths:
            return self
        needed, free = frame_bytes(job, n_paths), shutil.disk_usage(self._directory).free
        if needed > free + frame_bytes(job, sum(map(len, self._blocks))):
            raise OSError(
                f"{n_paths:,} paths need {readable(needed)} of disk, and twice that while they are "
                f"assembled; {readable(free)} is free. Lower n_paths or n_frames, or free space."
            )
        with self._writing(self._directory / "setup.json") as temporary:
            temporary.write_text(json.dumps(schema.attributes), encoding="ascii")
        return self

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise ValueError(
                f"{self._path} holds another set-up: {'; '.join(changes[:6])}. Restore the "
                "set-up, or choose another output."
            )

    def _changed_behaviour(self) -> str | None:
        job, finished, checksums = self._job, self._finished, []
        for file in (*map(self._file, self._blocks), *stage_files(self._directory)):
            if text := read_comment(file):
                now = checksum(job, [read_block(file)["position"]])
                checksums.append((Checksum.parse(text), now))
        if finished is not None and (text := finished.attrs.get("energy_checksum", "")):
            now = checksum(job, (x for _, x in path_chunks(finished["position"])))
            checksums.append((Checksum.parse(text), now))
        stored = sorted(
            {*self._blocks, *job.blocks(self._n_finished)}, key=lambda b: (b.start, b.stop)
        )
        return changed_behaviour(job, checksums, stored[:_SEARCHED_BLOCKS], self._read)

    def _file(self, paths: range) -> Path:
        return self._directory / f"{paths.start}-{paths.stop}.npz"

    @contextlib.contextmanager
    def _writing(self, target: Path) -> Iterator[Path]:
        try:
            with atomic(target, self._directory) as temporary:
                yield temporary
        except (OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "HDF error" not in str(error):
                raise
            remedy = lock_problem(self._directory / "setup.json") or "free some space"
            raise OSError(
                getattr(error, "errno", None) or 5,
                f"Could not write {target} ({error}). The finished paths are kept: {remedy}, "
                "then run again with resume=True.",
            ) from error

    @property
    def is_finished(self) -> bool:
        return self._n_finished == self._n_paths

    def _stage_file(self, stage: Stage, index: int) -> Path:
        return self._directory / f"stage-{stage.name.split()[0]}-{index}.npz"

    def stage_parts(self, stage: Stage) -> dict[int, Block]:
        files = {index: self._stage_file(stage, index) for index in range(stage.n_parts)}
        return {index: read_block(file) for index, file in files.items() if file.exists()}

    def add_stage_part(self, stage: Stage, index: int, block: Block) -> None:
        self._write(self._stage_file(stage, index), block)

    def _write(self, file: Path, block: Block) -> None:
        checked = self._checksummed and "position" in block
        comment = str(checksum(self._job, [block["position"]])) if checked else ""
        with self._writing(file) as temporary:
            write_block(temporary, block, comment)

    def has(self, paths: range) -> bool:
        return paths in self._blocks or paths.stop <= self._n_finished

    def add(self, paths: range, block: Block) -> None:
        self._write(self._file(paths), block)
        self._blocks.add(paths)

    def _read(self, paths: range, names: list[str] | None = None) -> Block:
        """A stored block. Of a finished file, these variables or all that have a path axis."""
        if paths in self._blocks:
            return read_block(self._file(paths))
        finished = self._finished
        assert finished is not None
        names = names or [str(k) for k, v in finished.data_vars.items() if v.dims[:1] == ("path",)]
        if missing := [name for name in names if name not in finished]:
            raise ValueError(f"{self._path} has lost {missing}, so it cannot be extended.")
        return {k: finished.variables[k][paths.start : paths.stop].values for k in names}

    def finish(self) -> "xr.Dataset":
        if self._n_finished < self._n_paths:
            blocks = self._job.blocks(self._n_paths)
            names = list(self._read(blocks[-1]))  # the last block is always a new one
            with self._writing(self._path) as temporary:
                stored = ((paths, self._read(paths, names)) for paths in blocks)
                write_result(temporary, self._schema, self._n_paths, stored)
                if self._finished is not None:
                    self._finished.close()
                    keep_additions(self._path, temporary)
            _sync(self._path.parent)
        for file in self._directory.glob("*.npz"):
            file.unlink()
        return open_result(self._path)


def _sync(directory: Path) -> None:
    """Make a rename durable before the blocks that it replaces are deleted."""
    with contextlib.suppress(OSError):  # not every system can open a directory
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def stored_attributes(path: Path) -> Mapping[str, Any]:
    """Those of the run at `path`, finished or not; empty if there is none."""
    if record := read_unfinished(path)[0]:
        return record
    if not path.exists():
        return {}
    with Store(path, resume=True) as store:
        return dict(store.record)
