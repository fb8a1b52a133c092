"""The files of an unfinished run: its set-up, and one archive for each block."""

import contextlib
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler.errors import warn
from pathsampler.samplers.base import Block
from pathsampler.storage.netcdf import check_version

_BLOCK_FILE = re.compile(r"(\d+)-(\d+)\.npz")


def partial_directory(output: Path) -> Path:
    return output.with_name(output.name + ".partial")


def stage_files(directory: Path) -> list[Path]:
    return sorted(directory.glob("stage-*.npz"))


def read_unfinished(output: Path) -> tuple[dict[str, Any] | None, set[range]]:
    """The attributes and the stored blocks of an unfinished run, if there is one."""
    directory = partial_directory(output)
    record = directory / "setup.json"
    matches = (_BLOCK_FILE.fullmatch(file.name) for file in directory.glob("*.npz"))
    blocks = {range(int(match[1]), int(match[2])) for match in matches if match}
    if not (blocks or stage_files(directory)):  # then there is nothing to be consistent with
        return None, blocks
    try:
        attributes = dict(json.loads(record.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        raise ValueError(
            f"{record} is missing or damaged. Restore it, or delete {directory} to start again."
        ) from None
    check_version(attributes, record)
    return attributes, blocks


def write_block(file: Path, block: Block, comment: str = "") -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = comment.encode()
        for name, values in block.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)


def read_block(file: Path) -> Block:
    with np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def read_comment(file: Path) -> str:
    with zipfile.ZipFile(file) as archive:
        return archive.comment.decode(errors="replace")


def is_intact(file: Path) -> bool:
    with contextlib.suppress(zipfile.BadZipFile, EOFError), zipfile.ZipFile(file) as archive:
        if archive.testzip() is None:
            return True
    warn(f"{file} is damaged, so its paths are computed again.")
    return False
