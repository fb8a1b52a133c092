"""A relaxed route between the two structures of a mixed network.

Its images are minima of w U_A + (1 − w) U_B, which are the lowest points of the mixture at each
value of U_A − U_B, and so include its saddle. They are relaxed together, on weak springs, because
alone they jump. If the chain then passes through itself, the route is grown by dynamics instead.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler._support.rigid import own_axes, superpose
from pathsampler.landscape.string import respaced

#: ∇(w U_A + (1 − w) U_B) at points of shape (n, dof), given ln((1 − w)/w) for each.
Gradient = Callable[[Array, Array], Array]

_LOGIT = 10.0  # the networks' strains differ by up to about e⁵, and either must be able to win
# Images, ends included, so that those between fill the kernel's lanes.
_COARSE, _FINE, _GROWN, _FILLED = 26, 66, 130, 10
# Springs between images, in kcal/mol/Å²: like a hinge's stiffness, well above it, and enough to
# hold images on the slopes between two minima.
_SLACK, _TAUT, _STIFF = 0.003, 0.1, 20.0
_JUMP = 2.0  # Å: beads that move less between images stay clear of each other on the way
_LONGEST_MOVE = 0.05  # Å in a step, which keeps beads from jumping through walls
_HOTTEST, _GROWING_STEPS = 3.0, 10_000  # kcal/mol


class Route(NamedTuple):
    """Each has shape (image, dof)."""

    minima: Array
    #: The same, with images added where the minima jump.
    filled: Array


def relaxed_route(gradient: Gradient, ends: Array, bonded: np.ndarray, step: float) -> Route:
    """`ends` has shape (2, bead, 3); `step` is stable for unit masses."""

    def relaxed(x: Array, logits: Array, spring: float, n_steps: int) -> Array:
        x, velocity = x.copy(), np.zeros_like(x[1:-1])
        for _ in range(n_steps):
            force = spring * (x[2:] + x[:-2] - 2 * x[1:-1]) - gradient(x[1:-1], logits[1:-1])
            velocity *= 1 - 10 / n_steps
            velocity += step**2 * force
            x[1:-1] += velocity.clip(-_LONGEST_MOVE, _LONGEST_MOVE, out=velocity)
        return x

    def finished(x: Array, logits: Array, n_images: int) -> tuple[Array, Array]:
        x = upright(x, ends)
        along = np.append(0, np.linalg.norm(np.diff(x, axis=0), axis=1).cumsum())
        logits = np.interp(np.linspace(0, along[-1], n_images), along, logits)
        return relaxed(respaced(x, n_images), logits, _TAUT, 300), logits

    def filled(x: Array, logits: Array) -> Array:
        """A straight jump takes beads through each other's walls; these images go round them."""
        jumps = np.linalg.norm(np.diff(x, axis=0).reshape(len(x) - 1, -1, 3), axis=2).max(axis=1)
        pieces = [x[i : i + 2] for i in range(len(jumps))]
        for i in np.flatnonzero(jumps > _JUMP):
            line, between = (np.linspace(y[i], y[i + 1], _FILLED) for y in (x, logits))
            if _is_clear(piece := relaxed(line, between, _STIFF, 150), bonded):
                pieces[i] = piece
        return np.vstack([x[0], *(piece[1:] for piece in pieces)])

    def grown() -> Iterator[tuple[Array, Array]]:
        for x, logits in _grown(gradient, ends, bonded, step):
            yield finished(relaxed(x, logits, _TAUT, 100), logits, _GROWN)

    logits = np.linspace(-_LOGIT, _LOGIT, _COARSE)
    line = np.linspace(ends[0].ravel(), ends[1].ravel(), _COARSE)
    direct = finished(relaxed(line, logits, _SLACK, 2000), logits, _FINE)
    routes = itertools.chain([direct], grown())
    minima, logits = next((route for route in routes if _is_clear(route[0], bonded)), direct)
    return Route(minima, filled(minima, logits))


def _is_clear(x: Array, bonded: np.ndarray) -> bool:
    from pathsampler._support.chain import crossings  # imports Numba

    return not len(crossings(x.reshape(len(x), -1, 3), bonded))


def _grown(
    gradient: Gradient, ends: Array, bonded: np.ndarray, step: float
) -> Iterator[tuple[Array, Array]]:
    """Routes on which one network slowly gives way to the other, at several temperatures.

    Those that come nearest to the other end are first.
    """
    rng, logits, found = np.random.default_rng(0), np.linspace(-_LOGIT, _LOGIT, _GROWING_STEPS), []
    kicks = step * np.sqrt(0.02 * np.linspace(0, _HOTTEST, 8))[:, None]
    flat = ends.reshape(2, -1)
    every = 40
    for order in (1, -1):
        x, frames = np.tile(flat[::order][0], (8, 1)), []
        velocity = np.zeros(x.shape)
        for i, logit in enumerate(logits[::order]):
            cooling = min(1.0, 3 * (1 - i / _GROWING_STEPS)) ** 0.5
            velocity = 0.99 * velocity - step**2 * gradient(x, np.full(8, logit))
            velocity += cooling * kicks * rng.standard_normal(x.shape)
            x = x + velocity.clip(-2 * _LONGEST_MOVE, 2 * _LONGEST_MOVE)
            if i % every == every // 2:
                frames.append(x)
        for trial in np.swapaxes(frames, 0, 1):
            beads, goal = trial.reshape(len(trial), -1, 3), ends[::order][1]
            if _is_clear(trial, bonded):
                miss = np.linalg.norm(superpose(beads[-1], goal) - goal)
                found.append((miss, np.vstack([flat[0], trial[::order], flat[1]])))
    for _, route in sorted(found, key=lambda one: one[0])[:4]:
        yield route, np.linspace(-_LOGIT, _LOGIT, len(route))


def upright(x: Array, ends: Array) -> Array:
    """The route `x` from `ends[0]` to `ends[1]`, each image turned as little as it can be."""
    beads = x.reshape(len(x), -1, 3).copy()
    for i in range(len(x)):
        beads[i] = superpose(beads[i], beads[i - 1] if i else ends[0])
    # What rotation and shift are left at the far end are spread evenly along the way.
    along = np.append(0, np.linalg.norm(np.diff(beads, axis=0), axis=(1, 2)).cumsum())
    share, centre, goal = along[:, None] / along[-1], beads[0].mean(axis=0), ends[1].mean(axis=0)
    rotation = scipy.spatial.transform.Rotation
    turn = rotation.align_vectors(ends[1] - goal, beads[-1] - centre)[0].as_rotvec()
    turned = (beads - centre) @ rotation.from_rotvec(share * turn).as_matrix().swapaxes(1, 2)
    beads = turned + (centre + share * (goal - centre))[:, None]
    beads[[0, -1]] = ends
    return beads.reshape(x.shape)


def canonical(ends: Array) -> Array:
    """The ends in a frame of their own, rounded, so that every frame gives the same bits."""
    first = (ends[0] - ends[0].mean(axis=0)) @ own_axes(ends[0]).T
    return np.round([first, superpose(ends[1], first)], 4)
