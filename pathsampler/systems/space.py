"""What a potential's variables mean: their names, units and periods."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate

XYZ = ("x", "y", "z")


@attrs.frozen(init=False, eq=False)
class Space:
    """The names, units and periods of a potential's variables.

    Set one as a potential's ``space``. Results, plots and sums of potentials then carry it.
    Units are labels: nothing is converted.

    Parameters
    ----------
    variables : sequence of str
        In the order of the last axis of x.
    units : str or mapping of str to str, optional
        One unit for all variables, or some variables' own. The default is "1".
    periodic : mapping of str to float, optional
        The period of each periodic variable.
    energy_unit, time_unit : str

    Attributes
    ----------
    units : tuple of str
    periods : tuple of float
        One for each variable; 0 where it is not periodic.

    Examples
    --------
    >>> class Torsion(ps.Potential):
    ...     space = ps.Space("phi", units="degree", periodic={"phi": 360}, energy_unit="kJ/mol")
    ...
    ...     def energy(self, x):
    ...         return 4 * np.cos(np.radians(3 * x[..., 0]))
    >>> Torsion.space.nearest_image(end=-170, start=170)
    array([190.])
    """

    variables: tuple[str, ...]
    units: tuple[str, ...]
    periods: tuple[float, ...]
    energy_unit: str
    time_unit: str

    def __init__(
        self,
        variables: str | Sequence[str],
        *,
        units: str | Mapping[str, str] | None = None,
        periodic: Mapping[str, float] | None = None,
        energy_unit: str = "1",
        time_unit: str = "1",
    ) -> None:
        names = (variables,) if isinstance(variables, str) else tuple(map(str, variables))
        if len(set(names)) != len(names):
            raise ValueError(f"variables must be different names; got {names}.")
        units = dict.fromkeys(names, units) if isinstance(units, str) else units
        units = _by_variable(units, names, "units", "units", "'nm'")
        periods = _by_variable(periodic, names, "periodic", "periods", "360")
        self.__attrs_init__(  # type: ignore[attr-defined]
            names,
            tuple(str(units.get(name, "1")) for name in names),
            tuple(
                validate.positive(periods[k], "periodic") if k in periods else 0.0 for k in names
            ),
            str(energy_unit),
            str(time_unit),
        )

    @staticmethod
    def of_atoms(
        elements: Sequence[str],
        cell: ArrayLike | None = None,
        *,
        length_unit: str = "angstrom",
        energy_unit: str = "1",
        time_unit: str = "1",
    ) -> "Space":
        """Return the space of atoms in three dimensions. Results then have (atom, axis).

        `elements` has a symbol for each atom. `cell`, shape (3, 3), has a periodic vector in each
        row, or zeros for a direction that does not repeat.
        """
        labels = {
            "atom": ("atom index", np.arange(len(elements))),
            "element": ("element", np.array(elements, dtype=str)),
        }
        vectors = None if cell is None else validate.finite_array(cell, "cell")
        if vectors is not None and vectors.shape != (3, 3):
            raise ValueError(f"cell must hold three vectors, in rows; got shape {vectors.shape}.")
        return AtomSpace(labels, length_unit, vectors, energy_unit=energy_unit, time_unit=time_unit)

    def nearest_image(self, end: ArrayLike, start: ArrayLike) -> Array:
        """Return the periodic image of `end` that is closest to `start`, shape (..., dof)."""
        dof = len(self.variables) or None
        to, origin = validate.points(end, dof, "end"), validate.points(start, dof, "start")
        if not any(self.periods):
            return to + np.zeros_like(origin)
        periods = np.array(self.periods)
        return to - periods * np.round((to - origin) / np.where(periods > 0, periods, np.inf))


def _by_variable(
    given: Any, names: tuple[str, ...], argument: str, what: str, example: str
) -> Mapping[str, Any]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        raise ValueError(
            f"{argument} must map some of {names} to their {what}, as "
            f"{{{next(iter(names), 'x')!r}: {example}}}; got {given!r}."
        )
    return given


class AtomSpace(Space):
    """Cartesian coordinates, which results show as (atom, axis) with a label for each atom."""

    __slots__ = ("box", "cell", "labels", "length_unit")
    labels: Mapping[str, tuple[str, Any]]  # name: (long name, one value per atom)
    length_unit: str
    cell: Array | None  # of a periodic system, with a vector in each row; zeros if it is open there
    box: Array | None  # the cell that files record, whose open axes have vectors too

    def __init__(
        self,
        labels: Mapping[str, tuple[str, Any]],
        length_unit: str,
        cell: Array | None = None,
        box: Array | None = None,
        **units: Any,
    ) -> None:
        super().__init__((), **units)
        values = labels, length_unit, cell, cell if box is None else box
        for name, value in zip(("labels", "length_unit", "cell", "box"), values, strict=True):
            object.__setattr__(self, name, value)

    def __getstate__(self) -> Any:
        return self.labels, self.length_unit, self.energy_unit, self.time_unit, self.cell, self.box

    def __setstate__(self, state: Any) -> None:
        labels, length_unit, energy_unit, time_unit, *cells = state
        units = {"energy_unit": energy_unit, "time_unit": time_unit}
        AtomSpace.__init__(self, labels, length_unit, *cells, **units)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.labels["atom"][1]), 3


def space_of(potential: Any) -> Space:
    """A potential's space, or one that states nothing. A user's `space` may be anything else."""
    space = potential.space
    return space if isinstance(space, Space) else Space(())


def is_all_atom(potential: Any) -> bool:
    """Whether it has atoms, and not beads or plain variables."""
    return isinstance(space := space_of(potential), AtomSpace) and "element" in space.labels


def periods_of(potential: Any, dof: int) -> Array:
    """Shape (dof,), with 0 for an axis that is not periodic."""
    return np.array(space_of(potential).periods or np.zeros(dof))


def length_unit(space: Space, power: int = 1) -> str:
    """The unit of a position, or the variables' units in order where they differ."""
    units = [space.length_unit] if isinstance(space, AtomSpace) else list(space.units) or ["1"]
    units = [unit if power == 1 or unit == "1" else f"{unit}^{power}" for unit in units]
    return units[0] if len(set(units)) == 1 else ", ".join(units)


def frame_shape(space: Space) -> tuple[int, ...]:
    """The shape of one configuration in a result."""
    return space.shape if isinstance(space, AtomSpace) else (-1,)


def is_plain(space: Space) -> bool:
    """Whether the variables are just x, y and z, or have no names at all."""
    default_names = space.variables == XYZ[: len(space.variables)]
    return default_names and set(space.units) <= {"1"} and not any(space.periods)


def merge(spaces: Sequence[Space]) -> Space:
    """The space of a sum: whatever any term states. Terms that contradict each other raise."""

    def agreed(values: Sequence[str], what: str) -> str:
        if len(stated := set(values) - {"1"}) > 1:
            raise ValueError(
                f"Cannot add potentials whose {what} is in {' and '.join(sorted(stated))}; "
                "convert one of them."
            )
        return stated.pop() if stated else "1"

    energy_unit = agreed([space.energy_unit for space in spaces], "energy")
    time_unit = agreed([space.time_unit for space in spaces], "time")
    if molecule := next((space for space in spaces if isinstance(space, AtomSpace)), None):
        return molecule
    named = sorted((space for space in spaces if space.variables), key=is_plain)
    names = named[0].variables if named else ()
    named = [space for space in named if len(space.variables) == len(names)]
    units = {k: agreed([space.units[i] for space in named], k) for i, k in enumerate(names)}
    periods = {k: max(space.periods[i] for space in named) for i, k in enumerate(names)}
    periodic = {name: period for name, period in periods.items() if period}
    return Space(
        names, units=units, periodic=periodic, energy_unit=energy_unit, time_unit=time_unit
    )


def repeats(energy: Any, x: Array, axis: int, period: float) -> bool:
    """Whether the energy at the points `x`, shape (n, dof), is the same one period along."""
    with np.errstate(all="ignore"):
        here, there = energy(x), energy(x + period * np.eye(x.shape[1])[axis])
    here, there = here[np.isfinite(here)], there[np.isfinite(here)]
    # Loose enough for a period typed as 6.2832.
    allowed = 1e-3 * (np.abs(here - np.median(here)) + np.subtract(*np.quantile(here, [0.6, 0.1])))
    return bool((np.abs(there - here) <= allowed + 1e-12 * np.abs(here)).all())


def wrapped(x: Array, periods: Array | float, low: Array | float) -> Array:
    """`x`, shape (..., dof), with each periodic coordinate brought into [low, low + period)."""
    return x - periods * np.floor((x - low) / np.where(periods > 0, periods, np.inf))


def nearest_shift(shift: Array, periods: Array | float) -> Array:
    """A difference of two points, taken the short way round on each periodic axis."""
    return wrapped(shift, periods, -periods / 2)


def squared_distance(x: Array, center: Array, periods: Array, unit: Array | float = 1.0) -> Array:
    """From `center` to each point, shape (..., dof), the short way round, in each axis's `unit`."""
    if periods.any() or len(center) > 3:
        shift = nearest_shift(x - center, periods) if periods.any() else x - center
        shift /= unit
        return np.einsum("...i,...i->...", shift, shift)
    units = unit * np.ones(len(center))  # NumPy is far faster along columns than along short rows
    total = np.square((x[..., 0] - center[0]) / units[0])
    for i in range(1, len(center)):
        total += np.square((x[..., i] - center[i]) / units[i])
    return total


def bounding_box(x: Array, margin: Array | float = 0.0) -> Array:
    """(low, high) on each axis, shape (dof, 2), round the points `x`, shape (n, dof)."""
    return np.column_stack([x.min(axis=0) - margin, x.max(axis=0) + margin])


def lower_edges(periods: Array, start: Array) -> Array:
    """Where a period is best begun: at minus half of it, unless `start` suggests at 0."""
    return np.where(start > 0.501 * periods, 0.0, -periods / 2)
