"""Checks that need the potential. They are recorded, so that a stored result can be judged."""

from typing import TYPE_CHECKING

import numpy as np

from pathsampler.drifts.stiffness import relaxation_rate
from pathsampler.execution.job import Job
from pathsampler.observers.frames import path_chunks
from pathsampler.refiners.hmc import convergence_problem

if TYPE_CHECKING:
    import xarray as xr

#: Past this rate × dt, an Euler step overshoots the point that the drift relaxes to.
LONGEST_STEP = 1.0


@np.errstate(all="ignore")
def measure_health(job: Job, paths: "xr.Dataset") -> dict[str, float]:
    context, bridge = job.context, job.context.bridge
    sample = paths["position"].variable[: 32 if bridge.dof <= 100 else 4].values
    sample = sample.reshape(*sample.shape[:2], -1)
    times_left = bridge.duration - paths["time"].values

    stiffness = 0.0
    # Closer together at first, where the paper's drifts are stiffest.
    for frame in np.unique((np.linspace(0, 0.95, 10) ** 1.5 * (job.n_frames - 1)).astype(int)):
        x = sample[:, frame]
        if job.refiner:
            rates = relaxation_rate(x, context)
        else:
            rates = job.drift._stiffness(x, times_left[frame], context)
        stiffness = max(stiffness, float(np.quantile(rates, 0.75)) * context.dt)

    # The speed that the ends impose, over the speed that the force gives along the same line.
    shift = bridge.end - bridge.start
    x = sample[:, :: max(1, job.n_frames // 25)]
    force = np.sqrt(np.nanmean((context.potential.gradient(x) * shift).sum(axis=-1) ** 2))
    drive = (shift @ shift) * bridge.friction / (bridge.duration * force) if shift.any() else 0.0

    health = {"step_stiffness": stiffness, "drive_ratio": float(drive)}
    if bridge.potential._unsupported(bridge._line(2)) is not None:
        strays = 0
        for _, chunk in path_chunks(paths["position"]):
            outside = bridge.potential._unsupported(chunk.reshape(-1, bridge.dof))
            strays += int(np.reshape(outside, (len(chunk), -1)).any(axis=1).sum())  # type: ignore[arg-type]
        health["unsupported_fraction"] = strays / paths.sizes["path"]
    return health


def problems(paths: "xr.Dataset") -> list[str]:
    """What a run warns of, each with its remedy."""
    found = []
    dt, stiffness = paths.attrs["dt"], paths.attrs["step_stiffness"]
    if not stiffness <= LONGEST_STEP:
        found.append(
            f"The time step is too long: dt = {dt:.3g} is {stiffness:.2g} times the fastest "
            f"relaxation time, so the paths are wrong although finite. Use dt = "
            f"{0.3 * dt / stiffness:.1g} or less."
        )
    if fraction := paths.attrs.get("unsupported_fraction"):
        found.append(
            f"{100 * fraction:.3g}% of the paths leave the table or enter its unsampled cells, "
            "where a wall stands in for the energy. Extend the table to cover them."
        )
    if "refiner" in paths.attrs and (problem := convergence_problem(paths)):
        found.append(problem)
    return found
