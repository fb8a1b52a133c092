"""harmonic_rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy, validate, xr
from pathsampler.errors import warn
from pathsampler.landscape.ends import Ends
from pathsampler.landscape.movable import Movable
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.landscape.stationary import Landscape, descent, newton
from pathsampler.potentials.check import configuration
from pathsampler.potentials.engine import engine_of
from pathsampler.potentials.space import length_unit, space_of
from pathsampler.problems.reaction import Reaction, anchors, diffusion_at, inertia, require_points
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.results.rates import per

_COSTLY_IMAGES = 13  # as a nudged elastic band has; only the saddle is wanted of them
_UNIT, _LONGEST = 0.004, 0.05  # of the landscape's scale: a descent's first step, and Newton's
_RIVAL = 2.0  # kT: a second saddle this near to the highest takes over a tenth off the rate


class _Modes(NamedTuple):
    """Of a stationary point, in weighted coordinates."""

    #: The eigenvalues of the Hessian, lowest first; and their vectors, in columns.
    curvatures: Array
    vectors: Array
    #: The logarithm of the volume that the rigid motions sweep.
    log_volume: float

    def log_weight(self, kT: float) -> float:
        """ln ∫ exp(−βU) over the quadratic well, with an unstable mode turned over."""
        return self.log_volume + np.log(2 * np.pi * kT / np.abs(self.curvatures)).sum() / 2


def harmonic_rate(reaction: Reaction, *, saddle: ArrayLike | None = None) -> "xr.Dataset":
    r"""Estimate the rate from the curvatures at the reactant's minimum and at one saddle.

    With the frequencies ω at the minimum, and ω′ and the unstable :math:`\omega_b` at the saddle,

    .. math:: k = \kappa\, \frac{\prod \omega}{2\pi \prod \omega'}\, e^{-\Delta U / kT}, \qquad
              \kappa = \sqrt{1 + (\gamma / 2\omega_b)^2} - \gamma / 2\omega_b

    (Vineyard, J. Phys. Chem. Solids 3, 121, 1957; Kramers, Physica 7, 284, 1940). Overdamped
    dynamics has Langer's limit of it. Fixed atoms and rigid motions are left out, and the moments
    of inertia of a free molecule then enter.

    It counts one saddle: multiply by the number of equivalent ones. It holds where the barrier is
    many kT, and the collisions take away more than kT in one swing through the well.

    Parameters
    ----------
    reaction : Reaction
        Its points need not be relaxed.
    saddle : array_like, shape (dof,), optional
        A guess, such as the top image of a nudged elastic band. The default is the highest saddle
        of `minimum_energy_path`, which needs a point in the product.

    Returns
    -------
    xarray.Dataset
        ``barrier``, ``prefactor``, ``transmission`` (κ) and ``rate``; and ``minimum_position`` and
        ``saddle_position`` (dof). Without inertia the prefactor is Langer's, and κ is 1.

    Raises
    ------
    ValueError
        If the saddle is not of first order, or either point has a direction with no curvature.

    Warns
    -----
    SamplingWarning
        If the route has a second saddle or a well that matters as much.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> reaction = ps.Reaction(ps.DoubleWell(), *ends, kT=0.15, friction=1)
    >>> print(f"{ps.harmonic_rate(reaction).rate:.2e}")
    1.15e-03
    """
    validate.instance(reaction, Reaction, "reaction", "Reaction(potential, reactant, product, ...)")
    potential, (start, end) = reaction.potential, anchors(reaction)
    if saddle is None:
        require_points(reaction, "harmonic_rate without saddle=")
    else:
        end = configuration(saddle, "saddle", potential)
    with np.errstate(all="ignore"):
        ends = Ends.of(potential, start, end)
        movable, land = ends.movable, ends.land
        bottom = _bottom(reaction, land, ends)
        guess = ends.end if saddle is not None else _highest_saddle(reaction, land, ends, bottom)
        if (top := newton(land, guess / land.scale, _LONGEST)) is None:
            raise ValueError("No stationary point was found near the saddle; give a better guess.")
        return _estimate(reaction, land, movable, bottom / land.scale, top)


def _relaxed(land: Landscape, x: Array) -> Array | None:
    y = descent(land, x / land.scale, _UNIT, bounded=True)
    return None if y is None else y * land.scale


def _bottom(reaction: Reaction, land: Landscape, ends: Ends) -> Array:
    x = _relaxed(land, ends.start)
    if x is None or not reaction.reactant(ends.movable.completed(x[None]))[0]:
        found = "no minimum" if x is None else "a minimum outside the reactant"
        raise ValueError(
            f"A descent from the reactant's point finds {found}. Give a region that holds the "
            "bottom of its well, and a point near that."
        )
    return x


def _highest_saddle(reaction: Reaction, land: Landscape, ends: Ends, bottom: Array) -> Array:
    potential, movable, far = reaction.potential, ends.movable, _relaxed(land, ends.end)
    is_a_well = far is not None and reaction.product(movable.completed(far[None]))[0]
    points = movable.completed(np.array([bottom, far if is_a_well else ends.end]))
    options = {"n_images": _COSTLY_IMAGES} if engine_of(potential) else {}
    route = minimum_energy_path(potential, points[0], points[1], **options)
    heights, energy = route["saddle_energy"].values, route["energy"].values
    if not len(heights):
        raise ValueError(
            "The route from the reactant to the product has no saddle of first order, so there is "
            "no harmonic rate. If you know of one, give it as saddle=."
        )
    has_a_rival = np.sum(heights > heights.max() - _RIVAL * reaction.kT) > 1
    if has_a_rival or energy[: energy.argmax() + 1].min() < energy[0] - 0.1 * reaction.kT:
        warn(
            "The route has a second saddle that is nearly as high, or a lower well before the "
            "highest, so one saddle does not give its rate. Study its steps apart."
        )
    return route["saddle_position"].values[heights.argmax(), movable.is_free]


def _estimate(
    reaction: Reaction, land: Landscape, movable: Movable, bottom: Array, top: Array
) -> "xr.Dataset":
    points, kT = movable.completed(np.array([bottom, top]) * land.scale), reaction.kT
    # Overdamped motion has the friction where motion with inertia has the mass.
    is_overdamped = reaction.mass is None
    weights = kT / diffusion_at(reaction, points[1:])[0] if is_overdamped else inertia(reaction)
    well, pass_ = (_modes(land, y, weights[movable.is_free]) for y in (bottom, top))
    _check(well, pass_, flat=max(1e-7, 100 * land.step**2))
    steepness, transmission = -pass_.curvatures[0], 1.0
    growth = steepness if is_overdamped else np.sqrt(steepness)
    if not is_overdamped:
        collisions = (reaction.collision_rate * np.ones(reaction.dof))[movable.is_free]
        transmission = _growth_with_friction(pass_, collisions) / growth
    prefactor = growth / (2 * np.pi) * np.exp(pass_.log_weight(kT) - well.log_weight(kT))
    barrier = float(land.energy(top) - land.energy(bottom))
    if barrier <= 0:
        raise ValueError("The saddle lies below the reactant's minimum; give one that bounds it.")
    space = space_of(reaction.potential)
    length, per_time = length_unit(space), per(space.time_unit)
    rate = transmission * prefactor * np.exp(-barrier / kT)
    variables = {
        "barrier": ((), barrier, labelled("barrier", space.energy_unit)),
        "prefactor": ((), prefactor, labelled("prefactor", per_time)),
        "transmission": ((), transmission, labelled("factor for friction")),
        "rate": ((), rate, labelled("harmonic rate over one saddle", per_time)),
        "minimum_position": ("dof", points[0], labelled("the reactant's minimum", length)),
        "saddle_position": ("dof", points[1], labelled("saddle", length)),
    }
    return xr.Dataset(variables, point_coordinates(space, reaction.dof))


def _modes(land: Landscape, y: Array, weights: Array) -> _Modes:
    scale = land.scale * np.sqrt(weights)
    hessian = land.curvature(y, np.eye(len(y))) / np.outer(scale, scale)
    motions = land.rigid.motions(y * land.scale, weights)
    internal = scipy.linalg.null_space(motions.T) if motions.size else np.eye(len(y))
    curvatures, vectors = np.linalg.eigh(internal.T @ (hessian + hessian.T) / 2 @ internal)
    # A body turns through 8π², a rod through 4π; a plane's 2π is the same at both points.
    angles = {6: 8 * np.pi**2, 5: 4 * np.pi}.get(motions.shape[1], 1.0)
    log_volume = np.log(angles) + np.log(np.linalg.norm(motions, axis=0)).sum()
    return _Modes(curvatures, internal @ vectors, log_volume)


def _check(well: _Modes, pass_: _Modes, flat: float) -> None:
    """Below the share `flat` of the largest curvature, differences cannot tell one from 0."""
    least = flat * max(np.abs(modes.curvatures).max() for modes in (well, pass_))
    if (order := np.sum(pass_.curvatures < -least)) > 1 or pass_.curvatures[0] > least:
        raise ValueError(
            f"The saddle has {order} unstable directions, and a harmonic rate needs one of first "
            "order. Give a guess that lies nearer to it, and off any line of symmetry."
        )
    for name, modes in (("saddle", pass_), ("reactant's minimum", well)):
        if (np.abs(modes.curvatures) <= least).any():
            raise ValueError(
                f"The {name} has a direction with no curvature. A harmonic rate needs a true well, "
                "and a saddle of first order. solve_kinetics and Shooting give the true rate."
            )


def _growth_with_friction(modes: _Modes, collisions: Array) -> float:
    """The λ > 0 at which λ² + λγ + H is singular, so that motion off the saddle grows as e^λt."""
    friction = modes.vectors.T * collisions @ modes.vectors

    def lowest(growth: float) -> float:
        matrix = np.diag(modes.curvatures + growth**2) + growth * friction
        return scipy.linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]

    return scipy.optimize.brentq(lowest, 0, np.sqrt(-modes.curvatures[0]), xtol=1e-300)
