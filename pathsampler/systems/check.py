"""Checks on what a user gives: a potential's shapes and derivatives, and the points on it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler._support.units import ASE_TIME, known_energy, thermal_energy
from pathsampler.errors import warn
from pathsampler.systems.base import DERIVATIVES, Potential, System, offered, require_potential
from pathsampler.systems.builtin import users_terms
from pathsampler.systems.field import VectorField, signature
from pathsampler.systems.prepare import Fitted, Prepared
from pathsampler.systems.space import frame_shape, repeats, space_of
from pathsampler.systems.tabulated.potential import unsupported
from pathsampler.systems.traits import traits_of

_SHAPES = {
    "energy": 0,
    "gradient": 1,
    "hessian": 2,
    "hessian_product": 1,
    "laplacian": 0,
    "laplacian_gradient": 1,
}


def _method(potential: Potential, name: str, direction: Array) -> Callable[[Array], Array]:
    method = getattr(potential, name)
    if name == "hessian_product":
        return lambda x: method(x, np.tile(direction, (len(x), 1)))
    return method


def check_vectorised(system: System, x: Array) -> None:
    """Raise unless each method maps a batch of points to a batch of independent values.

    `x` has shape (n, dof), and shows where the system will be used.
    """
    # Not dof points, so that swapped axes show; and scattered, since the ends are often stationary
    # points, where a derivative is all rounding.
    rng, shape = np.random.default_rng(0), (5 if x.shape[1] == 3 else 3, x.shape[1])
    scale = np.ptp(x, axis=0).max() or np.abs(x).max() or 1.0
    x = rng.dirichlet(np.ones(len(x)), shape[0]) @ x + 1e-3 * scale * rng.uniform(-1, 1, shape)
    for term in users_terms(system):
        for name in ("energy", *sorted(offered(term))):
            method = _method(term, name, np.ones(x.shape[1]))
            _check_method(
                method, f"{type(term).__name__}.{name}", _SHAPES[name], x, traits_of(term).rounding
            )
    if isinstance(system, VectorField):
        _check_method(system.drift, f"{type(system).__name__}.drift", 1, x, 0.0)


def _check_method(
    method: Callable[[Array], Array], label: str, rank: int, x: Array, rounding: float
) -> None:
    shape = (len(x),) + x.shape[1:] * rank
    rule = (
        f"{label} must be vectorised: given x of shape {x.shape} it must return an array of "
        f"shape {shape}, one entry per point. Index with x[..., i], reduce with axis=-1, and "
        "use NumPy functions in place of math and if"
    )
    given = x.copy()
    with np.errstate(all="ignore"):
        values, alone = (validate.call(method, y, rule) for y in (given, x[-1:].copy()))
    if not isinstance(values, np.ndarray) or values.shape != shape:
        kind = type(values).__name__
        raise ValueError(f"{rule}. It returned {kind} of shape {np.shape(values)}.")
    if values.dtype.kind not in "iuf" or values.dtype in (np.float32, np.float16):
        raise TypeError(f"{label} must return real float64 values; got {values.dtype}.")
    if not np.array_equal(given, x):
        raise ValueError(f"{label} modified its argument x; work on a copy.")
    scale = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    slack = scale * (1e-6 + 1e4 * rounding)
    if np.shape(alone) != values[-1:].shape or (abs(alone - values[-1:]) > slack).any():
        raise ValueError(f"{rule}. Its value at a point depends on the rest of the batch.")


def derivative_errors(potential: Potential, x: Array, names: frozenset[str]) -> dict[str, float]:
    """Each named derivative's distance from its finite difference, relative to its size."""
    if not names:
        return {}
    fitted, dof = Fitted(potential, frozenset(), x, 0.0), x.shape[1]
    direction = np.random.default_rng(0).standard_normal((dof,))
    reference, steps = Prepared(fitted, dof), fitted.scales.of_energy
    energy = max(np.abs(reference.energy(x + sign * steps[3])).max() for sign in (-1, 1))
    errors = {}
    for name in (name for name in DERIVATIVES if name in names):
        expected = _method(reference, name, direction)(x)
        error = np.abs(_method(potential, name, direction)(x) - expected).max()
        # Where a derivative vanishes, its finite difference is all rounding.
        order = {"gradient": 1, "laplacian_gradient": 3}.get(name, 2)
        rounding = 1e-14 * dof * energy / steps[max(order, 2)].min() ** order
        errors[name] = float(np.maximum(error - rounding, 0) / (np.abs(expected).max() + 1e-300))
    return errors


def check_derivatives(
    potential: Potential, x: ArrayLike, *, tolerance: float = 1e-4
) -> dict[str, float]:
    """Compare a potential's hand-written derivatives with finite differences of its energy.

    Parameters
    ----------
    potential : Potential
    x : array_like, shape (..., dof)
        Points to test. Spread them over the region that paths will visit.
    tolerance : float
        Largest error allowed, relative to the size of the derivative over those points.

    Returns
    -------
    dict
        The relative error of each derivative that the potential writes.

    Raises
    ------
    ValueError
        Naming each derivative that is wrong.
    """
    require_potential(potential)
    tolerance = validate.positive(tolerance, "tolerance")
    points = validate.points(validate.finite_array(x, "x"), potential.dof)
    dof = points.shape[-1]
    points = points.reshape(-1, dof).copy()
    check_vectorised(potential, points)

    errors = derivative_errors(potential, points, offered(potential))
    wrong = [f"{name} (by {e:.2g})" for name, e in errors.items() if not e <= tolerance]
    if wrong:
        raise ValueError(
            f"In {type(potential).__name__}, finite differences of energy disagree with "
            f"{', '.join(wrong)}. Correct the derivative, or delete it to use finite differences."
        )
    return errors


def configuration(value: ArrayLike, name: str, system: System) -> Array:
    """One point, flattened to shape (dof,)."""
    x = validate.finite_array(value, name)
    if x.size == 0 or (x.ndim > 1 and x.shape != frame_shape(space_of(system))):
        raise ValueError(f"{name} has shape {x.shape}; pass one point, of shape (dof,).")
    if system.dof not in (None, x.size):
        raise ValueError(
            f"{name} has {x.size} coordinate(s), but there are {system.dof} degrees of "
            f"freedom; pass an array of shape ({system.dof},)."
        )
    return x.reshape(-1)


def check_ends(system: System, ends: Mapping[str, Array]) -> None:
    """Raise unless the system works, as it says it does, at these named points."""
    x, what = np.stack(list(ends.values())), _quantity(system)
    if check_point := traits_of(system).check_point:
        for name, point in ends.items():
            check_point(point, name)
    check_vectorised(system, x)
    with np.errstate(all="ignore"):
        energies = signature(system, x)
    for name, energy, outside in zip(ends, energies, unsupported(system, x), strict=True):
        if not np.isfinite(energy):
            raise ValueError(f"The {what} at {name} is {energy}; move {name} to a finite one.")
        if outside:
            raise ValueError(
                f"{name} lies outside the table or in an unsampled cell. Check the order of the "
                "coordinates, or extend the table."
            )
    _check_space(system, x)


def _quantity(system: System) -> str:
    return "energy" if isinstance(system, Potential) else "drift"


def _check_space(system: System, ends: Array) -> None:
    space, dof = space_of(system), ends.shape[1]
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
        if period and not repeats(partial(signature, system), x, axis, period):
            raise ValueError(
                f"The {_quantity(system)} does not repeat along {name} with the period {period:g} "
                "that is stated. Give the period in that variable's units, or leave it out."
            )


def checked_kT(kT: Any, potential: Potential) -> float:
    """In the unit of the potential's energy."""
    unit = space_of(potential).energy_unit
    kT = validate.positive(thermal_energy(kT, unit), "kT")
    if known_energy(unit) == "kT" and kT != 1:
        warn(f"The energies are in units of kT, so kT should be 1; got {kT:g}.")
    if space_of(potential).time_unit == ASE_TIME and kT > 10:
        raise ValueError(
            f"kT is in eV, as ASE's energies are. For {kT:g} K, write {kT:g} * units.kB."
        )
    return kT
