"""The drift of `ExactGrid`, and how it settles on a box and a resolution."""

import math
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context, original_problem
from pathsampler.bridges.drifts.base import (
    DriftModel,
    GaussianStep,
    isotropically,
    prepared_isotropically,
)
from pathsampler.bridges.drifts.grid.geometry import SPACING, Grid, accurate_step, guess_box
from pathsampler.bridges.drifts.grid.table import Table, choose_stops, tabulate
from pathsampler.bridges.drifts.stiffness import relaxation_rate
from pathsampler.errors import warn
from pathsampler.systems.tabulated.potential import tables_in

# A sweep of more point-steps than this, a few seconds' worth, may take steps this much longer.
_EASY_WORK, _SLACK = 1e8, 3
_FEWEST_SLICES = 60
_WORKING_BYTES = 200  # per grid point, beside the table
_EDGE_MASS = 1e-6
_EDGE_MASS_OF_A_GIVEN_BOX = 1e-4
_ATTEMPTS = 8


def _box(value: Any, name: str) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, validate.box(value, name).tolist()))


@attrs.frozen(kw_only=True)
class GridDrift(DriftModel):
    """All that `ExactGrid` does for a bridge."""

    box: tuple[tuple[float, ...], ...] | None = attrs.field(
        default=None, converter=validate.field_or_none(_box)
    )
    spacing: float | None = attrs.field(default=None, converter=validate.POSITIVE_OR_NONE)
    max_bytes: int = attrs.field(default=2**29, converter=validate.field(validate.count, 2**20))

    @isotropically
    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        return (context.prepared(self).moments(x, time_left, context)[0] - x) / context.dt

    @isotropically
    def step(self, x: Array, time_left: float, context: Context) -> GaussianStep:
        return GaussianStep(*context.prepared(self).moments(x, time_left, context))

    def _stiffness(self, x: Array, time_left: float, context: Context) -> Array:
        return relaxation_rate(x, context)

    @np.errstate(all="ignore")  # the box reaches places where the potential overflows
    @prepared_isotropically
    def prepare(self, context: Context) -> Table:
        bridge = context.bridge
        if bridge.dof > 3:
            raise ValueError(
                f"ExactGrid works in 1 to 3 dimensions, and this bridge has {bridge.dof}. Use "
                "FreeBridge() with refiner=Annealing()."
            )
        box = guess_box(context) if self.box is None else self._given_box(context)
        wanted = accurate_step(straight_line(bridge, 2), context)
        for _ in range(_ATTEMPTS):
            grid, stops = self._resolve(box, wanted, context)
            table, survey = tabulate(context, grid, stops)
            if not survey.in_range:
                raise ValueError(
                    "ExactGrid cannot represent this bridge: its probabilities span more than the "
                    "floating-point range, or the grid does not resolve it. Use a longer duration, "
                    "a higher kT, a smaller dt or spacing, or FreeBridge() with "
                    "refiner=Annealing()." + _if_noisy(context)
                )
            if self.box is not None:
                _refuse_cut(survey.edge_mass)
            cut = (survey.edge_mass > _EDGE_MASS) & (self.box is None)
            box = box + cut * np.array([-0.4, 0.4]) * np.ptp(box, axis=1, keepdims=True)
            wanted = min(wanted, accurate_step(survey.visited, context))
            finer = self._resolve(box, wanted, context)[0].spacing[0] < 0.8 * grid.spacing[0]
            if not cut.any() and not finer:
                self._check_resolution(grid, survey.visited, context)
                return table
            del table  # two at once would break the bound on memory
        raise ValueError(
            "ExactGrid found no box that holds the paths; they reach its edge however far it "
            "grows. Check that the potential confines them, or shorten the duration."
        )

    def _given_box(self, context: Context) -> Array:
        bridge, scale = original_problem(context)
        box, ends = np.array(self.box), straight_line(bridge, 2)
        if len(box) != ends.shape[1] or (ends <= box[:, 0]).any() or (ends >= box[:, 1]).any():
            raise ValueError(
                f"box must hold start and end, with one (low, high) pair for each of the "
                f"{ends.shape[1]} axes; got {self.box}. Widen it, or leave it out."
            )
        return box / scale[:, None]

    def _resolve(self, box: Array, step: float, context: Context) -> tuple[Grid, np.ndarray]:
        """The grid and the sweep steps to keep, for sweep steps about as long as `step`."""
        bridge = context.bridge
        spacing = self.spacing or SPACING * math.sqrt(2 * bridge.diffusion * step)
        while True:
            shortest = (spacing / SPACING) ** 2 / (2 * bridge.diffusion)
            # Sweeping with the paths' own step makes the table exact for them.
            n_sweeps = min(int(bridge.duration / shortest + 1e-6), context.n_steps)
            n_sweeps = max(n_sweeps, 2)
            margin = 0 if self.box else 2 * spacing * np.array([-2, 2])
            grid = Grid.covering(box + margin, np.full(bridge.dof, spacing))
            slices = (self.max_bytes // math.prod(grid.shape) - _WORKING_BYTES) // 4
            hard = math.prod(grid.shape) * n_sweeps > _EASY_WORK and shortest < _SLACK * step
            if slices >= _FEWEST_SLICES and (self.spacing or not hard):
                return grid, choose_stops(n_sweeps, slices)
            if self.spacing:
                raise ValueError(
                    f"spacing={self.spacing:g} makes a grid of shape {grid.shape}, too large for "
                    f"max_bytes={self.max_bytes}. Raise either, or give a smaller box."
                )
            spacing *= 1.05

    def _check_resolution(self, grid: Grid, visited: Array, context: Context) -> None:
        step = (grid.spacing[0] / SPACING) ** 2 / (2 * context.bridge.diffusion)
        if step > max(3 * _SLACK * accurate_step(visited, context), context.dt):
            warn(
                f"ExactGrid's spacing of {grid.spacing[0]:.3g} is too coarse for this bridge, so "
                "its paths need their weights. Lower spacing, raise max_bytes, or give a "
                "smaller box." + _if_noisy(context)
            )


def _if_noisy(context: Context) -> str:
    noisy = " If the table is noisy, give it some smoothing first."
    return noisy if tables_in(original_problem(context)[0].potential) else ""


def _refuse_cut(edge_mass: Array) -> None:
    axis, side = np.unravel_index(edge_mass.argmax(), edge_mass.shape)
    if edge_mass[axis, side] > _EDGE_MASS_OF_A_GIVEN_BOX:
        raise ValueError(
            f"box cuts off probability: {edge_mass[axis, side]:.2%} of the paths are beside the "
            f"{('low', 'high')[side]} face of axis {axis}. Widen it there, or leave box out."
        )
