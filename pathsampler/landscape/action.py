"""minimum_action_path."""

import itertools
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, one_thread_per_library, scipy, validate, xr
from pathsampler.errors import warn
from pathsampler.landscape.string import respaced
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.systems.base import Potential
from pathsampler.systems.check import check_ends, configuration
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import length_unit, periods_of, space_of

_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)  # where each segment's cost is sampled
_SEARCHING = 17  # images, with which every start is tried
_BOWS, _DIRECTIONS = (0.15, 0.5), 3  # the starts: heights, over the ends' distance, and sides
_KEPT = 3  # starts that are refined, since a few images may rank them wrongly
_EVENNESS = 1.0  # the cost of uneven segments, which could leap over a barrier
_DECAY, _SPIRAL_POINTS = 4.0, 400  # a spiral is followed inward for so many e-foldings
_MOST_ERROR = 0.02


def minimum_action_path(
    field: VectorField | Potential,
    start: ArrayLike,
    end: ArrayLike,
    *,
    diffusion: ArrayLike = 1.0,
    n_images: int = 129,
) -> "xr.Dataset":
    r"""Find the route that weak noise is most likely to drive a system along.

    .. math:: S = \min_{x(t),\,T} \frac12 \int_0^T \sum_i \frac{(\dot x_i - b_i)^2}{D_i}\, dt
                = \min_{x(s)} \int \left(|x'|\,|b| - x' \cdot b\right) ds

    The second form needs no duration (Heymann and Vanden-Eijnden, Comm. Pure Appl. Math. 61, 1052,
    2008); its lengths are divided by :math:`\sqrt{D_i}`. With the default `diffusion`, a rate at
    the true D falls as exp(−S/2D). If you give the true one, it falls as exp(−S/2).

    The straight line may be stationary and yet not the least. So bent lines are tried too, to the
    nearest copies of `end` on periodic axes; and spirals, if the start is a focus. A route that is
    far from all of them can be missed.

    Parameters
    ----------
    field : VectorField or Potential
        A potential's drift is −∇U, and its S is twice the climb.
    start, end : array_like, shape (dof,)
        They stay where they are, so give attractors.
    diffusion : float or array_like, shape (dof,)
    n_images : int

    Returns
    -------
    xarray.Dataset
        ``position`` (image, dof), which is not wrapped; ``action``; and ``action_error``, the
        change from half as many images.

    Warns
    -----
    SamplingWarning
        If that change is over 2 %.

    Examples
    --------
    >>> field = ps.VectorField(("x - x^3 - 10*x*y^2", "-(1 + x^2)*y"), ("x", "y"))
    >>> print(f"{ps.minimum_action_path(field, (-1, 0), (1, 0)).action:.3f}")
    0.340
    """
    if not isinstance(field, Potential):
        validate.instance(field, VectorField, "field", "VectorField(('x - x^3',), ('x',))")
    first, last = configuration(start, "start", field), configuration(end, "end", field)
    if first.shape != last.shape or (first == last).all():
        raise ValueError("start and end must be different points, with as many coordinates.")
    check_ends(field, {"start": first, "end": last})
    n_images = validate.count(n_images, "n_images", 2 * _SEARCHING - 1)
    widths = np.sqrt(validate.positive_per_axis(diffusion, "diffusion", len(first)))
    drift = field.drift if isinstance(field, VectorField) else lambda x: -field.gradient(x)
    action = _Action(lambda y: drift(y * widths) / widths)
    with np.errstate(all="ignore"), one_thread_per_library():
        copies = _copies(field, first, last)
        starts = [line for copy in copies for line in _bent(first / widths, copy / widths)]
        coarse = _refined(action, starts, (n_images + 1) // 2)
        coarse = min([coarse, *map(action.least, _spirals(action, coarse))], key=action)
        fine = action.least(respaced(coarse, n_images))
        value, error = action(fine), abs(action(fine) - action(coarse))
    if not np.isfinite(value):
        raise ValueError(
            "The drift is NaN or infinite on every line that was tried between the ends. Check "
            "the formula there, or choose other ends."
        )
    if error > _MOST_ERROR * value + 1e-4 * action(fine[::-1]):
        warn(f"The action, {value:.3g}, is uncertain by {error:.1g}. Raise n_images.")
    space = space_of(field)
    variables = {
        "position": (("image", "dof"), fine * widths, labelled("position", length_unit(space))),
        "action": ((), value, labelled("least action")),
        "action_error": ((), error, labelled("error of the action")),
    }
    images = {"image": ("image", np.arange(n_images), labelled("image"))}
    return xr.Dataset(variables, images | point_coordinates(space, len(first)))


def _copies(field: VectorField | Potential, start: Array, end: Array) -> list[Array]:
    """The nearest copy of `end`, and that which lies the other way round each periodic axis."""
    near, periods = space_of(field).nearest_image(end, start), periods_of(field, len(start))
    others = near - np.diag(np.copysign(periods, near - start))[periods > 0]
    return [end if (near == start).all() else near, *others]


def _bent(start: Array, end: Array) -> Iterator[Array]:
    """The straight line, and arcs to either side of it in a few directions."""
    yield (line := np.linspace(start, end, _SEARCHING))
    others = np.random.default_rng(0).standard_normal((_DIRECTIONS, len(start)))
    sides = np.linalg.qr(np.vstack([end - start, others]).T)[0].T[1:]
    arc = np.linalg.norm(end - start) * np.sin(np.linspace(0, np.pi, _SEARCHING))[:, None]
    for side, height, sign in itertools.product(sides, _BOWS, (1, -1)):
        yield np.vstack([start, (line + sign * height * arc * side)[1:-1], end])


def _spirals(action: "_Action", route: Array) -> Iterator[Array]:
    """`route`, with its beginning replaced by the least way out of the linearised start.

    If the start is a focus, that winds round it, and no bent line relaxes to another winding.
    """
    start, h = route[0], 1e-6 * _length(route[-1] - route[0])
    jacobian = (action.drift(start + h * np.eye(len(start))) - action.drift(start[None])).T / h
    rates = np.linalg.eigvals(np.nan_to_num(jacobian))
    if not (rates.real.max() < 0 and rates.imag.any()):
        return
    covariance = scipy.linalg.solve_continuous_lyapunov(jacobian, -2 * np.eye(len(start)))
    inward, slowest = -jacobian - 2 * np.linalg.inv(covariance), -rates.real.max()
    step = scipy.linalg.expm(inward * _DECAY / slowest / _SPIRAL_POINTS)
    for joint in (len(route) // share - 1 for share in (2, 4, 8)):
        shifts = [route[joint] - start]
        for _ in range(_SPIRAL_POINTS):
            shifts.append(step @ shifts[-1])
        yield respaced(np.vstack([start, start + shifts[::-1], route[joint + 1 :]]), len(route))


def _refined(action: "_Action", starts: list[Array], n_images: int) -> Array:
    """The best of the `starts`, relaxed with more and more images."""
    routes, n = sorted(map(action.least, starts), key=action), _SEARCHING
    while n < n_images:
        n = min(2 * n - 1, n_images)
        routes = sorted((action.least(respaced(route, n)) for route in routes[:_KEPT]), key=action)
        routes = routes[:1]
    return routes[0]


@attrs.frozen
class _Action:
    """The geometric action of straight segments between images, shape (image, dof)."""

    drift: Callable[[Array], Array]

    def __call__(self, images: Array) -> float:
        chords, b = np.diff(images, axis=0), self._at(_samples(images))
        costs = _length(chords) * _length(b) - (chords * b).sum(axis=-1, keepdims=True)
        return float(np.nan_to_num(costs.mean(axis=0).sum(), nan=np.inf, posinf=np.inf))

    def least(self, images: Array) -> Array:
        """Move all but the end images downhill."""
        unit = _length(np.diff(images, axis=0)).mean()
        if not 0 < (height := self(images)) < np.inf:
            return images

        def placed(inner: Array) -> Array:
            return np.vstack([images[0], unit * inner.reshape(-1, images.shape[1]), images[-1]])

        def objective(inner: Array) -> tuple[float, Array]:
            route = placed(inner)
            uneven, by_chord = _unevenness(np.diff(route, axis=0) / unit)
            slope = self._slope(route, 1e-6 * unit) * unit / height - np.diff(by_chord, axis=0)
            value = self(route) / height + uneven
            # The search needs a finite value to step back from where there is no drift.
            return (value, slope.ravel()) if np.isfinite(value + slope.sum()) else (1e3, 0 * inner)

        options = {"maxiter": 40 * len(images), "ftol": 1e-10, "gtol": 0.0, "maxcor": 20}
        guess = images[1:-1].ravel() / unit
        found = scipy.optimize.minimize(
            objective, guess, jac=True, method="L-BFGS-B", options=options
        )
        return placed(found.x)

    def _slope(self, images: Array, h: float) -> Array:
        """By each inner image. The drift's Jacobian comes from differences over `h`."""
        chords, y = np.diff(images, axis=0), _samples(images)
        b = self._at(y)
        by_chord = (_length(b) * chords / _length(chords) - b).mean(axis=0)
        by_drift = _length(chords) * b / _length(b) - chords
        rises = (self._at(y + h * axis) - b for axis in np.eye(images.shape[1]))
        by_sample = np.stack([(rise * by_drift).sum(axis=-1) / h for rise in rises], axis=-1)
        by_first, by_last = np.tensordot([1 - _GAUSS, _GAUSS], by_sample, 1) / len(_GAUSS)
        return (by_last + by_chord)[:-1] + (by_first - by_chord)[1:]

    def _at(self, y: Array) -> Array:
        return self.drift(y.reshape(-1, y.shape[-1])).reshape(y.shape)


def _samples(images: Array) -> Array:
    """Shape (2, segment, dof)."""
    return images[:-1] + _GAUSS[:, None, None] * np.diff(images, axis=0)


def _unevenness(chords: Array) -> tuple[float, Array]:
    """The cost of their lengths' variance, and its slope by each chord."""
    lengths = _length(chords)
    excess = lengths - lengths.mean()
    slope = 2 * _EVENNESS * excess * chords / lengths / len(chords)
    return _EVENNESS * float(np.mean(excess**2)), slope


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300
