"""Guarding a command's output directory."""

from collections.abc import Iterable
from pathlib import Path


def existing_outputs(directory: Path, patterns: Iterable[str]) -> list[Path]:
    if directory.exists() and not directory.is_dir():
        raise NotADirectoryError(f"{directory} is a file; name a directory for the output.")
    return sorted(file for pattern in patterns for file in directory.glob(pattern))
