"""harmonic_rate."""

from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy, validate, xr
from pathsampler.landscape.ends import Ends
from pathsampler.landscape.movable import Movable
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.landscape.stationary import Landscape, descent, newton
from pathsampler.reactions.harmonic import checks
from pathsampler.reactions.harmonic import corrections as beyond_harmonic
from pathsampler.reactions.process import diffusion_at, inertia
from pathsampler.reactions.reaction import Reaction, anchors, require_points
from pathsampler.results.checks.base import warn_of
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.results.rates import per
from pathsampler.results.weights import ratio_of_means
from pathsampler.systems.check import configuration
from pathsampler.systems.space import length_unit, space_of
from pathsampler.systems.traits import traits_of

_COSTLY_IMAGES = 13  # as a nudged elastic band has; only the saddle is wanted of them
_UNIT, _LONGEST = 0.004, 0.05  # of the landscape's scale: a descent's first step, and Newton's
_RIVAL = 2.0  # kT: a second saddle this near to the highest takes over a tenth off the rate
# Errors of first order in kT over the barrier, as measured against Kramers' equation: what the
# scans of the well and the saddle leave; and that of the depopulation factor.
_FINITE_BARRIER, _FINITE_BARRIER_AT_LOW_FRICTION = 0.25, 0.8


class _Modes(NamedTuple):
    """Of a stationary point, in weighted coordinates."""

    #: The eigenvalues of the Hessian, lowest first; and their vectors, in columns.
    curvatures: Array
    vectors: Array
    #: The logarithm of the volume that the rigid motions sweep.
    log_volume: float
    rise: beyond_harmonic.Rise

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

    It counts one saddle: multiply by the number of equivalent ones. With one degree of freedom, κ
    includes Mel'nikov and Meshkov's factor for low friction. The well and the saddle are also
    scanned for their true shape, which gives the error, and the verdict of `diagnose`.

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
        ``barrier``, ``prefactor``, ``transmission`` (κ), ``rate`` and ``rate_error``; and
        ``minimum_position`` and ``saddle_position`` (dof). Without inertia the prefactor is
        Langer's, and κ is 1.

    Raises
    ------
    ValueError
        If the saddle is not of first order, or either point has a direction with no curvature.

    Warns
    -----
    SamplingWarning
        If the well or the saddle is far from quadratic, the barrier or the friction is too low, or
        the route has a second saddle or a well that matters as much.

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
        guess, has_a_rival = (
            _highest_saddle(reaction, land, ends, bottom) if saddle is None else (ends.end, False)
        )
        if (top := newton(land, guess / land.scale, _LONGEST)) is None:
            raise ValueError("No stationary point was found near the saddle; give a better guess.")
        found = _estimate(reaction, land, movable, bottom / land.scale, top, has_a_rival)
    warn_of(checks.Saddle.judge(found))
    return found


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


def _highest_saddle(
    reaction: Reaction, land: Landscape, ends: Ends, bottom: Array
) -> tuple[Array, bool]:
    """And whether another saddle or well on the route matters as much."""
    potential, movable, far = reaction.potential, ends.movable, _relaxed(land, ends.end)
    is_a_well = far is not None and reaction.product(movable.completed(far[None]))[0]
    points = movable.completed(np.array([bottom, far if is_a_well else ends.end]))
    options = {"n_images": _COSTLY_IMAGES} if traits_of(potential).is_costly else {}
    route = minimum_energy_path(potential, points[0], points[1], **options)
    heights, energy = route["saddle_energy"].values, route["energy"].values
    if not len(heights):
        raise ValueError(
            "The route from the reactant to the product has no saddle of first order, so there is "
            "no harmonic rate. If you know of one, give it as saddle=."
        )
    has_a_rival = np.sum(heights > heights.max() - _RIVAL * reaction.kT) > 1
    has_a_rival |= energy[: energy.argmax() + 1].min() < energy[0] - 0.1 * reaction.kT
    return route["saddle_position"].values[heights.argmax(), movable.is_free], bool(has_a_rival)


def _estimate(
    reaction: Reaction,
    land: Landscape,
    movable: Movable,
    bottom: Array,
    top: Array,
    has_a_rival: bool,
) -> "xr.Dataset":
    points, kT = movable.completed(np.array([bottom, top]) * land.scale), reaction.kT
    # Overdamped motion has the friction where motion with inertia has the mass.
    is_overdamped = reaction.mass is None
    weights = kT / diffusion_at(reaction, points[1:])[0] if is_overdamped else inertia(reaction)
    weights = weights[movable.is_free]
    well, pass_ = (_modes(land, y, weights, kT) for y in (bottom, top))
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
    is_costly = traits_of(reaction.potential).is_costly
    factor, noise = _anharmonicity(well, pass_, 0.0 if is_overdamped else transmission, is_costly)
    saddle = checks.Saddle(factor, noise, barrier / kT, has_a_rival)
    errors = [np.log(factor), noise, _FINITE_BARRIER * kT / barrier]
    if not is_overdamped:
        to_the_well = (bottom - top) * land.scale * np.sqrt(weights / kT)
        friction = collisions @ to_the_well**2 / (to_the_well @ to_the_well)
        hot = beyond_harmonic.depopulation(pass_.rise, to_the_well, friction, is_costly)
        errors.append(_FINITE_BARRIER_AT_LOW_FRICTION * (1 - hot) * kT / barrier)
        if len(top) == 1:
            transmission *= hot
        else:  # other modes may take the energy, or may not
            saddle = attrs.evolve(saddle, possible_depopulation=hot)
            errors.append(np.log(hot))
    space = space_of(reaction.potential)
    length, per_time = length_unit(space), per(space.time_unit)
    rate = transmission * prefactor * np.exp(-barrier / kT)
    variables = {
        "barrier": ((), barrier, labelled("barrier", space.energy_unit)),
        "prefactor": ((), prefactor, labelled("prefactor", per_time)),
        "transmission": ((), transmission, labelled("factor for friction")),
        "rate": ((), rate, labelled("harmonic rate over one saddle", per_time)),
        "rate_error": ((), rate * np.linalg.norm(errors), labelled("error of the rate", per_time)),
        "minimum_position": ("dof", points[0], labelled("the reactant's minimum", length)),
        "saddle_position": ("dof", points[1], labelled("saddle", length)),
    }
    attributes = {**provenance(Content.HARMONIC, 2), "kT": kT, **saddle.attributes()}
    return xr.Dataset(variables, point_coordinates(space, reaction.dof), attributes)


def _anharmonicity(
    well: _Modes, pass_: _Modes, transmission: float, is_costly: bool
) -> tuple[float, float]:
    """The factor on the rate for the true shapes, and its relative error."""
    draws = beyond_harmonic.directions(len(well.vectors), is_costly)
    volumes = partial(beyond_harmonic.true_volumes, draws=draws, is_costly=is_costly)
    below = volumes(well.rise, well.curvatures, well.vectors)
    above = volumes(pass_.rise, pass_.curvatures[1:], pass_.vectors[:, 1:])
    width = volumes(lambda x: -pass_.rise(x), -pass_.curvatures[:1], pass_.vectors[:, :1])[0]
    # Kramers' κ for a parabola as wide as the true top, over that for the harmonic one.
    drag = width * (1 - transmission**2) / 2
    of_the_top = 1 / (drag + np.hypot(drag, transmission))
    factor, error = ratio_of_means(above, below)
    return float(factor * of_the_top), float(error / factor)


def _modes(land: Landscape, y: Array, weights: Array, kT: float) -> _Modes:
    scale = land.scale * np.sqrt(weights)
    hessian = land.curvature(y, np.eye(len(y))) / np.outer(scale, scale)
    motions = land.rigid.motions(y * land.scale, weights)
    internal = scipy.linalg.null_space(motions.T) if motions.size else np.eye(len(y))
    curvatures, vectors = np.linalg.eigh(internal.T @ (hessian + hessian.T) / 2 @ internal)
    # A body turns through 8π², a rod through 4π; a plane's 2π is the same at both points.
    angles = {6: 8 * np.pi**2, 5: 4 * np.pi}.get(motions.shape[1], 1.0)
    log_volume = np.log(angles) + np.log(np.linalg.norm(motions, axis=0)).sum()
    level = land.energy(y)

    def rise(shifts: Array) -> Array:
        return (land.energy(y + np.sqrt(kT) * shifts / scale) - level) / kT

    return _Modes(curvatures, internal @ vectors, log_volume, rise)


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
