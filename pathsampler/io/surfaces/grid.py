"""From rows of coordinates and an energy, in any order, to a grid."""

import math
import re

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.units import split_unit
from pathsampler.io.columns import Columns
from pathsampler.io.surfaces import kinds
from pathsampler.systems.space import XYZ

_ERROR = re.compile(r"(?i)(?<![a-z])(err|std|st\.?dev|sigma|uncert|(sd|sem?)(?![a-z]))|σ|±|\+/?-")
_DIFFERENCE = re.compile(r"(?i)[dδΔ](elta)?[_ ]?(.+)")
_DIFFUSION = re.compile(r"(?i)diff|^D(?![a-z])")
TURNS = {2 * math.pi: "rad", 360.0: "degree"}


@attrs.define
class Surface:
    """What a file says. The lists have an entry for each axis."""

    #: A gradient has one more dimension, for its components.
    values: Array
    axes: list[Array]
    #: Each may end in a unit, as "r (nm)". Empty where the file has none.
    headings: list[str]
    energy_heading: str = ""
    #: 0 for an axis that the file calls open, and None where it does not say.
    periods: list[float | None] = attrs.field()
    error: Array | None = None

    @periods.default
    def _unstated(self) -> list[float | None]:
        return [None] * len(self.axes)

    @property
    def names(self) -> list[str]:
        names = [split_unit(heading)[0] for heading in self.headings]
        are_usable = all(names) and len(set(names)) == len(self.axes)
        return names if are_usable else list(XYZ[: len(self.axes)])


def gridded(
    table: Columns, request: kinds.Request, n_axes: int | None = None, by_heading: bool = True
) -> tuple[Surface, np.ndarray]:
    """The surface, and the row of each of its cells.

    The coordinates are the first columns other than the values'. Those are the column that the
    user names, or else a heading, or else the next after the coordinates.
    """
    if request.kind is None:
        kinds.refuse_time_series(table)
        kinds.refuse_matrix(table)
    if request.is_open:
        kinds.refuse_lists(table)
    energy = _column(table, request.column)
    if energy is None and by_heading and request.kind != kinds.GRADIENT:
        table, energy = _by_heading(table, request)
    is_named = energy is not None
    coordinates, energy = _coordinates(table, energy, n_axes)
    if not is_named and (heading := table.emptied.get(energy)):
        raise table.error(
            None, f"its column {heading!r} is empty. Fill it, or choose another with column=N."
        )
    headings = table.headings or [""] * table.values.shape[1]
    if request.is_open:
        kinds.refuse_by_label(table.path, headings[energy])
    axes, indices = zip(*(_distinct(table.values[:, i]) for i in coordinates), strict=True)
    n_values = len(axes) if request.kind == kinds.GRADIENT else 1
    rows = _cell_rows(table, axes, indices, table.values[:, energy : energy + n_values])
    surface = Surface(
        table.values[rows, energy], list(map(evened, axes)), [headings[i] for i in coordinates]
    )
    if request.kind == kinds.GRADIENT:
        surface.values = table.values[rows, energy : energy + n_values]
        if surface.values.shape[-1] < len(axes):
            raise table.error(None, f"a gradient needs {len(axes)} columns; add the others.")
        return surface, rows
    is_constant = np.ptp(surface.values) == 0 or np.isnan(surface.values).all()
    if is_constant and energy + 1 < len(headings) and request.kind != kinds.DIFFUSION:
        raise table.error(
            None,
            f"column {energy} is constant, so it is not the energy; choose that with column=N.",
        )
    if request.is_open and not kinds.is_energy(headings[energy]):
        kinds.refuse_by_values(table.path, surface.values, surface.axes)
    surface.energy_heading = headings[energy]
    if (error := _error_column(table, request, energy)) is not None:
        surface.error = table.values[rows, error]
    return surface, rows


def _column(table: Columns, column: int | str | None) -> int | None:
    if column is None:
        return None
    width, names = table.values.shape[1], [split_unit(heading)[0] for heading in table.headings]
    for known in (names, table.headings):
        if isinstance(column, str) and column in known:
            return known.index(column)
    if isinstance(column, int | np.integer) and -width <= column < width:
        return int(column) % width
    choices = f"one of {', '.join(names)}, or " if names else ""
    raise table.error(
        None, f"there is no column {column!r}; give {choices}a number from 0 to {width - 1}."
    )


def _by_heading(table: Columns, request: kinds.Request) -> tuple[Columns, int | None]:
    """The column that a heading names. If that is a coordinate, the headings are a mere remark."""
    is_wanted = _DIFFUSION.search if request.kind == kinds.DIFFUSION else kinds.is_energy
    named = [i for i, text in enumerate(table.headings) if is_wanted(text)]
    named = [i for i in named if not (_ERROR.search(table.headings[i]) or _is_error(table, i))]
    n_axes = count_axes(table.values) if named and _is_a_coordinate(table.values) else 0
    others = [i for i in named if i >= n_axes]
    if named and not others and request.kind != kinds.DIFFUSION:
        return table._replace(headings=[]), None
    return table, next(iter(others), None)


def _is_a_coordinate(values: Array) -> bool:
    """Whether the first column is more like one than the second is."""
    first, second = values.T[:2]
    is_sorted = [abs(np.sign(np.diff(k)).sum()) == len(k) - 1 for k in (first, second)]
    return kinds.is_even(first) or (is_sorted[0] and not is_sorted[1])


def _coordinates(table: Columns, energy: int | None, n_axes: int | None) -> tuple[list[int], int]:
    """The columns of the coordinates, and of the energy."""
    others = [i for i in range(table.values.shape[1]) if i != energy]
    others = [i for i in others if energy is None or not _is_error(table, i)]
    n_axes = n_axes or count_axes(table.values[:, others])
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
    if (bad := ~np.isfinite(table.values[:, others[:n_axes]]).all(axis=1)).any():
        raise table.error(
            int(bad.argmax()), "a coordinate is missing or not finite; mend that line."
        )
    return others[:n_axes], others[n_axes] if energy is None else energy


def _error_column(table: Columns, request: kinds.Request, energy: int) -> int | None:
    """The one that the user names; or the next, if its heading says so and it is not all zeros."""
    if request.error_column is not None:
        return _column(table, request.error_column)
    # WHAM gives the error of the probability too, and PLUMED puts slopes before the error.
    slopes = "der_", *(f"d{heading}_" for heading in table.headings)
    later = [
        i for i, text in enumerate(table.headings) if i > energy and not text.startswith(slopes)
    ]
    found = (i for i in (*later[:1], *range(energy)) if _is_error(table, i))
    return next((i for i in found if (table.values[:, i] > 0).any()), None)


def _is_error(table: Columns, column: int) -> bool:
    """A coordinate too may be called sigma."""
    heading, values = "".join(table.headings[column : column + 1]), table.values[:, column]
    may_be_axis = re.search("(?i)sigma|σ", heading) and column < table.values.shape[1] - 1
    if _ERROR.search(heading):
        return not (may_be_axis and kinds.is_even(values))
    # pymbar writes "f df". A dF with no other energy is the energy, and one with signs is a slope.
    difference = _DIFFERENCE.fullmatch(split_unit(heading)[0])
    if not difference or len(table.headings) < 3 or (values < 0).any():
        return False
    name, of = difference[0].lower(), difference[2].lower()
    others = {split_unit(k)[0].lower(): k for k in table.headings if k != heading}
    if f"d{name}" in others:  # as dG beside ddG
        return False
    if of in ("f", "g"):
        energies = (kinds.is_energy(k) and not _ERROR.search(k) for k in others.values())
        return of in others or any(energies)
    return kinds.is_energy(others.get(of, ""))


def _distinct(column: Array) -> tuple[Array, np.ndarray]:
    """A column's different values, ignoring rounding, and which of them each row has."""
    values, index = np.unique(column, return_inverse=True)
    gaps = np.diff(values)
    new = np.append(True, ~(gaps <= 1e-7 * np.ptp(values[np.isfinite(values)] if len(gaps) else 0)))
    return values[new], (new.cumsum() - 1)[index]


def count_axes(values: Array) -> int:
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
    table: Columns, axes: tuple[Array, ...], indices: tuple[np.ndarray, ...], values: Array
) -> np.ndarray:
    """A point may come twice with the same `values`, as the middle of a mirrored profile does."""
    shape = tuple(map(len, axes))
    if math.prod(shape) > 20 * len(table.values):
        raise table.error(None, "its points do not lie on a grid; interpolate them onto one.")
    cells, order = np.ravel_multi_index(indices, shape), np.arange(len(table.values))
    rows = np.full(math.prod(shape), -1)
    rows[cells[::-1]] = order[::-1]

    def point(cell: int) -> str:
        at = np.unravel_index(cell, shape)
        return f"({', '.join(f'{points[i]:g}' for points, i in zip(axes, at, strict=True))})"

    is_alike = np.isclose(values[rows[cells]], values, rtol=1e-9, atol=0, equal_nan=True)
    if (repeated := ~is_alike.all(axis=1)).any():
        row = int(repeated.argmax())
        raise table.error(
            row,
            f"the point {point(cells[row])} is repeated from line "
            f"{table.numbers[rows[cells[row]]]} with another value. If the file holds several "
            "surfaces, keep one.",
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


def whole_turn(period: float) -> float | None:
    """2π or 360, if that is what is meant: a period may be typed or printed as 6.2832."""
    return next((turn for turn in TURNS if abs(period / turn - 1) < 6e-4), None)
