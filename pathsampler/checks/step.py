"""Whether the time step resolves the fastest motion."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.checks import noise
from pathsampler.checks.base import Finding, Run, fault
from pathsampler.drifts.stiffness import largest_eigenvalue
from pathsampler.samplers.shots import Shots

# Values of rate × dt. Past the second, an Euler step overshoots the point that it relaxes to.
_COARSE, _TOO_LONG = 0.6, 1.0


def measure(run: Run) -> dict[str, float]:
    if isinstance(run.sampler, Shots):
        return {"step_stiffness": _of_plain_dynamics(run) * run.context.dt}
    if run.stepping is None:
        return {}
    (x, times), fastest = run.sample, 0.0
    # Closer together at first, where the paper's drifts are stiffest.
    for frame in np.unique((np.linspace(0, 0.95, 10) ** 1.5 * (len(times) - 1)).astype(int)):
        rates = run.stepping.fastest_rates(x[:, frame], run.problem.duration - times[frame])
        fastest = max(fastest, float(np.quantile(rates, 0.75)))
    return {"step_stiffness": fastest * run.context.dt}


def _of_plain_dynamics(run: Run) -> float:
    """The fastest relaxation rate; with inertia, the frequency that is as hard on BAOAB's step."""
    reaction, x = run.problem, run.points[:200]
    scale = np.sqrt(
        reaction.diffusion / reaction.kT if reaction.mass is None else 1 / reaction.mass
    ) * np.ones(reaction.dof)
    h = 0.05 * np.sqrt(
        reaction.kT * (2 * run.context.dt if reaction.mass is None else run.context.dt**2)
    )
    rates = largest_eigenvalue(
        lambda y: run.context.potential.gradient(y * scale) * scale, x / scale, h
    )
    largest = np.quantile(rates, 0.95)  # the wells are stiffest, and reactive paths only touch them
    # At the limit of 1, Heun's step loses a fifth of a well's variance, and BAOAB has ω dt = 1.3.
    return float(1.25 * largest if reaction.mass is None else 0.75 * np.sqrt(largest))


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if "step_stiffness" not in paths.attrs:
        return
    dt, stiffness = paths.attrs["dt"], paths.attrs["step_stiffness"]
    figure = f"(dt × fastest rate = {stiffness:.2g})"
    if stiffness <= _COARSE:
        yield Finding("time step", f"fine {figure}")
    elif stiffness <= _TOO_LONG:
        advice = "Halve dt, and check that your result does not change."
        yield Finding("time step", f"coarse {figure}", advice=advice)
    else:
        smooth = noise.remedy(paths)
        yield fault(
            "time step",
            f"The time step is too long: dt = {dt:.3g} is {stiffness:.2g} times the fastest "
            f"relaxation time, so the paths are wrong although finite. Use dt = "
            f"{0.3 * dt / stiffness:.1g} or less." + (f" {smooth}." if smooth else ""),
            f"too long {figure}",
        )
