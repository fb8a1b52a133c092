"""Reading a result whose atoms are the beads of a protein."""

import json

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.content import is_reactive


def is_protein(paths: "xr.Dataset") -> bool:
    whole = "position" in paths and paths["position"].dims[1:] == ("time", "atom", "axis")
    return whole and "bonded" in paths.coords


def end_states(paths: "xr.Dataset") -> Array:
    """The two structures, shape (2, bead, 3), even if the frames have been selected from."""
    frames, time = paths["position"].variable[0, [0, -1]].values, paths["time"].values
    names = ("reactant_point", "product_point") if is_reactive(paths) else ("start", "end")
    if names[1] not in paths.attrs or (time[0], time[-1]) == (0, paths.attrs.get("duration")):
        return frames
    recorded = np.array([json.loads(paths.attrs[name]) for name in names])
    return recorded.reshape(frames.shape) if recorded.size == frames.size else frames


def bond_excess(x: Array, ends: Array, bonded: np.ndarray) -> tuple[Array, Array]:
    """How far each bond is outside the range that the two `ends` span, 0 at a gap; and the RMS.

    Shape (frame, bead, 3) to (frame, bead − 1) and (frame,).
    """
    lengths, native = (np.sqrt(np.square(np.diff(y, axis=1)) @ np.ones(3)) for y in (x, ends))
    excess = (lengths - lengths.clip(native.min(axis=0), native.max(axis=0))) * bonded[:-1]
    return excess, np.sqrt(np.square(excess).sum(axis=1) / max(bonded.sum(), 1))
