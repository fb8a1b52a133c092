"""TabulatedPotential."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy, validate, xr
from pathsampler._support.units import thermal_energy
from pathsampler.errors import warn
from pathsampler.systems.base import System, terms_of
from pathsampler.systems.builtin import BuiltIn
from pathsampler.systems.space import XYZ, Space
from pathsampler.systems.tabulated import arrays, cleaning, inspection
from pathsampler.systems.tabulated.spline import Spline


@attrs.frozen(slots=False, eq=False, init=False, repr=False)
class TabulatedPotential(BuiltIn):
    """A free-energy surface in one to three dimensions, interpolated by a quintic spline.

    Beside a cliff, a spike or noise, where a spline would ring, it is held between the nodes. It
    then sags below a cell's corners by at most a fifth of the variation in the four nodes round it
    on each axis, as a smooth well does.

    Cells that are NaN, infinite or masked count as unsampled. There, and past the edges of the
    table, the energy stays level with the nearest data, or rises, and adds a wall that grows as
    the cube of the distance. A path may not start or end there, and a run warns if many go there.

    Paths are never wrapped along a periodic axis: a bridge goes to `end` exactly as given, so
    ``end + period`` is the other way round. See `nearest_image`, and ``images`` of `Bridge`.

    Parameters
    ----------
    values : xarray.DataArray or array_like
        Energies, in the units of kT. A DataArray needs a coordinate on each dimension.
    axes : sequence of array_like, optional
        For a plain array, the points along each axis, in any order and with any spacing.
    variables : sequence of str, optional
        The names of the coordinates, in the order of the last axis of x. The default is a
        DataArray's own order, except that x, y and z are taken in that order; and x, y, z for
        a plain array.
    indexing : {"ij", "xy"}
        For a plain array, as in `numpy.meshgrid`: "xy" if it is indexed ``values[y, x]``.
    periodic : mapping of str to float, optional
        The period of each periodic variable, as ``{"phi": 360}``. The table covers one period,
        with or without repeats past its end.
    smoothing : float or sequence of float
        Width of a Gaussian filter, in each axis's units. V holds second derivatives, which
        amplify noise, so smooth a surface that comes from a histogram.
    unsampled : float, optional
        A value that stands for no data. Higher values count too, unless it is 0 or the lowest.
    error : array_like, optional
        The standard error of each of `values`, laid out as they are. `solve_kinetics` carries it
        into the rate.
    units, energy_unit : optional
        As for `Space`.

    Attributes
    ----------
    values : ndarray
        After smoothing, with NaN in unsampled cells.
    error : ndarray or None
        Of the same shape.
    axes : tuple of ndarray
    space : Space
    smoothed_barrier : (float, float) or None
        The climb from the lowest well to the deepest other one, before and after smoothing.
    estimate : xarray.Dataset or None
        If it was estimated from a time series, all that was found, with its verdict.

    Warns
    -----
    SamplingWarning
        If a plateau or an outlier looks like a placeholder.

    Examples
    --------
    >>> phi = np.arange(-180, 180, 10)
    >>> ring = ps.TabulatedPotential(np.cos(np.radians(phi)), phi, periodic={"x": 360})
    >>> ring.nearest_image(end=-170, start=170)
    array([190.])
    """

    values: Array
    axes: tuple[Array, ...]
    variables: tuple[str, ...]
    periods: tuple[float, ...]
    space: Space = attrs.field(metadata={"setting": False})
    smoothed_barrier: tuple[float, float] | None = attrs.field(metadata={"setting": False})
    error: Array | None = attrs.field(metadata={"setting": False})
    _suspect: np.ndarray | None = attrs.field(metadata={"setting": False})
    estimate: "xr.Dataset | None" = attrs.field(default=None, metadata={"setting": False})
    #: What was in doubt as its file was read, as JSON. Results take that over.
    read_findings: str = attrs.field(default="", metadata={"setting": False})

    def __init__(
        self,
        values: Any,
        axes: Any = None,
        *,
        variables: Sequence[str] | None = None,
        indexing: str = "ij",
        periodic: Mapping[str, float] | None = None,
        smoothing: ArrayLike = 0.0,
        unsampled: float | None = None,
        error: ArrayLike | None = None,
        units: str | Mapping[str, str] | None = None,
        energy_unit: str = "1",
    ) -> None:
        names = [variables] if isinstance(variables, str) else variables
        if error is not None:
            error = arrays.laid_out(arrays.error_like(values, error), axes, names, indexing)[0]
        table, points, names = arrays.laid_out(values, axes, names, indexing)
        if unsampled is not None:
            table = arrays.masked(table, validate.finite(unsampled, "unsampled"))
        names = tuple(XYZ[: table.ndim] if names is None else names)
        if len(set(names)) != table.ndim:
            raise ValueError(f"variables must be {table.ndim} different names; got {names}.")
        space = Space(names, units=units, periodic=periodic, energy_unit=energy_unit)
        periods = space.periods
        for i, (name, period) in enumerate(zip(names, periods, strict=True)):
            if error is not None:
                error = cleaning.ascending(error, i, points[i], name, period)[0]
            table, points[i] = cleaning.ascending(table, i, points[i], name, period)
        widths = validate.finite_array(smoothing, "smoothing")
        if widths.shape not in ((), (table.ndim,)) or (widths < 0).any():
            raise ValueError("smoothing must be a width of 0 or more, or one for each axis.")
        suspect = None
        if suspicion := inspection.suspicion(table):
            warn(f"The table {suspicion[1]}")
            suspect = table == suspicion[0]
        barrier = None
        if widths.any():
            raw = table
            table = cleaning.smooth(table, points, periods, widths * np.ones(table.ndim))
            barrier = inspection.main_barrier(raw, table, periods)
        table.flags.writeable = False
        error = None if error is None else np.where(np.isnan(table), np.nan, error)
        self.__attrs_init__(table, tuple(points), names, periods, space, barrier, error, suspect)  # type: ignore[attr-defined]
        _ = self._evaluator  # fit once, here, and not in each worker

    @property
    def dof(self) -> int:
        return len(self.axes)

    def nearest_image(self, end: ArrayLike, start: ArrayLike) -> Array:
        """Return the periodic image of `end` that is closest to `start`, shape (..., dof)."""
        return self.space.nearest_image(end, start)

    def with_jacobian(self, kT: float, variable: str | None = None) -> "TabulatedPotential":
        r"""Return the surface with the entropy of a distance put back: :math:`U - 2kT \ln r`.

        A rate needs :math:`-kT \ln P(r)`, which has that term. A profile from which it was removed
        levels out at large r. Cells at r ≤ 0 become unsampled.

        Parameters
        ----------
        kT : float
        variable : str, optional
            The distance. It may be left out in one dimension.
        """
        variable = self.variables[0] if variable is None and self.dof == 1 else variable
        if variable not in self.variables:
            raise ValueError(f"Name the distance, which is one of {', '.join(self.variables)}.")
        axis = self.variables.index(variable)
        r = np.expand_dims(self.axes[axis], tuple(i for i in range(self.dof) if i != axis))
        if self.periods[axis] or r.min() < -1e-9 * r.max():
            raise ValueError(f"{variable} is periodic or goes below 0, so it is no distance.")
        kT = validate.positive(thermal_energy(kT, self.space.energy_unit), "kT")
        logs = np.log(np.where(r > 1e-9 * r.max(), r, np.nan))
        return changed(self, values=self.values - 2 * kT * logs)

    def __repr__(self) -> str:
        axes = (
            f"{name}: {len(points)} points{f', period {period:g}' if period else ''}"
            for name, points, period in zip(self.variables, self.axes, self.periods, strict=True)
        )
        note = ""
        if barrier := self.smoothed_barrier:
            note = f"; smoothing took the main barrier from {barrier[0]:.3g} to {barrier[1]:.3g}"
        return f"TabulatedPotential({'; '.join(axes)}{note})"

    def _build(self) -> Spline:
        height = cleaning.wall_height(self.values)
        walls = [height / (cleaning.WALL_WIDTH * np.ptp(points)) ** 3 for points in self.axes]
        ragged = cleaning.is_ragged(self.values, self.axes)
        filled = cleaning.fill(self.values, self.periods)
        return Spline(filled, self.axes, self.periods, walls, ragged)

    def _locate(self, x: Array) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The nearest cell to each point, and whether the point is past an edge."""
        outside, cell = np.zeros(len(x), dtype=bool), []
        for y, points, period in zip(x.T, self.axes, self.periods, strict=True):
            if period:
                y = points[0] + (y - points[0]) % period
                edges = np.append(points, points[0] + period)
            else:
                outside, edges = outside | (y < points[0]) | (y > points[-1]), points
            cell.append(np.searchsorted((edges[1:] + edges[:-1]) / 2, y) % len(points))
        return tuple(cell), outside


def changed(table: TabulatedPotential, **fields: Any) -> TabulatedPotential:
    """A table with these fields replaced."""
    kept = {k.alias: getattr(table, k.name) for k in attrs.fields(TabulatedPotential) if k.init}
    return _as_given(**kept | fields)


def estimated_table(estimate: "xr.Dataset", space: Space) -> TabulatedPotential:
    """That of a Dataset's ``free_energy``, which is known to hold no placeholders."""
    energy, error = estimate["free_energy"], estimate["free_energy_error"].values
    grid = tuple(estimate[dim].values for dim in energy.dims), space.variables, space.periods, space
    values = validate.real_array(energy, "values").copy()
    return _as_given(values, *grid, None, error, None, estimate)


def _as_given(*fields: Any, **named: Any) -> TabulatedPotential:
    """The constructor would clean the values again."""
    new = object.__new__(TabulatedPotential)
    new.__attrs_init__(*fields, **named)  # type: ignore[attr-defined]
    new.values.flags.writeable = False
    return new


def tables_in(system: System) -> list[TabulatedPotential]:
    return [term for term in terms_of(system) if isinstance(term, TabulatedPotential)]


def cell_index(table: TabulatedPotential, x: Array) -> np.ndarray:
    """The flat index of the cell that holds each of the points `x`, shape (n, dof)."""
    return np.ravel_multi_index(table._locate(x)[0], table.values.shape)


def unsupported(system: System, x: Array) -> np.ndarray:
    """Which of the points `x`, shape (n, dof), lie where a wall stands in for missing data."""
    outside = np.zeros(len(x), dtype=bool)
    for table in tables_in(system):
        cell, past_an_edge = table._locate(x)
        outside |= past_an_edge | np.isnan(table.values[cell])
    return outside


def suspect(system: System, x: Array) -> np.ndarray:
    """Which of the points `x`, shape (n, dof), lie in cells that look like placeholders."""
    found = np.zeros(len(x), dtype=bool)
    for table in tables_in(system):
        if table._suspect is not None:
            found |= table._suspect[table._locate(x)[0]]
    return found


def error_at(system: System, x: Array) -> Array | None:
    """Of the cells that hold the points `x`; None if no table has errors.

    A cell whose error is not known gets the largest.
    """
    tables = [(table, table.error) for table in tables_in(system) if table.error is not None]
    found = [np.nan_to_num(e[table._locate(x)[0]], nan=np.nanmax(e)) for table, e in tables]
    return np.linalg.norm(found, axis=0) if found else None


def noise_near(table: TabulatedPotential, x: Array) -> float:
    """The scatter of the cells that hold the points `x`, from their sixth differences."""
    cell, stencil = table._locate(x)[0], np.diff(np.eye(7), 6)[:, 0]
    squares = np.empty((table.dof, len(x)))
    for axis, period in enumerate(table.periods):
        mode = "wrap" if period else "constant"
        sixth = scipy.ndimage.correlate1d(table.values, stencil, axis, None, mode, np.nan)
        squares[axis] = sixth[cell] ** 2
    known = squares[np.isfinite(squares)]
    return float(np.sqrt(known.mean() / (stencil @ stencil))) if known.size else 0.0
