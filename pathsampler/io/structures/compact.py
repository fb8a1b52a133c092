"""XTC and DCD files, and the times of their frames."""

import os
import struct
from pathlib import Path

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.errors import warn
from pathsampler.io.structures.atoms import lengths_and_angles
from pathsampler.results.frames import FRAME_TIME

SUFFIXES = (".dcd", ".xtc")
_AKMA = 0.04888821  # ps, the unit of time in a DCD file
_DCD_STEP_AT = 44  # bytes into the header


def timed_frames(frames: "xr.DataArray") -> tuple[np.ndarray, Array, str]:
    """Which frames to write, their times, and a remark on what those mean."""
    clock = frames[FRAME_TIME if FRAME_TIME in frames.coords else "time"]
    times, kept = np.unique(clock.values.astype(float), return_index=True)
    if not np.array_equal(kept, np.sort(kept)) or not np.isfinite(times).all():
        kept = np.arange(len(frames))
        return kept, kept.astype(float), "Times are the frames' numbers."
    if clock.attrs.get("units") == "ps":
        return kept, times, "Times are in ps."
    if clock.attrs.get("long_name", "").startswith("share"):
        if "path" in frames.coords:
            warn(
                "This path was stored without the times of its frames, so they are written as "
                "shares of its duration. For true times, give the whole result to write_paths."
            )
        return kept, times, "Times are shares of the duration, and not in ps."
    what = "in the model's unit" if clock.attrs else "the frames' numbers"
    return kept, times, f"Times are {what}, and not in ps."


def write(x: Array, times: Array, cell: Array | None, path: Path, suffix: str) -> None:
    """`x`, shape (time, atom, 3), and `cell` are in Å."""
    from mdtraj import formats

    def each(values: Array) -> Array:
        return np.repeat(values[None], len(x), axis=0).astype(np.float32)

    if suffix == ".xtc":  # in nm
        with formats.XTCTrajectoryFile(os.fspath(path), "w") as file:
            box = None if cell is None else each(0.1 * cell)
            file.write((0.1 * x).astype(np.float32), times.astype(np.float32), box=box)
        return
    shape = () if cell is None else map(each, np.split(lengths_and_angles(cell), 2))
    with formats.DCDTrajectoryFile(os.fspath(path), "w") as file:
        file.write(x.astype(np.float32), *shape)
    with open(path, "rb+") as raw:  # mdtraj takes no time step
        raw.seek(_DCD_STEP_AT)
        raw.write(struct.pack("=f", np.ptp(times) / max(len(times) - 1, 1) / _AKMA))
