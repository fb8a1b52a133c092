"""What the commands share in writing their output."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from pathsampler._support import xr
from pathsampler._support.files import atomic
from pathsampler.view.report.page import is_replaceable

SEED = "fixes the random numbers (default: a new one, which the result records)"
WORKERS = "the number of threads (default: one for each core)"


def existing_outputs(directory: Path, patterns: Iterable[str]) -> list[Path]:
    if directory.exists() and not directory.is_dir():
        raise NotADirectoryError(f"{directory} is a file; name a directory for the output.")
    return sorted(file for pattern in patterns for file in directory.glob(pattern))


def report_file(directory: Path) -> Path:
    """report.html; or if a page of the user's own has that name, report_2.html, and so on."""
    names = itertools.chain(["report.html"], (f"report_{n}.html" for n in itertools.count(2)))
    return next(directory / name for name in names if is_replaceable(directory / name))


def save(data: "xr.Dataset", path: Path) -> "xr.Dataset":
    with atomic(path) as temporary:
        data.to_netcdf(temporary, engine="netcdf4")
    return data


def as_flags(text: str) -> str:
    """Advice names Python's arguments; here they are flags."""
    text = re.sub(
        r"\b(resume|overwrite|allow_truncated)=True", lambda m: f"--{m[1].replace('_', '-')}", text
    )
    text = re.sub(r"\b(model|kind)='(\w+)'", r"--\1 \2", text)
    text = re.sub(r"\b(unsampled|smoothing|column)=", r"--\1 ", text)
    return re.sub(r"(?:periodic=)?\{'([^']*)': ([^}]*)\}", r"--periodic \1=\2", text)
