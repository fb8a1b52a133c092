"""What the commands share in writing their output."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import xr
from pathsampler._support.files import atomic
from pathsampler.geometry.regions import Ball
from pathsampler.results.networks import rows_of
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


def print_network(result: "xr.Dataset") -> None:
    """Its states, and the rate of each pair. A rate that no path took is an upper bound."""
    states, pairs = rows_of(result)
    width = max(len(name) for name in (*states.index, "state")) + 2

    def number(value: float, error: float) -> str:
        return f"{value:.4g} ± {error:.2g}" if value else f"under {error:.2g}"

    print(f"\n{'state':<{width}}{'population':<24}lifetime")
    for name, (share, its_error, *lifetime) in zip(states.index, states.to_numpy(), strict=True):
        print(f"{name:<{width}}{number(share, its_error):<24}{number(*lifetime)}")
    print(f"\n{'from':<{width}}{'to':<{width}}rate")
    for (source, target), row in zip(pairs.index, pairs.to_numpy(), strict=True):
        print(f"{source:<{width}}{target:<{width}}{number(*row[:2])}")
