"""`Lattice.nearest` as OpenMM's formulas, for the shift from site 1 to site 2.

Whole cell vectors are taken off by rounding, which leaves (dx, dy, dz). Then comes the image, if
any, that shortens that most.
"""

from collections.abc import Iterable

import numpy as np

from pathsampler._support import Array
from pathsampler._support.lattice import Lattice

_ROUNDED = "dx", "dy", "dz"


def distance(lattice: Lattice, offset: Array) -> str:
    """The length of the nearest image of the shift plus `offset`."""
    best = _largest(["0", *_gains(lattice)])
    return f"sqrt(dx^2+dy^2+dz^2-{best}); {_rounded(lattice, offset)}"


def component(lattice: Lattice, axis: int) -> str:
    """One component of the nearest image."""
    taken, gains = "0", _gains(lattice)
    for gain, image in zip(gains, lattice.images, strict=True):
        along = f"({float(image[axis])!r})*(2*step({_dot(image, _ROUNDED)})-1)"
        taken = f"select(step({gain}-best+1e-9), {along}, {taken})"
    best = _largest(["0", *gains])
    return f"{_ROUNDED[axis]}-{taken}; best={best}; {_rounded(lattice, np.zeros(3))}"


def _gains(lattice: Lattice) -> list[str]:
    """By how much each image, with its better sign, lowers the squared length."""
    return [f"(2*abs({_dot(v, _ROUNDED)})-{float(v @ v)!r})" for v in lattice.images]


def _rounded(lattice: Lattice, offset: Array) -> str:
    shift = [f"({k}2-{k}1+({by!r}))" for k, by in zip("xyz", offset.tolist(), strict=True)]
    turns = [f"floor({_dot(column, shift)}+0.5)" for column in lattice.inverse.T]
    rows = zip(_ROUNDED, shift, lattice.vectors.T, strict=True)
    return "; ".join(f"{name}={along}-({_dot(lengths, turns)})" for name, along, lengths in rows)


def _largest(terms: list[str]) -> str:
    half = len(terms) // 2
    return f"max({_largest(terms[:half])}, {_largest(terms[half:])})" if half else terms[0]


def _dot(vector: Array, names: Iterable[str]) -> str:
    terms = zip(vector.tolist(), names, strict=True)
    return "+".join(f"({k!r})*{name}" for k, name in terms if abs(k) > 1e-14) or "0"
