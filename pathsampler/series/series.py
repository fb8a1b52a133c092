"""Series."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler._support.units import plain
from pathsampler.io.surfaces.grid import TURNS
from pathsampler.results.checks.base import Finding
from pathsampler.series.umbrella import Umbrella
from pathsampler.systems.space import XYZ, Space

#: One for all the coordinates, one for each, or some by name.
Periods = float | Sequence[float | None] | Mapping[str, float] | None


class Window(NamedTuple):
    """All the runs that share one bias. Plain runs are a window with none."""

    umbrella: Umbrella | None
    #: Shape (frame, dof), one run after another; and the number of frames in each run.
    x: Array
    lengths: np.ndarray

    def blocks(self, n: int) -> np.ndarray:
        """Each frame's number among `n` equal stretches of time."""
        return np.arange(len(self.x)) * n // len(self.x)

    def progress(self) -> Array:
        """The share of its own run that lies before each frame."""
        return 1 - (self.frames_left() + 1) / np.repeat(self.lengths, self.lengths)

    def frames_left(self) -> np.ndarray:
        """How many frames follow each in its own run."""
        return np.repeat(self.lengths.cumsum() - 1, self.lengths) - np.arange(len(self.x))


@attrs.frozen(slots=False, eq=False, init=False, repr=False)
class Series:
    """Some coordinates, recorded at even times in one or more runs.

    No move is ever counted from one run to the next. `read_series` makes one from files.

    Parameters
    ----------
    runs : sequence of array_like
        Each has shape (frame,) or (frame, dof).
    dt : float
        The time between two frames.
    periods : float or sequence, optional
        That of each coordinate, with 0 or None if it has none.
    biases : sequence, optional
        For each run, its `Umbrella`, or None. For any other bias, give its energy at each frame,
        shape (frame,), such as PLUMED's ``rbias``. That serves only the free energy.
    log_weight : sequence of array_like, optional
        For each run, shape (frame,): what takes its frames to the unbiased distribution.
    variables : sequence of str, optional
    units, energy_unit, time_unit : optional
        Labels, as for `Space`.

    Attributes
    ----------
    frames : ndarray
        Shape (frame, dof), one run after another.
    lengths : ndarray
        The number of frames in each run.
    space : Space

    Examples
    --------
    >>> ps.Series([np.zeros(100), np.ones(50)], dt=0.1)
    Series(x: 150 frames in 2 runs, 0.1 apart)
    """

    frames: Array
    lengths: np.ndarray
    dt: float
    space: Space
    umbrellas: tuple[Umbrella | None, ...]
    #: Shape (frame,), where they were given.
    bias_energy: Array | None
    log_weight: Array | None
    #: What the files showed that the frames cannot, such as a bias in another column.
    findings: tuple[Finding, ...]

    def __init__(
        self,
        runs: Sequence[ArrayLike] | ArrayLike,
        dt: float,
        periods: Periods = None,
        biases: Sequence[Umbrella | ArrayLike | None] | None = None,
        *,
        log_weight: Sequence[ArrayLike] | None = None,
        variables: Sequence[str] | None = None,
        units: str | Mapping[str, str] | None = None,
        energy_unit: str = "1",
        time_unit: str = "1",
        findings: Sequence[Finding] = (),
    ) -> None:
        frames, lengths = _joined(_each_run(runs))
        dof = frames.shape[1]
        names = [variables] if isinstance(variables, str) else variables
        names = list(names or (XYZ[:dof] if dof <= 3 else (f"x{i}" for i in range(dof))))
        if len(names) != dof:
            raise ValueError(f"variables must name the {dof} coordinates; got {names}.")
        time_unit = "ps" if plain(dt, "dt") is not dt else time_unit
        labels = {"energy_unit": energy_unit, "time_unit": time_unit}
        given = periods_by_name(periods, names)
        space = Space(names, units=units, periodic={k: v for k, v in given.items() if v}, **labels)
        for x, name in zip(frames.T, names, strict=True):
            if name not in given:
                _refuse_wrapping(x, lengths, name)
        umbrellas, energies = _biases(biases, lengths, dof)
        weights = None if log_weight is None else _per_frame(log_weight, lengths, "log_weight")
        if any(umbrellas) and not (energies is None and weights is None):
            raise ValueError("Give umbrellas or weights, not both: the umbrellas give the weights.")
        fields = validate.positive(dt, "dt"), space, umbrellas, energies, weights, tuple(findings)
        self.__attrs_init__(frames, lengths, *fields)  # type: ignore[attr-defined]

    @property
    def dof(self) -> int:
        """The number of coordinates."""
        return self.frames.shape[1]

    @property
    def periods(self) -> Array:
        """Shape (dof,), with 0 for a coordinate that has none."""
        return np.array(self.space.periods)

    @property
    def runs(self) -> list[Array]:
        """Each with shape (frame, dof)."""
        return np.split(self.frames, self.lengths.cumsum()[:-1])

    def with_biases(self, biases: Sequence[Umbrella | None]) -> "Series":
        """The same frames, with these umbrellas: one for each run."""
        new = object.__new__(Series)
        fields = self.dt, self.space, *_biases(biases, self.lengths, self.dof), None, self.findings
        new.__attrs_init__(self.frames, self.lengths, *fields)  # type: ignore[attr-defined]
        return new

    @cached_property
    def _windows(self) -> list[Window]:
        if len(distinct := dict.fromkeys(self.umbrellas)) == 1:
            return [Window(self.umbrellas[0], self.frames, self.lengths)]
        runs: dict[Umbrella | None, list[Array]] = {umbrella: [] for umbrella in distinct}
        for umbrella, run in zip(self.umbrellas, self.runs, strict=True):
            runs[umbrella].append(run)
        return [
            Window(k, xs[0] if len(xs) == 1 else np.vstack(xs), np.array([len(x) for x in xs]))
            for k, xs in runs.items()
        ]

    def __repr__(self) -> str:
        unit = "" if self.space.time_unit == "1" else f" {self.space.time_unit}"
        windows = f", in {len(self._windows)} windows" if any(self.umbrellas) else ""
        runs = f"{len(self.lengths):,} run{'s' * (len(self.lengths) > 1)}"
        return (
            f"Series({', '.join(self.space.variables)}: {len(self.frames):,} frames in {runs}, "
            f"{self.dt:g}{unit} apart{windows})"
        )


def checked(series: Series, most_dof: int | None = None) -> Series:
    validate.instance(series, Series, "series", "Series([x], dt=0.1), or read_series(files)")
    if series.dof > (most_dof or series.dof):
        raise ValueError(
            f"This works in up to {most_dof} coordinates, and the series has "
            f"{', '.join(series.space.variables)}. Choose among them, with columns=."
        )
    return series


def periods_by_name(periods: Periods, names: Sequence[str]) -> dict[str, float]:
    if periods is None or isinstance(periods, Mapping):
        return dict(periods or {})
    each = list(periods) if np.iterable(periods) else [periods] * len(names)
    if len(each) != len(names):
        raise ValueError(f"periods must have one entry for each of {list(names)}; got {periods}.")
    return {name: period or 0.0 for name, period in zip(names, each, strict=True)}


def _each_run(runs: Any) -> list[Any]:
    if not np.iterable(runs) or isinstance(runs, str) or isinstance(next(iter(runs), 0), str):
        raise TypeError("runs must be a list of arrays. For files, use read_series.")
    if not hasattr(runs, "shape"):
        runs = list(runs)
        return runs if not runs or np.ndim(runs[0]) else [runs]
    table = np.asarray(runs)
    if table.ndim == 1 or (table.ndim == 2 and table.shape[1] <= 3):
        return [table]
    if table.ndim == 2 and len(table) > table.shape[1]:
        down, across = (np.abs(np.diff(table[:1000], axis=k)).mean() for k in (0, 1))
        if down < across:
            raise ValueError(
                f"An array of shape {table.shape} may be one run or many. Write [x] for one run "
                "of several coordinates, or list(x) for a run in each row."
            )
    return list(table)


def _joined(runs: list[Any]) -> tuple[Array, np.ndarray]:
    arrays = [np.asarray(plain(run, "x"), dtype=float) for run in runs]
    arrays = [x[:, None] if x.ndim == 1 else x for x in arrays]
    if not arrays or any(x.ndim != 2 or x.shape[1:] != arrays[0].shape[1:] for x in arrays):
        raise ValueError(
            "Each run must have shape (frame,) or (frame, dof), with the same dof; got "
            f"{[x.shape for x in arrays[:5]]}."
        )
    frames, lengths = np.vstack(arrays), np.array([len(x) for x in arrays])
    if not lengths.all():
        raise ValueError(f"Run {lengths.argmin()} has no frames; leave it out.")
    if not (is_finite := np.isfinite(frames).all(axis=1)).all():
        run = lengths.cumsum().searchsorted(is_finite.argmin(), side="right")
        raise ValueError(f"Run {run} has a frame that is NaN or infinite. Split the run there.")
    frames.flags.writeable = False
    return frames, lengths


def _refuse_wrapping(x: Array, lengths: np.ndarray, name: str) -> None:
    """An angle with no period would cross its whole range at the seam, as if by a transition."""
    steps = np.delete(np.abs(np.diff(x)), lengths.cumsum()[:-1] - 1) / (np.ptp(x) or 1)
    is_a_turn = any(0.97 * turn < np.ptp(x) < 1.001 * turn for turn in TURNS)
    by_chance = 0 if is_a_turn else 2 + 2 * np.count_nonzero((steps > 0.5) & (steps < 0.7))
    if np.count_nonzero(steps > 0.9) > by_chance and len(np.unique(x[:: len(x) // 999 + 1])) > 20:
        raise ValueError(
            f"{name} jumps between {x.min():.4g} and {x.max():.4g}, as a periodic coordinate does "
            "at its seam. Give its period, as periods=360 or periods=6.2832; or periods=0 if it "
            "has none."
        )


def _biases(
    given: Any, lengths: np.ndarray, dof: int
) -> tuple[tuple[Umbrella | None, ...], Array | None]:
    unbiased = (None,) * len(lengths)
    if given is None:
        return unbiased, None
    given = [given] * len(lengths) if isinstance(given, Umbrella) else given
    given = given if hasattr(given, "shape") else list(given)
    if not all(one is None or isinstance(one, Umbrella) for one in given):
        return unbiased, _per_frame(given, lengths, "biases")
    if len(given) != len(lengths):
        raise ValueError(f"There are {len(lengths)} runs, but {len(given)} biases; give one each.")
    if wrong := [one for one in given if one and len(one.centre) != dof]:
        raise ValueError(
            f"The series has {dof} coordinates, and {wrong[0]} has not. Give it a centre on each, "
            "and a spring of 0 where it does not act."
        )
    return tuple(given), None


def _per_frame(given: Any, lengths: np.ndarray, name: str) -> Array:
    runs = [given] if len(lengths) == 1 and np.ndim(given[0]) == 0 else given
    if [np.size(run) for run in runs] != lengths.tolist():
        raise ValueError(f"{name} must have an array for each run, with a value for each frame.")
    values = np.concatenate([np.ravel(run) for run in runs]).astype(float)
    if not (values < np.inf).all() or not (values > -np.inf).any():
        raise ValueError(f"{name} must be finite; replace its NaN or infinite entries.")
    return values
