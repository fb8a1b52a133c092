"""Whether the time step resolves the fastest motion."""

from collections.abc import Callable, Iterator

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.checks.base import Finding, Run, Verdict, fault

# Values of rate × dt. Past the second, an Euler step overshoots the point that it relaxes to.
_COARSE, _TOO_LONG = 0.6, 1.0


def measure(run: Run, stiffness: Callable[[Array, float], Array], dt: float) -> dict[str, float]:
    # A high quantile, because the wells are stiffest, and reactive paths only touch them.
    return {"step_stiffness": float(np.quantile(stiffness(run.points[:200], dt), 0.95))}


def judge(paths: "xr.Dataset", other_remedy: str | None = None) -> Iterator[Finding]:
    if "step_stiffness" not in paths.attrs:
        return
    dt, stiffness = paths.attrs["dt"], paths.attrs["step_stiffness"]
    figure = f"(dt × fastest rate = {stiffness:.2g})"
    if np.isnan(stiffness):
        advice = (
            "The dynamics gives another step from the same random numbers, so its time step cannot "
            "be checked, and no seed repeats the run. Take every random number from rng, or write "
            "stiffness."
        )
        yield Finding("time step", "unchecked", Verdict.UNCHECKED, advice)
    elif stiffness <= _COARSE:
        yield Finding("time step", f"fine {figure}")
    elif stiffness <= _TOO_LONG:
        advice = "Halve dt, and check that your result does not change."
        yield Finding("time step", f"coarse {figure}", advice=advice)
    else:
        yield fault(
            "time step",
            f"The time step is too long: dt = {dt:.3g} is {stiffness:.2g} times the fastest "
            f"relaxation time, so the paths are wrong although finite. Use dt = "
            f"{0.3 * dt / stiffness:.1g} or less." + (f" {other_remedy}." if other_remedy else ""),
            f"too long {figure}",
        )
