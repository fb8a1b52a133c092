"""Whether the paths stay where a table has data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pathsampler.checks.base import Finding, Run, fault
from pathsampler.potentials.tabulated.potential import tables_in, unsupported
from pathsampler.results.frames import path_chunks

if TYPE_CHECKING:
    import xarray as xr


def measure(run: Run) -> dict[str, float]:
    potential, strays = run.problem.potential, 0
    if not tables_in(potential):
        return {}
    for _, x in path_chunks(run.paths["position"]):
        outside = unsupported(potential, x.reshape(-1, run.problem.dof))
        strays += int(outside.reshape(len(x), -1).any(axis=1).sum())
    return {"unsupported_fraction": strays / run.paths.sizes["path"]}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if fraction := paths.attrs.get("unsupported_fraction"):
        yield fault(
            "table",
            f"{100 * fraction:.3g}% of the paths leave the table or enter its unsampled cells, "
            "where a wall stands in for the energy. Extend the table to cover them.",
        )
