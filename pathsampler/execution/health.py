"""Checks that need the potential. They are recorded, so that a stored result can be judged."""

from typing import TYPE_CHECKING

import numpy as np

from pathsampler._validate import Array
from pathsampler.context import Context
from pathsampler.drifts.stiffness import relaxation_rate
from pathsampler.execution.job import Job
from pathsampler.observers.frames import path_chunks
from pathsampler.potentials.check import derivative_errors, users_terms
from pathsampler.refiners.hmc import convergence_problem

if TYPE_CHECKING:
    import xarray as xr

#: Past this rate × dt, an Euler step overshoots the point that the drift relaxes to.
LONGEST_STEP = 1.0
#: Fewer frames than this say too little of where the paths went.
FEWEST_FRAMES = 11
_MOST_DERIVATIVE_ERROR = 0.02
_MOST_ROUGHNESS = 0.2  # in units of action


@np.errstate(all="ignore")
def measure_health(job: Job, paths: "xr.Dataset") -> dict[str, float]:
    context, bridge = job.context, job.context.bridge
    n_sampled = min(32 if bridge.dof <= 100 else 4, paths.sizes["path"])
    if job.n_frames >= min(FEWEST_FRAMES, context.n_steps + 1):
        sample, times = paths["position"].variable[:n_sampled].values, paths["time"].values
        sample = sample.reshape(*sample.shape[:2], -1)
    else:
        sample, times = job.glimpse(range(n_sampled), 2 * FEWEST_FRAMES)
    times_left = bridge.duration - times

    stiffness = 0.0
    # Closer together at first, where the paper's drifts are stiffest.
    for frame in np.unique((np.linspace(0, 0.95, 10) ** 1.5 * (len(times) - 1)).astype(int)):
        x = sample[:, frame]
        if job.refiner:
            rates = relaxation_rate(x, context)
        else:
            rates = job.drift._stiffness(x, times_left[frame], context)
        stiffness = max(stiffness, float(np.quantile(rates, 0.75)) * context.dt)

    # The speed that the ends impose, over the speed that the force gives along the same line.
    shift = bridge.end - bridge.start
    x = sample[:, :: max(1, len(times) // 25)]
    force = np.sqrt(np.nanmean((context.potential.gradient(x) * shift).sum(axis=-1) ** 2))
    drive = (shift @ shift) * bridge.friction / (bridge.duration * force) if shift.any() else 0.0

    health = {"step_stiffness": stiffness, "drive_ratio": float(drive)}
    if users_terms(bridge.potential):
        x = sample.reshape(-1, bridge.dof)
        size = min(len(x), 4000, 24 + 200_000 // bridge.dof**2)
        x = x[np.random.default_rng(0).choice(len(x), max(size, 3), replace=len(x) < 3)]
        health["roughness"] = _roughness(context, x)
        if context.effective.method != "finite_difference":
            health["derivative_error"] = _derivative_error(context, x)
    if bridge.potential._unsupported(bridge._line(2)) is not None:
        strays = 0
        for _, chunk in path_chunks(paths["position"]):
            outside = bridge.potential._unsupported(chunk.reshape(-1, bridge.dof))
            strays += int(np.reshape(outside, (len(chunk), -1)).any(axis=1).sum())  # type: ignore[arg-type]
        health["unsupported_fraction"] = strays / paths.sizes["path"]
    return health


def _derivative_error(context: Context, x: Array) -> float:
    """The worst hand-written derivative, at the median of three batches so that a kink is none."""
    errors = [0.0]
    for term in users_terms(context.bridge.potential):
        # Second differences of the energy cost the square of the dimension.
        names = term._offered() & {"gradient"} if x.shape[1] > 30 else term._offered()
        batches = [derivative_errors(term, x[i::3][:: len(x) // 24 + 1], names) for i in range(3)]
        errors += [np.median([batch[name] for batch in batches]) for name in names]
    return float(np.nanmax(errors))


def _roughness(context: Context, x: Array) -> float:
    """The action that ΔU misses by being taken at a point.

    A kink has an infinite Laplacian on a set that no step lands on, and V would ignore it. A second
    difference as wide as a step does not.
    """
    bridge, potential = context.bridge, context.potential
    step = np.sqrt(context.free_variance) * np.random.default_rng(0).choice([-1.0, 1.0], x.shape)
    wide = potential.energy(x + step) + potential.energy(x - step) - 2 * potential.energy(x)
    narrow = (potential.hessian_product(x, step) * step).sum(axis=1)
    # A smooth energy leaves a small remainder too, which shrinks with dt.
    missed = np.abs(wide - narrow) - 0.1 * np.abs(narrow)
    return float(max(missed[np.isfinite(missed)].mean(), 0) * context.n_steps / (4 * bridge.kT))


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
    if (error := paths.attrs.get("derivative_error", 0)) > _MOST_DERIVATIVE_ERROR:
        found.append(
            f"A derivative that the potential writes differs from its energy's by {error:.0%}, so "
            "the paths are wrong. Run check_derivatives to see which."
        )
    elif paths.attrs.get("roughness", 0) > _MOST_ROUGHNESS:
        found.append(
            "The energy has a kink, or detail finer than one step, which V misses, so the paths "
            "are wrong. Smooth it, as sqrt(x**2 + 0.01) does abs(x), or use a smaller dt."
        )
    if fraction := paths.attrs.get("unsupported_fraction"):
        found.append(
            f"{100 * fraction:.3g}% of the paths leave the table or enter its unsampled cells, "
            "where a wall stands in for the energy. Extend the table to cover them."
        )
    if "refiner" in paths.attrs and (problem := convergence_problem(paths)):
        found.append(problem)
    return found
