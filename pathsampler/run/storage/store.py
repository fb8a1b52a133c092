"""Storing a run as it goes, so that it survives being killed at any moment.

The result is assembled from the files of its blocks, and then renamed into place.
"""

import contextlib
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathsampler._support import xr
from pathsampler._support.files import sync_directory
from pathsampler._support.machine import readable
from pathsampler.run.job import Job, frame_bytes
from pathsampler.run.sampler import Block, Work
from pathsampler.run.storage.netcdf import (
    keep_additions,
    open_result,
    read_stages,
    write_result,
    write_stages,
)
from pathsampler.run.storage.partial import Partial, read_block
from pathsampler.run.storage.schema import Schema
from pathsampler.run.storage.stored import Stored

_STAGE_FILE = re.compile(r"stage-[\w%.~-]+\.npz")


class Store:
    """The output of one run. As a context manager, it keeps other runs out."""

    def __init__(self, output: str | os.PathLike[str], resume: bool) -> None:
        if not isinstance(output, str | os.PathLike):
            raise TypeError(f"output must be a file name; got {output!r}.")
        self._path, self._resume = Path(output).expanduser().resolve(), resume
        self._partial, self._so_far = Partial(self._path), ""

    def __enter__(self) -> "Store":
        path, partial = self._path, self._partial
        if path.is_dir():
            raise IsADirectoryError(f"output is a directory; name a file, as {path}/paths.nc.")
        with contextlib.ExitStack() as stack:
            stack.enter_context(partial.locked())
            if ((record := partial.record()) or path.exists()) and not self._resume:
                raise FileExistsError(
                    f"{partial.directory if record else path} already exists. Pass resume=True "
                    "to continue or extend that run, or choose another output."
                )
            finished = stack.enter_context(open_result(path)) if path.exists() else None
            self._stored, self._cleanup = Stored(path, finished), stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def discard(self) -> None:
        """Delete the output and its stored blocks, unless a run is writing them."""
        with self._partial.locked():
            self._path.unlink(missing_ok=True)
            self._partial.remove("*.npz", "*.tmp")

    @property
    def record(self) -> Mapping[str, Any]:
        """The attributes of the stored run; empty if there is none."""
        return next(iter(self._stored.records), {})

    def begin(self, job: Job, schema: Schema, n_paths: int) -> "Store":
        """Check that the stored paths belong to this run, and that the rest will fit."""
        self._job, self._schema, self._n_paths = job, schema, n_paths
        self._stored.check_belongs_to(job, schema, n_paths)
        if self.is_finished:
            return self
        needed, free = frame_bytes(job, n_paths), shutil.disk_usage(self._partial.directory).free
        if needed > free + frame_bytes(job, sum(map(len, self._stored.blocks))):
            raise OSError(
                f"{n_paths:,} paths need {readable(needed)} of disk, and twice that while they are "
                f"assembled; {readable(free)} is free. Lower n_paths or n_frames, or free space."
            )
        self._partial.write_record(schema.attributes)
        for name, content in read_stages(self._path) if self._stored.n_finished else ():
            if _STAGE_FILE.fullmatch(name):
                with self._partial.writing(self._partial.directory / name) as temporary:
                    temporary.write_bytes(content)
        return self

    @property
    def is_finished(self) -> bool:
        return self._stored.n_finished == self._n_paths

    def announce(self, title: str, so_far: str = "") -> None:
        """Say what the run is at, and what it has found, unless that is no news."""
        self._so_far = so_far or self._so_far
        self._partial.write_status(f"It is at the stage: {title}.\n{self._so_far}".strip())

    def stage_parts(self, stage: Work) -> dict[int, Block]:
        files = {i: self._stage_file(stage, i) for i in range(stage.n_parts)}
        return {i: read_block(file) for i, file in files.items() if file.exists()}

    def add_stage_part(self, stage: Work, index: int, part: Block) -> None:
        self._partial.write(self._stage_file(stage, index), part)

    def _stage_file(self, stage: Work, index: int) -> Path:
        """Each revision has its own, because what a stage leaves may have changed."""
        revision = self._job.sampler.revision
        return self._partial.stage_file(stage.name + f".{revision}" * bool(revision), index)

    def has(self, paths: range) -> bool:
        return paths in self._stored.blocks or paths.stop <= self._stored.n_finished

    def add(self, paths: range, block: Block) -> None:
        self._partial.write(self._partial.block_file(paths), block)
        self._stored.blocks.add(paths)

    def finish(self) -> "xr.Dataset":
        if not self.is_finished:
            stored, blocks = self._stored, self._job.blocks(self._n_paths)
            names = list(read_block(self._partial.block_file(blocks[-1])))  # always a new one
            with self._partial.writing(self._path) as temporary:
                read = ((paths, stored.read(paths, names)) for paths in blocks)
                write_result(temporary, self._schema, self._n_paths, read)
                archives = self._partial.archives()
                write_stages(temporary, (k for k in archives if _STAGE_FILE.fullmatch(k.name)))
                if stored.finished is not None:
                    stored.finished.close()
                    keep_additions(self._path, temporary)
            sync_directory(self._path.parent)  # before the blocks that it replaces are deleted
        self._partial.remove("*.npz")
        return open_result(self._path)
