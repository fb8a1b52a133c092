"""Whether the paths stay where a table has data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pathsampler.checks.base import Finding, Run, fault
from pathsampler.potentials.tabulated.potential import tables_in, unsupported
from pathsampler.results.frames import path_chunks
from pathsampler.results.weights import normalised_weights

if TYPE_CHECKING:
    import xarray as xr

# Of the ensemble's weight. No share can be off by more than what strays, and 100 paths give a share
# to about this much.
_MOST_STRAYING = 0.05


def measure(run: Run) -> dict[str, float]:
    potential, paths = run.problem.potential, run.paths
    if not tables_in(potential):
        return {}
    strays = np.empty(paths.sizes["path"], dtype=bool)
    for rows, x in path_chunks(paths["position"]):
        strays[rows] = unsupported(potential, x.reshape(-1, x.shape[-1])).reshape(len(x), -1).any(1)
    weight = np.average(strays, weights=normalised_weights(paths))
    return {"unsupported_fraction": float(strays.mean()), "unsupported_weight": float(weight)}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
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
