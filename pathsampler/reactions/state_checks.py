"""State checks: seeing which state a trajectory has reached, though it is seen only between steps.

A diffusing path can enter a region and leave it within one step. Checking only after each step then
acts as if the boundary lay 0.58 of a step's noise farther off. So a point is also drawn round the
middle of each step, as a Brownian bridge's would be. Its scatter is widened until, for a plane
boundary, the shift is 0. That needs no distance to the region, and no force.
"""

import enum
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, States
from pathsampler.reactions.context import Task
from pathsampler.reactions.dynamics.base import positions

#: The label of a point that is not finite.
LOST = -2
#: That scatter, in units of a step's noise; and the share of its last step that a diffusing leg is
#: taken to last. A test derives both from free diffusion. A smooth leg ends in mid-step.
SCATTER, LAST_STEP = 0.9086, 0.2


class Motion(enum.IntEnum):
    """By the power of dt in the mean square of a very short step."""

    DISCRETE = 0  # it ignores dt, so its own steps are the truth
    DIFFUSIVE = 1
    INERTIAL = 2
    JUMPING = 3  # as DIFFUSIVE, but by whole jumps, of which so short a step mostly has none


class Pace(NamedTuple):
    """How walkers are stepped and checked."""

    #: Steps from one check to the next.
    stride: int
    #: Samples of the scatter in each state, shape (state, sample, dof); none unless it diffuses.
    scatter: Array = np.empty((0, 0, 0))
    #: The time step, if it is not the context's.
    dt: float | None = None


def labels_of_steps(
    states: States, x: Array, scatter: Array, rng: np.random.Generator
) -> tuple[np.ndarray, Array]:
    """The state that each step reaches, shape (step, n), and the point that lies in it.

    `x` has shape (step + 1, n, dof).
    """
    shape = x[1:].shape
    before, points = (part.reshape(-1, shape[-1]) for part in (x[:-1], x[1:]))
    labels = states.label(points)
    if n_samples := scatter.shape[1]:
        middle, points = (points + before) / 2, points.copy()
        drawn = rng.integers(n_samples, size=len(points))
        for label, region in enumerate(states.regions.values()):
            within_step = middle + scatter[label].take(drawn, axis=0)
            visited = np.flatnonzero(region(within_step) & (labels == NO_STATE))
            labels[visited], points[visited] = label, within_step[visited]
    return labels.reshape(shape[:-1]), points.reshape(shape)


class Seen(NamedTuple):
    #: After the last check.
    state: Array
    #: Shape (check + 1, n, dof), from before the first. A lost walker is put back there.
    x: Array
    #: As `labels_of_steps` gives them, or LOST.
    labels: np.ndarray
    points: Array


def advance_and_check(task: Task, state: Array, n_checks: int, pace: Pace) -> Seen:
    """It does not raise if a walker blows up, since that may have reached an open product first."""
    before = positions(state)[None].copy()
    state, x = task.advance(state, n_checks, check=False, stride=pace.stride, dt=pace.dt)
    x, lost = np.concatenate([before, x]), None
    if not np.isfinite(x[-1].sum()):
        lost = np.logical_or.accumulate(~np.isfinite(x).all(axis=-1))
        x = np.where(lost[..., None], before, x)
    labels, points = labels_of_steps(task.context.reaction.states, x, pace.scatter, task.rng)
    if lost is not None:
        labels[lost[1:]] = LOST
    return Seen(state, x, labels, points)


def motion_of(task: Task, ends: Array) -> tuple[Motion, Array]:
    """The motion, and samples of a step's noise in each region, shape (2, sample, dof).

    `ends` holds points of the reactant, and then as many of the product. There are no samples
    unless the motion is diffusive.
    """
    # Steps so short that the force has no part in them.
    (_, short), (noise, shorter) = (twice(task, ends, task.context.dt / k) for k in (16, 64))
    moved = shorter > 0
    power = np.log(np.median(short[moved] / shorter[moved])) / np.log(4) if moved.any() else 1
    motion = Motion(np.clip(np.rint(np.nan_to_num(power, posinf=0)), 0, 2))
    is_deterministic = shorter.any() and not noise.any()
    if motion is not Motion.DISCRETE and not is_deterministic and noise.any(axis=-1).mean() < 0.9:
        motion = Motion.JUMPING
    return motion, np.sqrt(64) * noise[:, : None if motion is Motion.DIFFUSIVE else 0]


def twice(task: Task, ends: Array, dt: float) -> tuple[Array, Array]:
    """What differs between two steps from one state, and each axis's mean square step."""
    state = task.start(ends)
    first, second = one_step(task, state, dt), one_step(task, state, dt)
    noise = (first - second).reshape(2, -1, ends.shape[1]) / np.sqrt(2)
    return noise, np.square(first - ends).mean(axis=0)


def one_step(task: Task, state: Array, dt: float) -> Array:
    """The positions after it, which may not be finite. `state` stays as it is."""
    return task.advance(state.copy(), 1, check=False, dt=dt)[1][0]
