"""Reactive paths by two-way shooting."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.weights import (
    allowance,
    effective_size,
    normalised_weights,
    population_labels,
    worth,
)
from pathsampler.samplers.base import Block, Group, Stage, Tick
from pathsampler.samplers.reactive import ReactiveSampler, with_errors
from pathsampler.shooting.aim import take_aim
from pathsampler.shooting.harvest import Harvest, Target
from pathsampler.shooting.plan import Plan
from pathsampler.shooting.population import equilibrate


@attrs.frozen(eq=False, kw_only=True)
class Shots(ReactiveSampler):
    """Two stages come before the paths: the populations' equilibrium, and the pilot shots."""

    plan: Plan
    populations: Sequence[Block] = ()
    aim: Block | None = None
    target: Target | None = None

    magnifies_rounding = True
    can_replay = False  # that would take the whole equilibrium

    def next_stage(self) -> Stage | None:
        if not self.populations:
            return Stage("equilibrium", self.plan.effort.populations)
        return None if self.aim else Stage("pilot shots", 1)

    def run_stage(self, index: int, tick: Tick) -> Block:
        if self.populations:
            block = take_aim(self.plan, self.populations, self.seed, lambda: tick(0.0))
        else:
            block = equilibrate(self.plan, self.seed, index, lambda: tick(0.0))
        tick(1.0)
        return block

    def after_stage(self, blocks: Sequence[Block]) -> "Shots":
        if not self.populations:
            return attrs.evolve(self, populations=blocks)
        target = Target.of(self.plan, self.populations, blocks[0])
        # Workers need only the target.
        records = [{k: v for k, v in one.items() if not v.ndim} for one in self.populations]
        return attrs.evolve(self, populations=records, aim=blocks[0], target=target)

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        assert self.target is not None
        # Harvesting the whole block keeps a path independent of how many are asked for.
        block = paths[0] // self.block_size
        harvest = Harvest(
            self.plan, self.target, self.plan.generator(self.seed, 2, block), lambda: tick(0.0)
        )
        found, dt = harvest.run(self.block_size), self.plan.dt
        labels = population_labels(self.seed, self.plan.effort.populations)
        for index in paths:
            path = found[index % self.block_size]
            forces = harvest.volley.dynamics.n_forces / self.block_size
            more = {
                "population": labels[path.population],
                "n_shots": path.n_shots,
                "shot_forces": forces,
            }
            shown = attrs.evolve(self, context=self.context.with_step(dt * path.stride))
            yield shown._group(index, path.x, dt * path.steps, path.log_weight, **more)
        tick(len(paths))

    def settings(self) -> dict[str, Any]:
        reaction = self.problem
        if reaction.mass is None:
            return super().settings()
        inertia = {k: np.asarray(getattr(reaction, k)).tolist() for k in ("mass", "collision_rate")}
        return super().settings() | {"diffusion": None} | inertia

    def fingerprint(self, x: Array) -> Array:
        reaction, kT = self.problem, self.problem.kT
        where = self.plan.ruler(x) + reaction.reactant(x) - 2.0 * reaction.product(x)
        return super().fingerprint(x) + kT * where

    @property
    def working_bytes(self) -> int:
        return 8 * self.problem.dof * 2000 * (self.plan.effort.width + self.block_size)

    def describe(self) -> Mapping[str, tuple[str, str]]:
        return {
            **super().describe(),
            "population": ("label of the population that the path's shot came from", "1"),
            "n_shots": ("shots since the previous path", "1"),
            "shot_forces": ("the path's share of its block's force evaluations", "1"),
            "n_forces": ("force evaluations in all", "1"),
        }

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        assert self.aim is not None
        labels = population_labels(self.seed, self.plan.effort.populations)
        member = paths["population"].values == labels[:, None]
        weights, duration = np.exp(paths["log_weight"].values), paths["duration"].values
        # Each population's own estimates. All get the same share of the shots.
        flux = len(labels) * (member @ weights) / (2 * paths["n_shots"].values.sum())
        time = len(labels) * (member @ (weights * duration)) / (2 * paths["n_shots"].values.sum())
        product, known = self.aim["product_share"], np.nan if self.plan.ruler.windowed else 1.0
        estimates = {
            "frequency": _ratio(flux, np.full(len(flux), known)),
            "rate": _ratio(flux, 1 - product),
            "reverse_rate": _ratio(flux, product),
            "mean_duration": _ratio(time, flux),
        }
        values, errors = ({name: pair[i] for name, pair in estimates.items()} for i in (0, 1))
        # The populations' scatter can fall below that of the shots alone only by chance.
        counting = np.sqrt(1 / effective_size(weights) - 1 / paths["n_shots"].values.sum())
        for name in ("frequency", "rate", "reverse_rate"):
            errors[name] = np.maximum(errors[name], counting * values[name])
        setting_up = sum(int(one["n_forces"]) for one in (*self.populations, self.aim))
        return with_errors(values, errors) | {
            "effective_sample_size": worth(paths, np.asarray(normalised_weights(paths))),
            "n_forces": setting_up + round(float(paths["shot_forces"].sum())),
        }


@np.errstate(all="ignore")
def _ratio(above: Array, below: Array) -> tuple[float, float]:
    """The ratio of two means over the populations, and its standard error."""
    value, n = above.mean() / below.mean(), len(above)
    error = np.std(above - value * below, ddof=1) / below.mean() / np.sqrt(n)
    return float(value), float(error * allowance(n))
