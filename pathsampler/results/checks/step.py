"""Whether the time step resolves the fastest motion."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.results.checks.base import Finding, Record, Run, Verdict, fault

# Values of rate × dt. Past the second, an Euler step overshoots the point that it relaxes to.
_COARSE, _TOO_LONG = 0.6, 1.0


@attrs.frozen
class Stiffness(Record):
    dt: float
    #: dt times the fastest relaxation rate.
    step_stiffness: float

    def findings(self, other_remedy: str | None = None) -> Iterator[Finding]:
        dt, stiffness = self.dt, self.step_stiffness
        figure = f"(dt × fastest rate = {stiffness:.2g})"
        if np.isnan(stiffness):
            advice = (
                "The dynamics gives another step from the same random numbers, so its time step "
                "cannot be checked, and no seed repeats the run. Take every random number from "
                "rng, or write stiffness."
            )
            yield Finding("time step", "unchecked", Verdict.UNCHECKED, advice)
        elif stiffness <= _COARSE:
            yield Finding("time step", f"fine {figure}")
        elif stiffness <= _TOO_LONG:
            advice = "Halve dt, and check that your result does not change."
            yield Finding("time step", f"coarse {figure}", advice=advice)
        else:
            advice = (
                f"The time step is too long: dt = {dt:.3g} is {stiffness:.2g} times the fastest "
                f"relaxation time, so the paths are wrong although finite. Use dt = "
                f"{0.3 * dt / stiffness:.1g} or less."
            )
            advice += f" {other_remedy}." if other_remedy else ""
            yield fault("time step", advice, f"too long {figure}")


def measure(run: Run, stiffness: Callable[[Array, float], Array], dt: float) -> Stiffness:
    # A high quantile, because the wells are stiffest, and reactive paths only touch them.
    return Stiffness(dt, float(np.quantile(stiffness(run.points[:200], dt), 0.95)))
