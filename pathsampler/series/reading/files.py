"""read_series."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pathsampler._support import validate
from pathsampler.io.surfaces.grid import TURNS, whole_turn
from pathsampler.series.reading.record import Key, Record, read_record
from pathsampler.series.series import Periods, Series, periods_by_name
from pathsampler.series.umbrella import Umbrella
from pathsampler.systems.space import XYZ

File = str | os.PathLike[str]


def read_series(
    files: File | Iterable[File],
    columns: Key | Sequence[Key] | None = None,
    *,
    dt: float | None = None,
    periods: Periods = None,
    skip: float = 0.0,
    biases: Sequence[Umbrella | None] | None = None,
    bias: Key | Sequence[Key] | None = None,
    log_weight: Key | None = None,
    weight: Key | None = None,
    energy_unit: str = "1",
    time_unit: str | None = None,
) -> Series:
    """Read coordinates against time, from PLUMED, Colvars, GROMACS, AMBER, a table or ``.npy``.

    Each file is a run. A gap in its times splits it, and rows that a restart repeats count once. A
    last line that is cut is left out. Units and periods come from the file where it has them.

    Parameters
    ----------
    files : path or sequence of path
        They may be zipped. A name may be a pattern, as "COLVAR.*".
    columns : str, int or a sequence of them, optional
        By their headings, or counting from 0. The default is all but the time and any bias.
    dt : float, optional
        The time between two frames, for a file that has none, or counts steps. Without it, times
        are then in frames or steps.
    periods : float, sequence or mapping, optional
        Of the chosen columns. A column in degrees or radians has a whole turn by default.
    skip : float
        Leave out so much at the start of each file, in the unit of its own times.
    biases : sequence of Umbrella, optional
        One for each file. See also `read_umbrellas`.
    bias : str, int or a sequence of them, optional
        The columns of a bias's energy, which are added, and reweight the free energy: for
        metadynamics ``rbias``, and for OPES ``bias``.
    log_weight, weight : str or int, optional
        In place of that, a column of each frame's weight, or of its logarithm.
    energy_unit, time_unit : str, optional
        Labels for the results.

    Returns
    -------
    Series
    """
    paths, of_weights = paths_of(files), {"bias": bias, "log_weight": log_weight, "weight": weight}
    further = [key for given in of_weights.values() for key in as_keys(given) or ()]
    if sum(given is not None for given in of_weights.values()) > 1:
        raise ValueError("Give only one of bias, log_weight and weight.")
    if biases is not None and len(biases := list(biases)) != len(paths):
        raise ValueError(f"There are {len(paths)} files, but {len(biases)} biases; give one each.")
    records = _records(paths, as_keys(columns), further, validate.finite(skip, "skip"))
    first, runs = records[0], [run for record in records for run in record.runs]
    names, dof = _names(first), len(first.columns)
    known = {k: one.period for k, one in zip(names, first.columns, strict=True) if one.period}
    known |= {k: whole_turn(v) or v for k, v in _periods(periods, names).items()}
    units = {
        name: TURNS.get(known.get(name, 0), "1") if column.unit == "1" else column.unit
        for name, column in zip(names, first.columns, strict=True)
    }
    extras = [run[:, dof:].sum(axis=1) for run in runs] if further else None
    if weight is not None and extras:
        if min(values.min() for values in extras) < 0:
            raise ValueError(
                f"{weight!r} has negative values. If it is a logarithm, use log_weight=."
            )
        with np.errstate(divide="ignore"):
            extras = [np.log(values) for values in extras]
    by_run = biases and [k for k, one in zip(biases, records, strict=True) for _ in one.runs]
    if by_run and further:
        raise ValueError("Give umbrellas or weights, not both: the umbrellas give the weights.")
    found = {one.summary: one for record in records for one in record.findings}
    is_counted = first.time_unit in ("step", "frame")
    return Series(
        [run[:, :dof] for run in runs],
        _step(records) if dt is None else dt,
        known,
        extras if bias is not None else by_run,
        log_weight=extras if bias is None else None,
        variables=names,
        units=units,
        energy_unit=energy_unit,
        time_unit=time_unit or ("1" if is_counted and dt is not None else first.time_unit),
        findings=list(found.values()),
    )


def as_keys(given: Key | Sequence[Key] | None) -> list[Key] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str | int | np.integer) else list(given)


def paths_of(files: File | Iterable[File]) -> list[Path]:
    paths = []
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        matches = [] if os.path.exists(file) else sorted(glob.glob(os.fspath(file)))
        paths += [Path(name) for name in matches] or [Path(file)]
    if not paths:
        raise ValueError("No file was given.")
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise ValueError(f"{path} is given twice, which would count its frames twice.")
        seen.add(path.resolve())
    return paths


def _records(
    paths: list[Path], keys: list[Key] | None, further: list[Key], skip: float
) -> list[Record]:
    first = read_record(paths[0], keys, further, skip)
    names = [column.name for column in first.columns]
    if keys is None and all(names) and len(names) > 1:
        keys = list(names)  # another file may have them in another order
    records = [first, *(read_record(path, keys, further, skip) for path in paths[1:])]

    def described(record: Record) -> str:
        each = (
            f"{k.unit}{f' with period {k.period:.6g}' if k.period else ''}" for k in record.columns
        )
        return (
            f"{len(record.columns)} columns in {', '.join(each)}, and times in {record.time_unit}"
        )

    if other := next((k for k in records if described(k) != described(first)), None):
        raise ValueError(
            f"{first.path} has {described(first)}; but {other.path} has {described(other)}. Read "
            "files of one kind together."
        )
    return records


def _names(record: Record) -> list[str]:
    names, n = [column.name for column in record.columns], len(record.columns)
    if all(names) and len(set(names)) == n:
        return names
    return list(XYZ[:n]) if n <= 3 else [f"x{i}" for i in range(n)]


def _periods(given: Periods, names: list[str]) -> dict[str, float]:
    if isinstance(given, Mapping):
        spelt = {name.lower(): name for name in names}
        given = {k if k in names else spelt.get(str(k).lower(), k): v for k, v in given.items()}
    return periods_by_name(given, names)


def _step(records: list[Record]) -> float:
    timed = sorted((record for record in records if record.dt > 0), key=lambda record: record.dt)
    if timed and timed[-1].dt > 1.01 * timed[0].dt:
        raise ValueError(
            f"The frames of {timed[0].path} are {timed[0].dt:g} apart, and those of "
            f"{timed[-1].path} {timed[-1].dt:g}. Thin them to one stride; or if you want only the "
            "free energy, give any dt=."
        )
    return timed[len(timed) // 2].dt if timed else 1.0
