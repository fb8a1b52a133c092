"""Reading a result whose atoms are the beads of a protein."""

import numpy as np

from pathsampler._support import Array, xr


def is_protein(paths: "xr.Dataset") -> bool:
    whole = "position" in paths and paths["position"].dims[1:] == ("time", "atom", "axis")
    return whole and "bonded" in paths.coords


def bond_excess(x: Array, ends: Array, bonded: np.ndarray) -> Array:
    """How far each bond is outside the range that the two `ends` span; 0 at a gap.

    Shape (frame, bead, 3) to (frame, bead − 1).
    """
    lengths, native = (np.linalg.norm(np.diff(y, axis=1), axis=-1) for y in (x, ends))
    return (lengths - lengths.clip(native.min(axis=0), native.max(axis=0))) * bonded[:-1]
