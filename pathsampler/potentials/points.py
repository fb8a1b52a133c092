"""Checking the points that a user gives against their potential."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.potentials.base import Potential
from pathsampler.potentials.check import check_vectorised
from pathsampler.potentials.space import frame_shape, repeats, space_of
from pathsampler.potentials.tabulated.potential import unsupported


def configuration(value: ArrayLike, name: str, potential: Potential) -> Array:
    """One point, flattened to shape (dof,)."""
    x = validate.finite_array(value, name)
    if x.size == 0 or (x.ndim > 1 and x.shape != frame_shape(space_of(potential))):
        raise ValueError(f"{name} has shape {x.shape}; pass one point, of shape (dof,).")
    if potential.dof not in (None, x.size):
        raise ValueError(
            f"{name} has {x.size} coordinate(s), but the potential has {potential.dof} degrees of "
            f"freedom; pass an array of shape ({potential.dof},)."
        )
    return x.reshape(-1)


def check_ends(potential: Potential, ends: Mapping[str, Array]) -> None:
    """Raise unless the potential works, as it says it does, at these named points."""
    x = np.stack(list(ends.values()))
    check_vectorised(potential, x)
    with np.errstate(all="ignore"):
        energies = potential.energy(x)
    for name, energy, outside in zip(ends, energies, unsupported(potential, x), strict=True):
        if not np.isfinite(energy):
            raise ValueError(f"The energy at {name} is {energy}; move {name} to a finite one.")
        if outside:
            raise ValueError(
                f"{name} lies outside the table or in an unsampled cell. Check the order of the "
                "coordinates, or extend the table."
            )
    _check_space(potential, x)


def _check_space(potential: Potential, ends: Array) -> None:
    space, dof = space_of(potential), ends.shape[1]
    if len(space.variables) not in (0, dof):
        raise ValueError(
            f"The potential's space names {len(space.variables)} variable(s), but the points have "
            f"{dof} coordinate(s); name each one."
        )
    if not any(space.periods):
        return
    rng = np.random.default_rng(0)
    x = rng.dirichlet(np.ones(len(ends)), 64) @ ends + rng.uniform(-1, 1, (64, dof)) * space.periods
    for axis, (name, period) in enumerate(zip(space.variables, space.periods, strict=True)):
        if period and not repeats(potential.energy, x, axis, period):
            raise ValueError(
                f"The energy does not repeat along {name} with the period {period:g} that the "
                "potential states. Give the period in that variable's units, or leave it out."
            )
