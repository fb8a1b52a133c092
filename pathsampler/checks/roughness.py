"""Whether the energy is smooth where the paths went."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pathsampler._validate import Array
from pathsampler.checks import derivatives
from pathsampler.checks.base import Finding, Run, fault
from pathsampler.context import Context
from pathsampler.potentials.builtin import users_terms

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROUGHNESS = 0.2  # in units of action


def measure(run: Run) -> dict[str, float]:
    if run.stepping is None or not users_terms(run.problem.potential):
        return {}
    return {"roughness": _roughness(run.context, run.points)}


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


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if paths.attrs.get("roughness", 0) > _MOST_ROUGHNESS and not derivatives.are_wrong(paths):
        yield fault(
            "roughness",
            "The energy has a kink, or detail finer than one step, which V misses, so the paths "
            "are wrong. Smooth it, as sqrt(x**2 + 0.01) does abs(x), or use a smaller dt.",
        )
