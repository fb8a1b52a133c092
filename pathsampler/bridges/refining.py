"""Stepping a drift, and handing its paths to a refiner."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.bridges.action import PathWeight
from pathsampler.bridges.noise import Noise
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.bridges.stepping import Stepping
from pathsampler.results.weights import (
    allowance,
    families,
    normalised_weights,
    population_label,
    worth,
)
from pathsampler.run.observers.base import Observer
from pathsampler.run.observers.recording import checked
from pathsampler.run.sampler import Block, Group, Tick

_COPIES = 10  # of every step, that a refiner may hold


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Refining(Stepping):
    """A block is one group of the refiner's."""

    refiner: Refiner

    def group(self, paths: Sequence[int], tick: Tick) -> Group:
        # Refining the whole group keeps a path independent of how many are asked for.
        first = paths[0] - paths[0] % self.block_size
        x, report = self._refine(range(first, first + self.block_size), tick)
        wanted = np.asarray(paths) - first
        x = x.take(wanted, axis=1)
        stretches = (self._stretch(x[a : b + 1], a, None) for a, b in self._spans())
        tick(len(paths))
        return Group(paths, stretches, {name: values[wanted] for name, values in report.items()})

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"refiner": self.refiner}

    @property
    def revision(self) -> int:
        return self.refiner.revision

    @property
    def format_version(self) -> int:
        return 2 if self.refiner.reports_weights else 1  # in 1, refined paths count equally

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        replaced = PathWeight if self.refiner.reports_weights else None
        return tuple(observer for observer in observers if type(observer) is not replaced)

    def describe(self) -> Mapping[str, tuple[str, str]]:
        own = self.refiner.describe(self.context)
        if not self.refiner.reports_weights:
            return own
        population = {"population": ("label of the path's population", "1")}
        return {**PathWeight().describe(self.context), **population, **own}

    def mock_paths(self, n_paths: int) -> list[Group]:
        names = ("log_weight", "population") if self.refiner.reports_weights else ()
        variables: Block = {name: np.zeros(n_paths) for name in names}
        return [group._replace(variables=variables) for group in super().mock_paths(n_paths)]

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        if not self.refiner.reports_weights:
            return {}
        log_weight, weights = paths["log_weight"].values, np.asarray(normalised_weights(paths))
        family = np.asarray(families(paths))
        excess, n = np.bincount(family, weights - 1 / len(weights)), family.max() + 1
        error = np.sqrt(excess @ excess * n / (n - 1)) * allowance(n) if n > 1 else np.nan
        return {
            "effective_sample_size": worth(paths, weights),
            "log_transition_density": np.logaddexp.reduce(log_weight) - np.log(len(weights)),
            "log_transition_density_error": error,
        }

    @property
    def working_bytes(self) -> int:
        rows = _COPIES * self.context.n_steps + self.n_frames
        return 8 * self.block_size * self.problem.dof * rows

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
        report = {name: self._per_path(name, value) for name, value in result[1].items()}
        if self.refiner.reports_weights:
            if not np.isfinite(report.get("log_weight", np.nan)).all():
                raise ValueError(f"{owner} must report a finite log_weight; is V finite?")
            report["log_weight"] = report["log_weight"] - np.log(self.context.scale).sum()
            label = population_label(self.seed, group.start // self.block_size)
            report["population"] = np.full(self.block_size, label)
        return x, report

    def _per_path(self, name: str, value: Any) -> np.ndarray:
        values = np.full(self.block_size, value) if np.ndim(value) == 0 else value
        return checked(name, values, ("position",), self.refiner, self.block_size)
