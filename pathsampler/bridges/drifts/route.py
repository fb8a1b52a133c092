"""A drift that follows a route."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, kernel, validate
from pathsampler._support.compiling import REORDERED
from pathsampler.bridges.context import Context, evaluator_of, original_problem
from pathsampler.bridges.drifts.base import (
    DriftModel,
    GaussianStep,
    isotropically,
    prepared_isotropically,
)
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.landscape.string import respaced

_FEWEST_IMAGES = 33
_TETHER = 4.0  # over the duration: the rate at which soft modes return to the route
_MISS = 0.1  # of the route's length, by which its ends may differ from the bridge's


def _images(value: Any, name: str) -> Array:
    images = validate.finite_array(value["position"] if isinstance(value, Mapping) else value, name)
    if images.ndim < 2 or len(images) < 2:
        raise ValueError(
            f"{name} must have shape (image, dof), with 2 or more images; got {images.shape}."
        )
    return images.reshape(len(images), -1)


class _Route(NamedTuple):
    #: The share of the length at each image; the images; and ∇U/γ there.
    along: Array
    images: Array
    slopes: Array
    #: For each segment: its direction, and the rate of the spring that makes it stable.
    tangents: Array
    springs: Array


@attrs.frozen(eq=False, repr=False)
class FollowRoute(DriftModel):
    r"""Thermal motion about a route :math:`x^*(t)`, which is followed at a constant speed.

    .. math:: b = \dot x^* - \frac{\nabla U(x) - \nabla U(x^*)}{\gamma} - K (x - x^*)

    K is the rate :math:`1/\tau + 4/t_f`, plus a spring along the route where the energy curves
    down. It costs one force per step. The paths are steered: they have the route's mechanism and
    the valley's width, but not the true timing.

    Parameters
    ----------
    route : xarray.Dataset or array_like, shape (image, dof), optional
        From one end of the bridge to the other, in either direction. The default is a
        `MixedElasticNetwork`'s relaxed route, or else the `minimum_energy_path`.
    """

    route: Array | None = attrs.field(default=None, converter=validate.field_or_none(_images))

    @prepared_isotropically
    def prepare(self, context: Context) -> _Route:
        bridge, (given, scale) = context.bridge, original_problem(context)
        if self.route is not None:
            images = self.route
        elif (images := evaluator_of(context).route(bridge.start, bridge.end)) is None:  # type: ignore[assignment]
            images = minimum_energy_path(given.potential, given.start, given.end)["position"].values
        images = _between(images, given.start, given.end) / scale
        lengths = np.linalg.norm(np.diff(images, axis=0), axis=1)
        tangents = np.diff(images, axis=0) / np.maximum(lengths, 1e-300)[:, None]
        slopes = context.potential.gradient(images) / bridge.friction
        curvatures = (np.diff(slopes, axis=0) * tangents).sum(axis=1) / np.maximum(lengths, 1e-300)
        along = np.append(0, lengths.cumsum() + 1e-300 * np.arange(1, len(images)))
        springs = np.clip(-2 * curvatures, 0, 0.5 / context.dt)
        return _Route(along / along[-1], images, slopes, tangents, springs)

    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        return (self.step(x, time_left, context).mean - x) / context.dt

    @isotropically
    def step(self, x: Array, time_left: float, context: Context) -> GaussianStep:
        route, bridge, dt = context.prepared(self), context.bridge, context.dt
        x = np.ascontiguousarray(x, dtype=float)
        gradient = np.ascontiguousarray(context.potential.gradient(x), dtype=float)
        shares = 1 - time_left / bridge.duration, 1 - (time_left - dt) / bridge.duration
        tether = dt / time_left + min(_TETHER * dt / bridge.duration, 0.2)
        return GaussianStep(_followed(x, gradient, *route, *shares, dt, bridge.friction, tether))

    def __repr__(self) -> str:
        return "FollowRoute()" if self.route is None else f"FollowRoute({len(self.route)} images)"


def _between(images: Array, start: Array, end: Array) -> Array:
    """The route from exactly `start` to exactly `end`."""
    if images.shape[1] != len(start):
        raise ValueError(
            f"The route has {images.shape[1]} coordinates, and the bridge {len(start)}."
        )

    def miss(route: Array) -> float:
        return float(np.linalg.norm(route[[0, -1]] - [start, end], axis=1).max())

    images = min(images, images[::-1], key=miss)
    if miss(images) > _MISS * np.linalg.norm(np.diff(images, axis=0), axis=1).sum():
        raise ValueError(
            "The route does not join the bridge's ends. Give one that does; mind periodic "
            "copies, and a molecule's orientation."
        )
    images = np.vstack([start, images[1:-1], end])
    return respaced(images, 2 * _FEWEST_IMAGES) if len(images) < _FEWEST_IMAGES else images


@kernel("f2 f2 f1 f2 f2 f2 f1 f f f f f", fastmath=REORDERED)
def _followed(
    x: Array,
    gradient: Array,
    along: Array,
    images: Array,
    slopes: Array,
    tangents: Array,
    springs: Array,
    now: float,
    then: float,
    dt: float,
    friction: float,
    tether: float,
) -> Array:
    def at(share: float, table: Array) -> Array:
        k = min(max(int(np.searchsorted(along, share)) - 1, 0), len(springs) - 1)
        return table[k] + (share - along[k]) / (along[k + 1] - along[k]) * (table[k + 1] - table[k])

    segment = min(max(int(np.searchsorted(along, now)) - 1, 0), len(springs) - 1)
    centre, tangent, mean = at(now, images), tangents[segment], np.empty(x.shape)
    carried, mobility = at(then, images) + dt * at(now, slopes), dt / friction
    for i in range(len(x)):
        ahead = 0.0
        for j in range(x.shape[1] if springs[segment] else 0):
            ahead += (x[i, j] - centre[j]) * tangent[j]
        back = dt * springs[segment] * ahead
        for j in range(x.shape[1]):
            tethered = carried[j] + (1 - tether) * (x[i, j] - centre[j])
            mean[i, j] = tethered - mobility * gradient[i, j] - back * tangent[j]
    return mean
