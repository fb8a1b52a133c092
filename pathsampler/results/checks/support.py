"""Whether the paths stay where a table has data."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding, Run, Verdict, fault
from pathsampler.results.frames import path_chunks
from pathsampler.results.weights import normalised_weights
from pathsampler.systems.tabulated.potential import suspect, tables_in, unsupported

# Of the ensemble's weight. No share can be off by more than what strays, and 100 paths give a share
# to about this much.
_MOST_STRAYING = 0.05


def measure(run: Run, may_stray: bool) -> dict[str, float]:
    """Paths `may_stray` unless the edges of the data reflect them."""
    potential, paths = run.problem.system, run.paths
    if not tables_in(potential):
        return {}
    touched = np.empty((2, paths.sizes["path"]), dtype=bool)
    for rows, x in path_chunks(paths["position"]):
        for found, where in zip(touched, (unsupported, suspect), strict=True):
            found[rows] = where(potential, x.reshape(-1, x.shape[-1])).reshape(len(x), -1).any(1)
    strays, doubtful = np.average(touched, axis=1, weights=normalised_weights(paths)).tolist()
    measures = {"placeholder_weight": doubtful} if doubtful else {}
    if not may_stray:
        return measures
    fraction = float(touched[0].mean())
    return measures | {"unsupported_fraction": fraction, "unsupported_weight": strays}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if (doubtful := paths.attrs.get("placeholder_weight", 0)) > _MOST_STRAYING:
        advice = (
            f"Paths with {doubtful:.0%} of the weight cross the table's plateau or outlier, which "
            "may not be energies. If it stands for no data, mark it as unsampled."
        )
        yield Finding(
            "plateau", f"{doubtful:.0%} of the weight crosses it", Verdict.UNCHECKED, advice, True
        )
    if not (fraction := paths.attrs.get("unsupported_fraction")):
        return
    weight = paths.attrs.get("unsupported_weight", fraction)
    summary = f"{100 * weight:.2g}% of the weight touches cells with no data"
    if weight <= _MOST_STRAYING:
        yield Finding("table", summary)
    else:
        yield fault(
            "table",
            f"Paths with {100 * weight:.3g}% of the weight leave the table or enter its unsampled "
            "cells, where a wall stands in for the energy. Extend the table to cover them.",
            summary,
        )
