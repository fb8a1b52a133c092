"""Which candidates the committor needs."""

from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.analysis.mechanism.fit import Trials
from pathsampler.geometry.fitted import Features

# A candidate must add this much, in nats per shot and in its errors. The first is what it adds if
# it moves the committor by 0.02 near ½.
_LEAST_GAIN, _LEAST_ERRORS = 0.001, 2.5
_ALIKE = 1e-9  # share of a candidate's variance that a copy of it leaves unexplained


def needless(values: Array, periods: Array, names: Sequence[str]) -> dict[int, str]:
    """The candidates that cannot add anything, and why. `values` has shape (n, candidate)."""
    is_constant = np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)
    found, varying = dict.fromkeys(np.flatnonzero(is_constant).tolist(), "constant"), ~is_constant
    z = Features.of(values[:, varying], periods[varying])(values[:, varying]) @ [1, 1j]
    is_alike = np.abs([z.conj().T @ z, z.T @ z]).max(axis=0) / len(z) > 1 - _ALIKE
    index = np.flatnonzero(varying).tolist()
    for i, first in enumerate(is_alike.argmax(axis=0) if index else ()):
        if first < i:
            found[index[i]] = f"the same as {names[index[first]]}"
    return found


def choose(trials: Trials, among: Sequence[int], most: int) -> list[int]:
    """Add the best candidate while that pays, and drop any that the later ones make needless.

    A mixture of two needed coordinates often tells more than either, and so is taken first.
    """
    chosen: list[int] = []
    visited = {frozenset(chosen)}
    while rest := [k for k in among if k not in chosen]:
        grown = _with_the_best(trials, chosen, rest)
        trimmed = _without_the_worst(trials, grown)
        if len(grown) <= most and _pays(trials, grown, trimmed):
            chosen = grown
        elif frozenset(trimmed) not in visited:
            chosen = trimmed
        else:
            break
        visited.add(frozenset(chosen))
    while chosen and not _pays(trials, chosen, fewer := _without_the_worst(trials, chosen)):
        chosen = fewer
    ordered: list[int] = []
    while rest := [k for k in chosen if k not in ordered]:
        ordered = _with_the_best(trials, ordered, rest)
    return ordered


def _with_the_best(trials: Trials, chosen: list[int], rest: list[int]) -> list[int]:
    return max(([*chosen, k] for k in rest), key=lambda grown: trials.gain(grown, chosen)[0])


def _without_the_worst(trials: Trials, chosen: list[int]) -> list[int]:
    fewer = ([k for k in chosen if k != dropped] for dropped in chosen)
    return max(fewer, key=lambda trimmed: trials.gain(trimmed, chosen)[0])


def _pays(trials: Trials, chosen: list[int], fewer: list[int]) -> bool:
    gain, error = trials.gain(chosen, fewer)
    return gain > max(_LEAST_GAIN, _LEAST_ERRORS * error)
