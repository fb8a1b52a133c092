"""From rows of coordinates and an energy, in any order, to a grid."""

import math
import re

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.potentials.space import XYZ
from pathsampler.surfaces.columns import Columns

_ENERGY = re.compile(r"(?i:free|pmf|energ|\bfes\b|\b(kJ|kcal)\b)|^(Δ|d|[dD]elta_? ?)?[FG]\b")
_UNIT = re.compile(r"(.*?)\s*[(\[]([^)\]]*)[)\]]\s*$")


@attrs.define
class Surface:
    """What a file says. The lists have an entry for each axis."""

    values: Array
    axes: list[Array]
    #: Each may end in a unit, as "r (nm)". Empty where the file has none.
    headings: list[str]
    energy_heading: str = ""
    #: 0 for an axis that the file calls open, and None where it does not say.
    periods: list[float | None] = attrs.field()

    @periods.default
    def _unstated(self) -> list[float | None]:
        return [None] * len(self.axes)

    @property
    def names(self) -> list[str]:
        names = [split_unit(heading)[0] for heading in self.headings]
        are_usable = all(names) and len(set(names)) == len(self.axes)
        return names if are_usable else list(XYZ[: len(self.axes)])


def split_unit(heading: str) -> tuple[str, str]:
    """ "G (kJ/mol)" gives "G" and "kJ/mol"."""
    match = _UNIT.fullmatch(heading)
    if not match or not match[2].strip() or match[2].strip() in ("xi", "x", "x,y"):
        return heading.strip(), "1"
    return match[1], match[2].strip()


def energy_column(table: Columns, column: int | str | None) -> int | None:
    """The column that the user, or failing that a heading, names as the energy."""
    width = table.values.shape[1]
    names = [split_unit(heading)[0] for heading in table.headings]
    if column is None:
        return next((i for i, text in enumerate(table.headings) if _ENERGY.search(text)), None)
    for known in (names, table.headings):
        if column in known:
            return known.index(column)  # type: ignore[arg-type]
    if isinstance(column, int | np.integer) and -width <= column < width:
        return int(column) % width
    choices = f"one of {', '.join(names)}, or " if names else ""
    raise table.error(
        None, f"there is no column {column!r}; give {choices}a number from 0 to {width - 1}."
    )


def gridded(
    table: Columns, energy: int | None, n_axes: int | None = None
) -> tuple[Surface, np.ndarray]:
    """The surface, and the row of each of its cells.

    The coordinates are the first columns other than `energy`, which by default is the next.
    """
    others = [i for i in range(table.values.shape[1]) if i != energy]
    n_axes = n_axes or _count_axes(table.values[:, others])
    if n_axes > 3:
        raise table.error(
            None,
            f"it has {n_axes} coordinates, and a surface may have 3. Integrate the others out "
            "first.",
        )
    if n_axes > len(others) or (energy is None and n_axes == len(others)):
        raise table.error(
            0, f"there are {n_axes} coordinates, and no column for the energy; add it."
        )
    energy, coordinates = others[n_axes] if energy is None else energy, others[:n_axes]
    if (bad := ~np.isfinite(table.values[:, coordinates]).all(axis=1)).any():
        raise table.error(
            int(bad.argmax()), "a coordinate is missing or not finite; mend that line."
        )
    axes, indices = zip(*(_distinct(table.values[:, i]) for i in coordinates), strict=True)
    rows = _cell_rows(table, axes, indices)
    values = table.values[rows, energy]
    if np.ptp(values) == 0 and energy + 1 < table.values.shape[1]:
        raise table.error(
            None, f"column {energy} is constant, so it is not the energy; choose that with column=."
        )
    headings = table.headings or [""] * table.values.shape[1]
    names = [headings[i] for i in coordinates]
    return Surface(values, list(map(evened, axes)), names, headings[energy]), rows


def _distinct(column: Array) -> tuple[Array, np.ndarray]:
    """A column's different values, ignoring rounding, and which of them each row has."""
    values, index = np.unique(column, return_inverse=True)
    gaps = np.diff(values)
    new = np.append(True, ~(gaps <= 1e-7 * np.ptp(values[np.isfinite(values)] if len(gaps) else 0)))
    return values[new], (new.cumsum() - 1)[index]


def _count_axes(values: Array) -> int:
    """How many of the first columns form a grid, even if that has lost or repeated some rows."""
    cell, n_cells, n_axes, size = np.zeros(len(values), dtype=int), 1, 0, 1
    for column in values.T:
        if not np.isfinite(column).any():
            break
        with np.errstate(invalid="ignore"):
            points, index = _distinct(column)
        found, cell = np.unique(cell * len(points) + index, return_inverse=True)
        size *= len(points)
        is_an_axis = len(found) >= max(1.5 * n_cells, 0.2 * size, 2 * len(points))
        if n_axes and not is_an_axis:
            break
        n_cells, n_axes = len(found), n_axes + 1
    return max(n_axes, 1)


def _cell_rows(
    table: Columns, axes: tuple[Array, ...], indices: tuple[np.ndarray, ...]
) -> np.ndarray:
    shape = tuple(map(len, axes))
    if math.prod(shape) > 20 * len(table.values):
        raise table.error(None, "its points do not lie on a grid; interpolate them onto one.")
    cells, order = np.ravel_multi_index(indices, shape), np.arange(len(table.values))
    rows = np.full(math.prod(shape), -1)
    rows[cells[::-1]] = order[::-1]

    def point(cell: int) -> str:
        at = np.unravel_index(cell, shape)
        return f"({', '.join(f'{points[i]:g}' for points, i in zip(axes, at, strict=True))})"

    if (repeated := rows[cells] != order).any():
        row = int(repeated.argmax())
        raise table.error(
            row,
            f"the point {point(cells[row])} is repeated from line "
            f"{table.numbers[rows[cells[row]]]}. If the file holds several surfaces, keep one.",
        )
    if (rows < 0).any():
        hole = int(rows.argmin())
        near = int(np.abs(cells - hole).argmin())
        raise table.error(
            near,
            f"the grid of {' × '.join(map(str, shape))} is ragged or truncated: {(rows < 0).sum()} "
            f"point(s) are missing, such as {point(hole)} near this line. Copy or write the file "
            "again, with nan for cells that have no data.",
        )
    return rows.reshape(shape)


def evened(points: Array) -> Array:
    """Evenly spaced points, if these are so but for rounding, which V would see as noise."""
    if len(points) < 3:
        return points
    index = np.arange(len(points))
    even = np.polyval(np.polyfit(index, points, 1), index).astype(float)
    off, step = np.abs(even - points).max(), even[1] - even[0]
    return even if 1e-9 * step < off < 0.05 * step else points
