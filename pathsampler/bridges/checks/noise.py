"""Whether a table is noisy where the paths went. V holds second derivatives, which amplify it."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.results.checks.base import Finding, Record
from pathsampler.systems.tabulated.potential import noise_near, tables_in

# Scatter from cell to cell, in kT. Noise of 0.01 kT already makes ExactGrid's weights uneven.
_NOISY = 0.005
_CELLS = 1.2  # the width of smoothing that removes it


@attrs.frozen
class Noise(Record):
    #: In kT, from cell to cell.
    table_noise: float
    suggested_smoothing: str

    def findings(self) -> Iterator[Finding]:
        if self.table_noise > _NOISY:
            yield Finding("table noise", f"{self.table_noise:.2g} kT from cell to cell")


def measure(run: BridgeRun) -> Noise | None:
    noises = {noise_near(table, run.points): table for table in tables_in(run.problem.potential)}
    if not noises:
        return None
    widths = [f"{_CELLS * np.diff(points).mean():.2g}" for points in noises[max(noises)].axes]
    smoothing = widths[0] if len(set(widths)) == 1 else f"({', '.join(widths)})"
    return Noise(max(noises) / run.problem.kT, smoothing)


def remedy(paths: "xr.Dataset") -> str | None:
    """What to do about any fault that noise can cause; None if there is no noise to blame."""
    if not (noise := Noise.read(paths)) or not noise.table_noise > _NOISY:
        return None
    return (
        f"The table is noisy ({noise.table_noise:.2g} kT from cell to cell): smooth it, with "
        f"smoothing={noise.suggested_smoothing} or more"
    )
