"""Relaxing a string of images onto a minimum-energy path.

Images feel the force across the string, move by damped dynamics (FIRE), and are spread evenly
again. A climbing image feels the force along the string reversed, and so seeks the saddle.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.landscape.stationary import Landscape

_LONGEST_MOVE = 0.3  # of the distance between images


def respaced(images: Array, n: int) -> Array:
    """`n` points at equal distances along the line through `images`."""
    along = np.append(0, np.linalg.norm(np.diff(images, axis=0), axis=1).cumsum())
    position = np.interp(np.linspace(0, along[-1], n), along, np.arange(len(images)))
    left = np.minimum(position.astype(int), len(images) - 2)
    points = images[left] + (position - left)[:, None] * (images[left + 1] - images[left])
    points[-1] = images[-1]
    return points


def relax(
    land: Landscape, images: Array, n_steps: int, tolerance: float, climbers: Sequence[int] = ()
) -> Array:
    """Move all but the end images, until the force across is `tolerance` of the largest along."""
    images, velocity = images.copy(), np.zeros_like(images[1:-1])
    anchors, rows = [0, *climbers, len(images) - 1], np.array(climbers, dtype=int) - 1
    step, mixing, calm = 0.0, 0.25, 0
    for _ in range(n_steps):
        gradient, tangent = land.gradient(images[1:-1]), _tangents(land, images)
        along = np.einsum("ni,ni->n", gradient, tangent)[:, None] * tangent
        force = along - gradient
        force[rows] += along[rows]
        largest = np.linalg.norm(force, axis=1).max()
        if not largest > tolerance * np.linalg.norm(along, axis=1).max():
            break
        longest = _LONGEST_MOVE * np.linalg.norm(np.diff(images, axis=0), axis=1).mean()
        step = step or np.sqrt(0.1 * longest / largest)
        if np.vdot(force, velocity) >= 0:
            downhill = force * np.linalg.norm(velocity) / np.linalg.norm(force)
            velocity += mixing * (downhill - velocity)
            calm += 1
            step, mixing = (1.1 * step, 0.99 * mixing) if calm > 5 else (step, mixing)
        else:
            velocity[:], step, mixing, calm = 0.0, step / 2, 0.25, 0
        velocity += step * force
        farthest = step * np.linalg.norm(velocity, axis=1).max()
        if farthest > longest:
            velocity, step = velocity * longest / farthest, step / 1.1
        images[1:-1] += step * velocity
        for first, last in itertools.pairwise(anchors):
            images[first : last + 1] = respaced(images[first : last + 1], last + 1 - first)
    return images


def _tangents(land: Landscape, images: Array) -> Array:
    """Unit vectors towards each inner image's higher neighbour, so that the string cannot kink.

    At a peak or a dip the two sides are blended (Henkelman and Jónsson).
    """
    rise, chords = np.diff(land.energy(images)), np.diff(images, axis=0)
    before, after = rise[:-1], rise[1:]
    large, small = np.maximum(abs(before), abs(after)) + 1e-300, np.minimum(abs(before), abs(after))
    small = np.where(before * after < 0, small, 0.0) / large
    uphill = before + after > 0
    ahead, behind = np.where(uphill, 1, small), np.where(uphill, small, 1)
    tangent = ahead[:, None] * chords[1:] + behind[:, None] * chords[:-1]
    if land.rigid:
        for y, row in zip(images[1:-1], tangent, strict=True):
            row[:] = land.internal(y)(row)
    return tangent / np.maximum(np.linalg.norm(tangent, axis=1, keepdims=True), 1e-300)
