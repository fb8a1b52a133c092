"""PLUMED's HILLS files, as runs leave them, and the surface that they add up to.

The surface is minus their sum. Well-tempered heights are already scaled for that in the file.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import warn
from pathsampler.io.columns import Columns, Lines, is_comment, read_columns
from pathsampler.io.surfaces import kinds, plumed
from pathsampler.io.surfaces.grid import Surface

_CUTOFF = 6.25  # of half the squared distance in widths, where PLUMED ends a hill
_POINTS_PER_WIDTH, _FEWEST_PER_WIDTH = 4, 1.5
_MOST_POINTS = {1: 20_000, 2: 600, 3: 80}  # on an axis
_ADAPTIVE = 0.01  # the spread of ln det σ, which is the error of the hills' sum in kT
_OPES_SETTINGS = {"kernel_cutoff", "compression_threshold", "zed"}


@attrs.frozen(eq=False)
class Hills:
    """Those under one header. Each restart writes a new header, which may differ from the last."""

    path: Path
    #: The range of each periodic coordinate, and None for the others.
    coordinates: dict[str, tuple[float, float] | None]
    #: Outside these bounds of the one coordinate, the bias keeps its value at the nearer.
    interval: tuple[float, float]
    #: What a hill has fallen to at the cutoff, if it is stretched to end there.
    floor: float
    times: Array
    heights: Array
    centres: Array
    #: Each hill's covariance is L Lᵀ. Adaptive hills give the whole lower triangle of L.
    factors: Array
    #: Whether the widths follow the place, as with ADAPTIVE=GEOM or DIFF.
    are_adaptive: bool

    def keys(self) -> list[bytes]:
        numbers = self.times, self.heights, self.centres, self.factors.reshape(len(self.times), -1)
        return [row.tobytes() for row in np.column_stack(numbers)]

    def only(self, kept: np.ndarray) -> "Hills":
        names = "times", "heights", "centres", "factors"
        return attrs.evolve(self, **{name: getattr(self, name)[kept] for name in names})


def matches(lines: Lines) -> bool:
    header = next((line for _, line in lines[:100] if plumed.FIELDS.search(line)), "")
    return bool(re.search(r"\sheight\b", header) and re.search(r"\ssigma_", header))


def read(lines: Lines, path: Path, request: kinds.Request) -> list[Hills]:
    sections = (_finished(section, path) for section in _sections(lines))
    found = [_hills(read_columns(one, path)) for one in sections if one]
    if not found:
        raise ValueError(f"{path} holds no hills yet.")
    if request.kind is None and any(one.are_adaptive for one in found):
        raise kinds.doubt(
            path,
            "its hills have adaptive widths σ, and so add up to F − kT ln det σ. Reweight the "
            "run's COLVAR, or correct the sum with plumed sum_hills --negbias --histo",
        )
    return found


def _sections(lines: Lines) -> Iterator[Lines]:
    section: Lines = []
    for number, line in lines:
        if header := plumed.FIELDS.search(line):
            # After a crash, the next header goes on where the last line stopped.
            rest, line = line[: header.start()], line[header.start() :]
            if any(plumed.FIELDS.match(text) for _, text in section[:1]):
                yield section + [(number, rest)] * (not is_comment(rest))
            section = []
        section.append((number, line))
    yield section


def _finished(section: Lines, path: Path) -> Lines:
    """Less a last line that was not written to its end. Empty if it then has no hills."""
    fields, (number, last) = section[0][1].split()[2:], section[-1]
    is_short = len(re.findall(r"[^\s,;|]+", last)) < len(fields)
    may_be_cut = not last.endswith("\n") and fields[-1] not in ("biasf", "clock")
    if not is_comment(last) and (is_short or may_be_cut):
        warn(f"{path}, line {number}: this hill is unfinished, and is left out.")
        section = section[:-1]
    return section if not all(is_comment(line) for _, line in section) else []


def _hills(table: Columns) -> Hills:
    table, settings = plumed.with_header(table)
    column = dict(zip(table.headings, table.values.T, strict=True))
    is_opes = settings.get("action", "").startswith("OPES") or _OPES_SETTINGS & settings.keys()
    if is_opes or "logweight" in column:
        raise table.error(
            None,
            "these are OPES kernels, not hills. Make a surface from the run's state file with "
            "PLUMED's FES_from_State.py, or from its COLVAR with FES_from_Reweighting.py.",
        )
    names = [k for k in column if f"sigma_{k}" in column or f"sigma_{k}_{k}" in column]
    if not 1 <= len(names) <= 3 or "height" not in column:
        raise table.error(
            0,
            f"its hills have {len(names)} coordinates, and a surface may have 1 to 3, with a "
            "height. Reduce them with plumed sum_hills --idw.",
        )
    factors = np.zeros((len(table.values), len(names), len(names)))
    for i, a in enumerate(names):
        for j, b in enumerate(names[: i + 1]):
            factors[:, i, j] = column.get(f"sigma_{a}_{b}", column.get(f"sigma_{a}", 0) * (i == j))
    centres, heights = np.column_stack([column[k] for k in names]), column["height"]
    has_width = (np.einsum("nii->ni", factors) > 0).all(axis=1)
    bad = ~(np.isfinite(centres.sum(axis=1) + heights) & has_width)
    if bad.any():
        raise table.error(int(bad.argmax()), "this hill is not finite, or has no width; remove it.")
    bounds = {key[:9]: text for key, text in settings.items()}  # the coordinate's name may follow
    has_interval = "lower_int" in bounds and len(names) == 1
    is_multivariate = settings.get("multivariate") == "true" or f"sigma_{names[0]}" not in column
    return Hills(
        table.path,
        {
            k: plumed.bounds(table, settings, f"min_{k}", f"max_{k}")
            if f"min_{k}" in settings
            else None
            for k in names
        },
        plumed.bounds(table, bounds, "lower_int", "upper_int")
        if has_interval
        else (-np.inf, np.inf),
        math.exp(-_CUTOFF) if settings.get("kerneltype") == "stretched-gaussian" else 0.0,
        column.get("time", table.numbers * 1.0),
        heights,
        centres,
        factors,
        is_multivariate and np.linalg.slogdet(factors)[1].std() > _ADAPTIVE,
    )


def summed(sections: Sequence[Hills]) -> Surface:
    """Of one file, or of several walkers' files."""
    first = sections[0]
    for other in sections:
        if list(other.coordinates.items()) != list(first.coordinates.items()):
            raise ValueError(
                f"{other.path} has hills in {', '.join(other.coordinates)}, and earlier ones are "
                f"in {', '.join(first.coordinates)}, or have other periods. Keep one run's hills."
            )
    sections = list(_counted_once(sections))
    periods = [ends[1] - ends[0] if ends else 0.0 for ends in first.coordinates.values()]
    axes = [_axis(sections, i) for i in range(len(periods))]
    values = np.zeros([len(points) for points in axes])
    for one in sections:
        _subtract(values, one, axes, periods)
    # Where less than a tenth of one hill has fallen, the walker has not been.
    values[np.abs(values) < 0.1 * max(np.abs(one.heights).max() for one in sections)] = np.nan
    low, high = first.interval
    if axes[0][0] < low or high < axes[0][-1]:
        warn(
            f"{first.path} has INTERVAL={low:g},{high:g}. Outside it the surface is level, as "
            "PLUMED's bias is, and is not the free energy; so each state must lie well inside."
        )
    return Surface(values, axes, list(first.coordinates), periods=list(periods))


def _counted_once(sections: Sequence[Hills]) -> Iterator[Hills]:
    """Less each hill that came before, in a copy of a file or a stretch that was run again."""
    first_seen: dict[bytes, tuple[int, int]] = {}
    last = None
    for i, one in enumerate(sections):
        is_new = [first_seen.setdefault(key, (i, j)) == (i, j) for j, key in enumerate(one.keys())]
        new = one.only(np.array(is_new))
        if not len(new.times):
            continue
        if last and last.path == new.path and last.times[0] < new.times[0] <= last.times[-1]:
            warn(
                f"In {new.path}, a restart went back from time {last.times[-1]:g} to "
                f"{new.times[0]:g}. The hills of both runs count, as they do in PLUMED. If the "
                "restart read a grid and not this file, remove the first run's later hills."
            )
        last = new
        yield new


def _axis(sections: Sequence[Hills], axis: int) -> Array:
    first = sections[0]
    name, period = list(first.coordinates.items())[axis]
    at = np.concatenate([one.centres[:, axis] for one in sections])
    width = np.concatenate([np.linalg.norm(one.factors[:, axis], axis=1) for one in sections])
    low, high = period or ((at - 2 * width).min(), (at + 2 * width).max())
    narrow = np.quantile(width, 0.1)
    per_length = max(_POINTS_PER_WIDTH / np.median(width), 2 * _FEWEST_PER_WIDTH / narrow)
    n_points = max(2 * math.ceil(per_length * (high - low) / 2), 12)
    n_points = min(n_points, _MOST_POINTS[len(first.coordinates)])
    points, step = np.linspace(low, high, n_points, endpoint=not period, retstep=True)
    if step > narrow / _FEWEST_PER_WIDTH:
        warn(
            f"The hills of {first.path} are {narrow:.2g} wide along {name}, which is too narrow "
            f"for a grid of {n_points} points from {low:.3g} to {high:.3g}, so wells come out too "
            "shallow. Sum them over a smaller range, with plumed sum_hills --min, --max and --bin."
        )
    if not period and np.isfinite(span := first.interval[1] - first.interval[0]):
        step = span / math.ceil(span / step)  # so that its kinks lie on nodes
        below, above = (np.array([low, high]) - first.interval[0]) / step
        return first.interval[0] + step * np.arange(math.floor(below), math.ceil(above) + 1)
    return points


def _subtract(values: Array, hills: Hills, axes: list[Array], periods: list[float]) -> None:
    axes, floor = [points.clip(*hills.interval) for points in axes], hills.floor
    widths, whitenings = np.linalg.norm(hills.factors, axis=2), np.linalg.inv(hills.factors)
    for height, *shape in zip(hills.heights, hills.centres, whitenings, widths, strict=True):
        cells, half_square = _within_reach(axes, periods, *shape)
        values[cells] -= height * np.maximum(np.exp(-half_square) - floor, 0) / (1 - floor)


def _within_reach(
    axes: list[Array], periods: list[float], centre: Array, whitening: Array, width: Array
) -> tuple[tuple[np.ndarray, ...], Array]:
    """The cells that a hill covers, and half their squared distance from it."""
    cells, shifts = [], []
    for points, period, at, reach in zip(axes, periods, centre, 6 * width, strict=True):
        shift = (points - at + period / 2) % period - period / 2 if period else points - at
        cells.append(np.flatnonzero(np.abs(shift) < reach))
        shifts.append(shift[cells[-1]])
    mesh = np.ix_(*shifts)
    whitened = (sum(w * shift for w, shift in zip(row, mesh, strict=True)) for row in whitening)
    squares = sum(np.square(along) for along in whitened)
    return np.ix_(*cells), np.asarray(squares) / 2
