"""The pictures that gmx sham writes: a letter or two for each cell, and a legend of levels."""

import re
from pathlib import Path

import numpy as np

from pathsampler._support import Array
from pathsampler.io.columns import Lines
from pathsampler.io.surfaces import kinds
from pathsampler.io.surfaces.grid import Surface, evened
from pathsampler.io.surfaces.xvg import plain

_LEVEL = re.compile(r'"(.+?)\s+c\s+\S+\s*"\s*/\*\s*"([^"]*)"')


def matches(lines: Lines) -> bool:
    return any(re.match(r"\s*/\*\s*XPM", line) for _, line in lines[:5])


def read(lines: Lines, path: Path, request: kinds.Request) -> Surface:
    notes: dict[str, str] = {}
    whole = "".join(line for _, line in lines)
    for key, text in re.findall(r"(?m)^\s*/\*\s*([\w-]+):(.*?)\*/", whole):
        notes[key] = f"{notes.get(key, '')} {text}".strip().strip('"')  # long axes take many lines
    labels = [plain(notes[key]) for key in ("title", "legend") if notes.get(key)]
    if request.is_open and labels:
        for label in labels:
            kinds.refuse_by_label(path, label)
        if not any(map(kinds.is_energy, labels)):
            raise kinds.doubt(path, f"it is labelled {labels[0]!r}")
    strings = [(number, line.strip()) for number, line in lines if line.lstrip().startswith('"')]
    values = _pixels(strings, path)
    sizes = zip("xy", values.shape, strict=True)
    axes = [_centres(notes.get(f"{name}-axis", ""), n, name, path) for name, n in sizes]
    headings = [plain(notes.get(f"{k}-label", "")) for k in "xy"]
    return Surface(values, axes, headings, plain(notes.get("legend", "")))


def _pixels(strings: Lines, path: Path) -> Array:
    """Indexed [x, y], with NaN at the top level, which sham gives to empty cells."""

    def malformed(at: int, what: str) -> ValueError:
        line = strings[min(at, len(strings) - 1)][0] if strings else 1
        return ValueError(f"{path}, line {line}: {what}. Copy or write the file again.")

    try:
        width, height, n_levels, size = map(int, strings[0][1].strip('",').split())
    except (ValueError, IndexError):
        raise malformed(0, "the picture's size is missing") from None
    levels = {}
    for at, (_, line) in enumerate(strings[1 : 1 + n_levels], start=1):
        try:
            levels[line[1 : 1 + size]] = float(_LEVEL.match(line)[2])  # type: ignore[index]
        except (TypeError, ValueError):
            raise malformed(at, "this level of the legend is not a number") from None
    rows = []
    for at, (_, line) in enumerate(strings[1 + n_levels :], start=1 + n_levels):
        text = line[1:].partition('"')[0]
        codes = [text[i : i + size] for i in range(0, len(text), size)]
        if len(codes) != width or not set(codes) <= levels.keys():
            raise malformed(at, f"this row is truncated, or is not {width} cells of the legend")
        rows.append([levels[code] for code in codes])
    if len(rows) != height:
        raise malformed(
            len(strings), f"it is truncated or repeated, with {len(rows)} rows of {height}"
        )
    values = np.array(rows[::-1]).T  # the first row is the highest y
    return np.where(values == max(levels.values()), np.nan, values)


def _centres(text: str, n: int, name: str, path: Path) -> Array:
    try:
        points = evened(np.array(text.split(), dtype=float))
    except ValueError:
        points = np.empty(0)
    if len(points) not in (n, n + 1):
        raise ValueError(f"{path}: its {name}-axis does not list {n} cells. Write the file again.")
    return points if len(points) == n else (points[1:] + points[:-1]) / 2
