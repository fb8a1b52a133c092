"""How finely the time step must be divided, and what error it then leaves.

All populations share this error, so their scatter cannot show it. It is estimated from single steps
that begin at the walkers' points, in five parts. Each part's coefficient is fitted, with a margin,
to the errors of undivided runs against the grid.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.method import Stage, unpacked
from pathsampler.reactions.state_checks import Motion, motion_of, one_step, twice
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.systems.traits import traits_of

#: The error that the step may leave in a rate or a duration.
TOLERANCE = 0.03
_DIVISORS = (1, 2, 3, 4, *(k << n for n in range(1, 14) for k in (3, 4)))
_MOST_DIVISOR = 256  # a run that is costlier than asked for by more than this is not started
_MOST_NUMBERS, _FEWEST_POINTS = 2_000_000, 2000
_WORST, _ORDINARY = 20, 40  # how many steps of each kind are searched for a ridge
_LONGEST_STRIDE = 12
_SCAN = np.arange(-16, 17) / 4  # in lengths of a step


@attrs.frozen(eq=False, repr=False)
class Step:
    #: What the user's dt is divided by, and the relative error that is left.
    divisor: int
    error: float
    #: What it would have to be divided by, which may be too much, or infinite.
    needed: float
    #: Samples of a step's noise in the reactant and in the product, shape (2, sample, dof). There
    #: are none unless the motion is diffusive.
    noise: Array
    #: Steps from one state check to the next.
    stride: int
    is_inertial: bool
    n_forces: int

    @classmethod
    def of(cls, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext) -> "Step":
        return cls(**unpacked(parts[0]))

    def record(self, dt: float) -> "Divided":
        stride = self.stride if self.stride > 1 else None
        return Divided(dt, self.divisor, self.needed, self.error, stride)


@attrs.frozen
class Divided(Record):
    """A `Step`, as a result records it."""

    dt: float
    step_divisor: int
    step_divisor_needed: float
    step_error: float
    steps_per_look: int | None = None

    def findings(self) -> Iterator[Finding]:
        divisor, needed = self.step_divisor, self.step_divisor_needed
        if needed == divisor:
            divided = f" (dt was divided by {divisor})" * (divisor > 1)
            yield Finding("error of the step", f"{self.step_error:.1%}{divided}")
            return
        remedy = "No step is short enough: smooth any jump in the energy, and widen a thin region."
        if np.isfinite(needed):
            remedy = (
                f"Use dt = {0.7 * self.dt / needed:.1g}; or if the friction is that high, "
                "overdamped dynamics."
            )
        advice = f"The time step is far too long for the landscape or the friction. {remedy}"
        yield fault("error of the step", advice, "too large to remove")


class Probes(NamedTuple):
    """The points that steps are tried from, each of shape (n, dof)."""

    #: Where paths go; in each of the two regions; and one or so for each, to measure the noise at.
    on_the_way: Array
    inside: Sequence[Array]
    ends: Array
    #: The most steps that may pass between state checks, given points before and after one step.
    longest_stride: Callable[[Array, Array], float]


def stage(probes: Callable[[Task, ReactionContext], Probes], most: float = np.inf) -> Stage:
    """Up to `most` of the points are tried."""
    return Stage("step", 1, partial(_choose, probes, most), Step.of, title="time step")


def _choose(
    probes: Callable[[Task, ReactionContext], Probes],
    most: float,
    task: Task,
    context: ReactionContext,
) -> dict[str, ArrayLike]:
    dt, errors = context.dt, {}
    trials = _Trials(task, probes(task, context), most)
    for divisor in _DIVISORS:
        errors[divisor] = trials.error(dt / divisor)
        if errors[divisor] <= TOLERANCE:
            break
    needed = divisor if errors[divisor] <= TOLERANCE else np.inf
    divisor = divisor if needed <= _MOST_DIVISOR else 1
    noise = trials.noise / np.sqrt(divisor)
    stride, of_the_checks = trials.stride(dt / divisor)
    error = min(np.hypot(errors[divisor], of_the_checks), 1.0)
    found = {"divisor": divisor, "error": error, "needed": needed, "stride": stride}
    found["is_inertial"] = trials.motion is Motion.INERTIAL
    return {**found, "noise": noise, "n_forces": task.n_forces}


class _Trials:
    def __init__(self, task: Task, probes: Probes, limit: float) -> None:
        self._task, self._probes = task, probes
        self._reaction, self._potential = task.context.reaction, task.context.potential
        dof, is_very_costly = self._reaction.dof, traits_of(self._reaction.system).is_very_costly
        most = int(min(max(_MOST_NUMBERS // (dof * (5 if is_very_costly else 1)), 100), limit))
        self._n_probes = min(16 if is_very_costly else 200, max(most // 12, 8))

        def drawn(x: Array, n: int) -> Array:
            return x[task.rng.choice(len(x), min(n, most))] if len(x) else x

        self._x = drawn(probes.on_the_way, max(len(probes.on_the_way) // 2, _FEWEST_POINTS))
        self._inside = [drawn(x, _FEWEST_POINTS // 2) for x in probes.inside]
        self._ends = probes.ends.repeat(np.clip(most // 4, 32, 1024), axis=0)
        #: The point and the direction of the sharpest ridge so far.
        self._ridge = np.empty((2, 0, dof))
        self.motion, noise = motion_of(task, self._ends)
        #: As in `Step`, for the undivided step.
        self.noise = noise

    def error(self, dt: float) -> float:
        if self.motion is Motion.DISCRETE:
            return 0.0
        x, task = self._x, self._task
        y = one_step(task, task.start(x), dt)
        if not np.isfinite(y).all():
            return np.inf
        defect = np.nan_to_num(self._defect(x, y), nan=np.inf)
        worst = np.argsort(defect)[-_WORST:]
        # Many smooth coordinates add up to a defect that is Gaussian, and does no harm.
        outlier = max(defect[worst].mean() - 4 * np.median(defect) / 0.67, 0.0)
        stiffness = np.quantile(task.context.dynamics.stiffness(x[: self._n_probes], dt), 0.95)
        parts = [
            0.05 * outlier**2,
            0.15 * self._sharpest_ridge(x, y, np.append(worst, np.arange(len(x))[:_ORDINARY])),
            0.06 * np.nan_to_num(stiffness) ** 2,
            self._crossing_error(y, dt),
            self._friction(dt) ** 2 / 12,
        ]
        return float(np.nan_to_num(np.linalg.norm(parts), nan=np.inf))

    def stride(self, dt: float) -> tuple[int, float]:
        """How many steps may pass between checks, where checks cost much; and the error of that."""
        task, reaction, x = self._task, self._reaction, self._x
        takes_strides = type(task.context.dynamics).strides is not Dynamics.strides
        if not takes_strides or self.motion is not Motion.INERTIAL:
            return 1, 0.0
        task.tick()
        task.n_forces += _LONGEST_STRIDE * len(x)
        steps = task.context.dynamics.advance(task.start(x), dt, _LONGEST_STRIDE, task.rng)[1]
        inside = np.array([reaction.reactant(y) | reaction.product(y) for y in steps])
        has_entered = np.logical_or.accumulate(inside, axis=0)
        # A visit that is over by the next check goes unseen, and lengthens a path by up to half.
        errors = np.sum(has_entered & ~inside, axis=1) / has_entered.sum(axis=1).clip(1) / 2
        is_short = np.arange(1, _LONGEST_STRIDE + 1) <= self._probes.longest_stride(x, steps[0])
        stride = max(np.logical_and.accumulate(is_short & (errors <= TOLERANCE / 2)).sum(), 1)
        return int(stride), float(errors[stride - 1])

    def _defect(self, x: Array, y: Array) -> Array:
        """How far the trapezoid rule is from each step's change of energy, in kT.

        It is 0 for any harmonic motion, and large on a feature that is narrower than the step.
        """
        energy, gradient = self._potential.energy, self._potential.gradient
        self._task.n_forces += 2 * len(x)
        work = np.einsum("ni,ni->n", gradient(x) + gradient(y), y - x) / 2
        return np.abs(energy(y) - energy(x) - work) / self._reaction.kT

    def _sharpest_ridge(self, x: Array, y: Array, chosen: np.ndarray) -> float:
        """How far the energy falls, in kT, one step to either side of a point near these steps.

        A ridge decides the rate, though few walkers are ever on its top. So lines are scanned for
        one, along the part of each step's change of force that is not harmonic.
        """
        potential, variance = self._potential, (np.median(np.abs(y - x), axis=0) / 0.67) ** 2
        x, y = x[chosen], y[chosen]
        normal = potential.gradient(x) + potential.gradient(y) - 2 * potential.gradient((x + y) / 2)
        centres, normals = np.hstack([[x, normal], [y, normal], self._ridge])
        step = np.nan_to_num(normals * variance / np.sqrt(normals**2 @ variance)[:, None])
        energy = np.array([potential.energy(centres + t * step) for t in _SCAN])
        fall = np.nan_to_num(energy[4:-4] - (energy[:-8] + energy[8:]) / 2, posinf=0.0)
        place, line = np.unravel_index(fall.argmax(), fall.shape)
        top = centres[line] + _SCAN[place + 4] * step[line]
        self._ridge = np.array([[top], [normals[line]]])
        return max(float(fall.max()), 0.0) / self._reaction.kT

    def _crossing_error(self, y: Array, dt: float) -> float:
        """A step must be short beside the gap between the regions, and beside their widths."""
        regions = self._reaction.reactant, self._reaction.product
        entering = np.mean(regions[0](y) | regions[1](y))
        leaving = [
            1 - region(one_step(self._task, self._task.start(x), dt)).mean()
            for region, x in zip(regions, self._inside, strict=True)
            if len(x)
        ]
        return float(4 * entering**2 + 0.25 * max(leaving, default=0.0) ** 2)

    def _friction(self, dt: float) -> float:
        """About γ dt, from the share of a step that is noise. It levels off near 1."""
        if self.motion is not Motion.INERTIAL:
            return 0.0
        noise, mean_square = twice(self._task, self._ends, dt)
        return 2 * float(np.nanmax(np.square(noise).mean(axis=(0, 1)) / mean_square))
