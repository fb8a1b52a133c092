"""A value for each frame of some trajectories, from arrays or from a column of COLVAR files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.series.reading.files import File, as_keys, paths_of
from pathsampler.series.reading.record import Key, read_record

#: Values for all the frames, or for each file's; or the columns that hold them.
PerFrame = ArrayLike | Sequence[ArrayLike] | Key | Sequence[Key]

_SAME_TIME = 0.02  # of the time between two rows
_SINGLE_PRECISION = 2e-7  # of a time in an XTC file


def by_file(
    given: Any,
    colvar: File | Sequence[File] | None,
    lengths: list[int],
    times: Sequence[Array | None],
    skip: int,
) -> list[Array]:
    """Each run has so many frames, at these times. Its first `skip` are left out."""
    if colvar is not None:
        if len(paths := paths_of(colvar)) != len(lengths):
            raise ValueError(f"There are {len(lengths)} files, but {len(paths)} in colvar.")
        runs = zip(paths, lengths, times, strict=True)
        return [_matched(path, as_keys(given) or [], n, time, skip) for path, n, time in runs]
    if isinstance(given, str):
        raise ValueError(f"{given!r} names a column, so give its files too, as colvar=.")
    is_by_file = isinstance(given, Sequence) and len(given) > 0 and np.ndim(given[0]) > 0
    each = [
        validate.real_array(one, "The weights").ravel()
        for one in (given if is_by_file else [given])
    ]
    if len(each) == 1 and len(each[0]) == sum(lengths):
        each = np.split(each[0], np.cumsum(lengths)[:-1])
    if list(map(len, each)) != lengths:
        raise ValueError(
            f"The files have {lengths} frames, and the weights {list(map(len, each))} values; give "
            "one for each frame, even for those that are skipped."
        )
    each = [values[skip:] for values in each]
    if not all(np.isfinite(values.max()) for values in each):
        raise ValueError("The weights hold NaN or +inf, or only −inf; give finite values.")
    return each


def _matched(path: Path, keys: list[Key], n_frames: int, time: Array | None, skip: int) -> Array:
    record = read_record(path, keys, (), 0.0)
    values, rows = np.concatenate(record.runs).sum(axis=1), np.concatenate(record.times)
    # Where a file has no times, mdtraj counts 0, 1, 2, …. True ones would end where the rows do.
    if time is not None and (time == np.arange(n_frames)).all() and abs(rows[-1] - time[-1]) > 1:
        time = None
    if time is not None and len(rows) > 1 and (np.diff(rows) > 0).all():
        time = time[skip:]
        nearest = ((rows[1:] + rows[:-1]) / 2).searchsorted(time)
        allowed = _SAME_TIME * record.dt + _SINGLE_PRECISION * np.abs(time)
        if (np.abs(rows[nearest] - time) <= allowed).all():
            return values[nearest]
    if record.n_damaged:  # every later weight would go to the wrong frame
        raise ValueError(
            f"{path} has {record.n_damaged:,} rows that hold no number, so the others cannot be "
            "matched with the frames. Mend those rows, or give the weights as arrays."
        )
    if len(values) != n_frames:
        clock = "has no times" if time is None else f"runs from {time[0]:g} to {time[-1]:g} ps"
        raise ValueError(
            f"{path} has {len(values):,} rows, from {rows[0]:g} to {rows[-1]:g}, which cannot be "
            f"matched with its trajectory: that has {n_frames:,} frames, and {clock}. Give a row "
            "for each frame, or give the weights as arrays."
        )
    return values[skip:]
