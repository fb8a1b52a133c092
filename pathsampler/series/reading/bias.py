"""Columns that show a run to have been biased."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pathsampler._support import Array
from pathsampler.results.checks.base import Finding, fault

#: The headings that PLUMED and Colvars give to a bias, and to what comes with one.
OF_A_BIAS = re.compile(r"(?i:(.*[._])?(r?bias|rct|work|force2?|\w+_(cntr|kappa)))|(E|W|x0|fa)_.+")
_ADAPTIVE = re.compile(r"(?i:meta|opes|abf|\bves|\bpb\b|rbias|rct|work|_cntr)|^(W|x0)_")
_MOST_TREND = 0.5  # a bias's correlation with time, at a fixed coordinate
_LEVELS = 30  # of the coordinate


def findings(path: Path, x: Array, columns: Mapping[str, Array]) -> Iterator[Finding]:
    """For the columns that were not given as weights. `x` is the first coordinate."""
    acting = {name: values for name, values in columns.items() if np.ptp(values) > 0}
    if changing := [k for k, v in acting.items() if _ADAPTIVE.search(k) or _has_a_trend(x, v)]:
        advice = (
            f"The column {changing[0]} of {path.name} shows a bias that changes in time, so this "
            "is no equilibrium run, and its moves are not the system's own. For the free energy, "
            "name the column that reweights it, as bias='metad.rbias' or bias='opes.bias'. Rates "
            "need plain runs, or umbrella windows that stand still."
        )
        yield fault("bias", advice, f"{changing[0]} changes in time")
    elif energies := [name for name in acting if re.fullmatch(r"(?i:.*bias)|(E|fa)_.+", name)]:
        advice = (
            f"The files hold {', '.join(energies)}. Whatever of that is not among the umbrellas "
            "counts as a part of the system. To take it out of the free energy, name it with bias=."
        )
        yield Finding("bias", f"{energies[0]} does not change in time", advice=advice)


def _has_a_trend(x: Array, values: Array) -> bool:
    stride = len(x) // 100_000 + 1
    x, values = x[::stride], values[::stride]
    if len(x) < 10 * _LEVELS:
        return False
    level = x.argsort().argsort() * _LEVELS // len(x)

    def at_fixed_x(series: np.ndarray) -> Array:
        return series - (np.bincount(level, series) / np.bincount(level))[level]

    time, values = at_fixed_x(np.arange(len(x))), at_fixed_x(values)
    return bool(abs(time @ values) > _MOST_TREND * np.linalg.norm(time) * np.linalg.norm(values))
