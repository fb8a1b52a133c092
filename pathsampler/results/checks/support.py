"""Whether the paths stay where a table has data."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler.results.checks.base import Finding, Record, Run, Verdict, fault
from pathsampler.results.frames import path_chunks
from pathsampler.results.weights import normalised_weights
from pathsampler.systems.tabulated.potential import suspect, tables_in, unsupported

# Of the ensemble's weight. No share can be off by more than what strays, and 100 paths give a share
# to about this much.
_MOST_STRAYING = 0.05


@attrs.frozen
class Support(Record):
    #: The share of the weight that crosses cells which look like placeholders.
    placeholder_weight: float | None = None
    #: The share of the paths, and of their weight, that touches cells with no data.
    unsupported_fraction: float | None = None
    unsupported_weight: float | None = None

    def findings(self) -> Iterator[Finding]:
        if (doubtful := self.placeholder_weight or 0) > _MOST_STRAYING:
            advice = (
                f"Paths with {doubtful:.0%} of the weight cross the table's plateau or outlier, "
                "which may not be energies. If it stands for no data, mark it as unsampled."
            )
            summary = f"{doubtful:.0%} of the weight crosses it"
            yield Finding("plateau", summary, Verdict.UNCHECKED, advice, warns=True)
        if not self.unsupported_fraction:
            return
        weight = self.unsupported_weight or 0
        summary = f"{100 * weight:.2g}% of the weight touches cells with no data"
        if weight <= _MOST_STRAYING:
            yield Finding("table", summary)
            return
        advice = (
            f"Paths with {100 * weight:.3g}% of the weight leave the table or enter its unsampled "
            "cells, where a wall stands in for the energy. Extend the table to cover them."
        )
        yield fault("table", advice, summary)


def measure(run: Run, may_stray: bool) -> Support | None:
    """Paths `may_stray` unless the edges of the data reflect them."""
    potential, paths = run.problem.system, run.paths
    if not tables_in(potential):
        return None
    touched = np.empty((2, paths.sizes["path"]), dtype=bool)
    for rows, x in path_chunks(paths["position"]):
        for found, where in zip(touched, (unsupported, suspect), strict=True):
            found[rows] = where(potential, x.reshape(-1, x.shape[-1])).reshape(len(x), -1).any(1)
    strays, doubtful = np.average(touched, axis=1, weights=normalised_weights(paths)).tolist()
    if not may_stray:
        return Support(doubtful or None)
    return Support(doubtful or None, float(touched[0].mean()), strays)
