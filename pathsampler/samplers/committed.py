"""Independent reactive paths, driven by the committor on a grid."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.errors import TrappedPathError
from pathsampler.kinetics.field import Field
from pathsampler.noise import stream_states
from pathsampler.potentials.space import space_of
from pathsampler.problems.regions import boundary
from pathsampler.samplers.base import Group, Tick
from pathsampler.samplers.reactive import ReactiveSampler

_REMEDY = "raise max_steps in ExactGrid"
_POINTS_AT_ONCE = 500_000  # of paths that wait to be finished together


@attrs.frozen(eq=False, kw_only=True)
class Committed(ReactiveSampler):
    field: Field
    #: The grid's rates and errors, and its measures for the checks.
    numbers: Mapping[str, float]
    measures: dict[str, float]

    def prepare(self) -> None:
        steps = max(self.field.mean_steps, self.numbers["mean_duration"] / self.context.dt)
        if steps > self.method.max_steps:
            what = (
                f"The mean path would take {steps:.2g} steps, over the limit of "
                f"{self.method.max_steps:,}"
            )
            raise TrappedPathError(what, self.field.slowest, _REMEDY)

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        from pathsampler.kinetics.walk import walk  # imports Numba

        field, limit, dt = self.field, self.method.max_steps, self.context.dt
        waiting, n_points = [], 0
        for path, start, state in zip(
            paths, self._starts(paths), stream_states(self.seed, paths), strict=True
        ):
            x, duration = walk(field.table, field.axes, field.near, start, dt, limit, state)
            if np.isnan(duration):
                what = f"Path {path} has not arrived after {limit:,} steps"
                raise TrappedPathError(what, np.median(x[len(x) // 2 :], axis=0), _REMEDY)
            tick(1.0)
            waiting.append((path, x, duration))
            n_points += len(x)
            if n_points > _POINTS_AT_ONCE or path == paths[-1]:
                yield from self._finished(*zip(*waiting, strict=True))
                waiting, n_points = [], 0

    @property
    def working_bytes(self) -> int:
        return 8 * self.problem.dof * (4 * _POINTS_AT_ONCE + self.block_size * self.n_frames)

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        return {**self.numbers, "effective_sample_size": float(paths.sizes["path"])}

    def _starts(self, paths: Sequence[int]) -> Array:
        """Points on the reactant's boundary, in proportion to the flux through it."""
        field, reactant = self.field, self.problem.reactant
        uniform = stream_states(self.seed, paths, purpose=1) / 2.0**64
        edge = field.exit_shares[:-1].searchsorted(uniform[:, 0])
        (outside, on_edge), spacing = field.exits[:, edge], field.axes[:, 1]
        # Spread each over its edge's face, and then back onto the boundary along the edge.
        along = np.eye(len(spacing))[field.exit_axes[edge]]
        moved = on_edge + (1 - along) * (uniform[:, 1 : 1 + len(spacing)] - 0.5) * spacing
        reach = 1.5 * along * np.copysign(spacing, outside - on_edge)
        crosses = reactant(moved - reach) & ~reactant(moved + reach)
        starts = np.where(
            crosses[:, None], boundary(reactant, moved + reach, moved - reach), on_edge
        )
        return space_of(self.problem.potential).nearest_image(starts, reactant.point.ravel())

    def _finished(
        self, paths: Sequence[int], lines: Sequence[Array], durations: Sequence[float]
    ) -> Iterator[Group]:
        """Keep what lies between the true regions, which differ from the grid's by a sliver."""
        reaction, dt, joined = self.problem, self.context.dt, np.concatenate(lines)
        splits = np.cumsum([len(x) for x in lines[:-1]])
        in_a, in_b = (
            np.split(region(joined), splits) for region in (reaction.reactant, reaction.product)
        )
        pieces, times = [], []
        for x, duration, left, arrived in zip(lines, durations, in_a, in_b, strict=True):
            last = int(arrived.argmax()) if arrived.any() else len(x) - 1
            first = int(np.flatnonzero(left[:last]).max(initial=0))
            pieces.append(x[first : last + 1])
            times.append((duration if last == len(x) - 1 else last * dt) - first * dt)
        ends = self._on_the_product(*np.array([x[-2:] for x in pieces]).swapaxes(0, 1))
        for path, x, end, duration in zip(paths, pieces, ends, times, strict=True):
            x[-1] = end
            yield self._group(path, x, np.append(dt * np.arange(len(x) - 1), duration), 0.0)

    def _on_the_product(self, before: Array, last: Array) -> Array:
        product, space, field = self.problem.product, space_of(self.problem.potential), self.field
        landings = space.nearest_image(field.landings, last[:, None])
        nearest = (
            np.square((landings - last[:, None]) / field.axes[:, 1]).sum(axis=-1).argmin(axis=1)
        )
        arrived = product(last)[:, None]
        inside = np.where(arrived, last, landings[np.arange(len(last)), nearest])
        return boundary(product, np.where(arrived, before, last), inside)
