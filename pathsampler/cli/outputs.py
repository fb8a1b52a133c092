"""What the commands share in writing their output."""

import itertools
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import xr
from pathsampler._support.files import atomic
from pathsampler.analysis.verdict import findings_of, summed_up
from pathsampler.geometry.regions import Ball
from pathsampler.results.checks.base import worst
from pathsampler.results.networks import rows_of
from pathsampler.view.answer import answer_of
from pathsampler.view.report.page import is_replaceable

if TYPE_CHECKING:
    import pandas as pd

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


def save_rows(rows: "pd.DataFrame", path: Path, index: bool = True) -> None:
    with atomic(path) as temporary:
        rows.to_csv(temporary, index=index)


def save_tables(
    result: "xr.Dataset", variables: Sequence[str], of_states: Path, of_rates: Path
) -> None:
    """A network's states and its pairs, as CSV."""
    states, pairs = rows_of(result)
    places = result["state_position"].to_pandas().set_axis(variables, axis="columns")
    save_rows(states.join(places, rsuffix=" (position)"), of_states)
    save_rows(pairs, of_rates)


def as_text(x: ArrayLike) -> str:
    return f"({', '.join(f'{value:.4g}' for value in np.ravel(x))})"


def print_states(states: Mapping[str, Ball], kT: float) -> None:
    print(f"\nStates at kT = {kT:.4g}")
    for name, ball in states.items():
        print(f"  {name:<3}{as_text(ball.center)}, within {as_text(ball.radius)}")


def as_flags(text: str) -> str:
    """Advice names Python's arguments; here they are flags."""
    text = re.sub(
        r"\b(resume|overwrite|allow_truncated)=True", lambda m: f"--{m[1].replace('_', '-')}", text
    )
    text = re.sub(r"\b(model|kind|bias|spring_per)='([\w.]+)'", r"--\1 \2", text)
    text = re.sub(r"\b(columns|periods|bias|log_weight|dt|skip)=(?=[\d.,; ]|$)", r"--\1 ", text)
    text = re.sub(r"(?<=--)\w+", lambda flag: flag[0].replace("_", "-"), text).replace(" .", ".")
    text = re.sub(r"\b(unsampled|smoothing|column)=", r"--\1 ", text)
    return re.sub(r"(?:periodic=)?\{'([^']*)': ([^}]*)\}", r"--periodic \1=\2", text)


def print_answer(result: "xr.Dataset") -> None:
    """Its numbers, as the report has them, and its verdict."""
    found = findings_of(result)
    answer = answer_of(result, worst(found))
    for number in (*answer.numbers, *answer.conditions):
        print(f"  {number.name:<22}  {number.text}")
    for table in answer.tables:
        rows = [table.headings, *([*names, *numbers] for names, numbers in table.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print("", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), sep="\n")
    for note in answer.notes:
        print(textwrap.fill(note, 98))
    print(summed_up(found))
