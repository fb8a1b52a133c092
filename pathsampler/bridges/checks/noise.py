"""Whether a table is noisy where the paths went. V holds second derivatives, which amplify it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.results.checks.base import Finding
from pathsampler.systems.tabulated.potential import noise_near, tables_in

# Scatter from cell to cell, in kT. Noise of 0.01 kT already makes ExactGrid's weights uneven.
_NOISY = 0.005
_CELLS = 1.2  # the width of smoothing that removes it


def measure(run: BridgeRun) -> dict[str, Any]:
    noises = {noise_near(table, run.points): table for table in tables_in(run.problem.potential)}
    if not noises:
        return {}
    widths = [f"{_CELLS * np.diff(points).mean():.2g}" for points in noises[max(noises)].axes]
    smoothing = widths[0] if len(set(widths)) == 1 else f"({', '.join(widths)})"
    return {"table_noise": max(noises) / run.problem.kT, "suggested_smoothing": smoothing}


def remedy(paths: "xr.Dataset") -> str | None:
    """What to do about any fault that noise can cause; None if there is no noise to blame."""
    if not paths.attrs.get("table_noise", 0) > _NOISY:
        return None
    return (
        f"The table is noisy ({paths.attrs['table_noise']:.2g} kT from cell to cell): smooth it, "
        f"with smoothing={paths.attrs['suggested_smoothing']} or more"
    )


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if remedy(paths):
        yield Finding("table noise", f"{paths.attrs['table_noise']:.2g} kT from cell to cell")
