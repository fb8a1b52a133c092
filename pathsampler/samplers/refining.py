"""Stepping a drift, and handing its paths to a refiner."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._validate import Array
from pathsampler.drifts.stiffness import relaxation_rate
from pathsampler.noise import Noise
from pathsampler.observers.recording import check_name
from pathsampler.refiners.base import Refiner
from pathsampler.samplers.base import Block, Group, Tick
from pathsampler.samplers.stepping import Stepping

_COPIES = 10  # of every step, that a refiner may hold


@attrs.frozen(eq=False, kw_only=True)
class Refining(Stepping):
    """A block is one group of the refiner's."""

    refiner: Refiner

    magnifies_rounding = True

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        # Refining the whole group keeps a path independent of how many are asked for.
        first = paths[0] - paths[0] % self.block_size
        x, report = self._refine(range(first, first + self.block_size), tick)
        wanted = np.asarray(paths) - first
        x = x.take(wanted, axis=1)
        stretches = (self._stretch(x[a : b + 1], a, None) for a, b in self._spans())
        yield Group(paths, stretches, {name: values[wanted] for name, values in report.items()})
        tick(len(paths))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"refiner": self.refiner}

    def describe(self) -> Mapping[str, tuple[str, str]]:
        return self.refiner.describe(self.context)

    @property
    def working_bytes(self) -> int:
        rows = _COPIES * self.context.n_steps + self.n_frames
        return 8 * self.block_size * self.problem.dof * rows

    def fastest_rates(self, x: Array, time_left: float) -> Array:
        return relaxation_rate(x, self.context)  # the drift only gives the start

    def _refine(self, group: range, tick: Tick) -> tuple[Array, Block]:
        noise = Noise(self.seed, group, self.problem)
        stretches = self._steps(group, noise, lambda work: tick(0.0))
        x = np.concatenate([s.x[min(i, 1) :] for i, s in enumerate(stretches)])
        x /= self.context.scale
        shape, ends = x.shape, x[[0, -1]]
        result = self.refiner.refine(x, noise, self.context.isotropic, lambda: tick(0.0))
        owner = f"{type(self.refiner).__name__}.refine"
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise TypeError(f"{owner} must return the paths and a dict of reports, as (x, {{}}).")
        x = np.asarray(result[0], dtype=float)
        if x.shape != shape or not np.isfinite(x).all() or not np.array_equal(x[[0, -1]], ends):
            raise ValueError(
                f"{owner} must return finite paths of shape {shape}, with their ends unmoved."
            )
        x = x * self.context.scale
        x[[0, -1]] = self.probes()[[0, -1], None]
        return x, {name: self._per_path(name, value) for name, value in result[1].items()}

    def _per_path(self, name: str, value: Any) -> np.ndarray:
        check_name(name, ("position",), self.refiner)
        values = np.full(self.block_size, value) if np.ndim(value) == 0 else np.asarray(value)
        if len(values) != self.block_size or values.dtype.kind not in "biuf":
            raise ValueError(
                f"{type(self.refiner).__name__}.refine must report {name!r} as one real number, or "
                f"one for each of the {self.block_size} paths; got shape {values.shape}."
            )
        return values
