"""The sampler of a network, which deals its paths out to the states in turn."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, one_thread_per_library, xr
from pathsampler.bridges.integrators import Integrator
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.exits import summary
from pathsampler.reactions.method import Exits, Method
from pathsampler.reactions.network import Network
from pathsampler.reactions.process import state_points
from pathsampler.reactions.sampler import ReactiveSampler, reactive_sampler
from pathsampler.reactions.settings import settings_of
from pathsampler.results.content import Content
from pathsampler.run.observers.base import Observer
from pathsampler.run.sampler import Block, Group, Sampler, Tick
from pathsampler.systems.space import nearest_shift, periods_of


class _Stages(NamedTuple):
    """The next stage of every state's run that has one. Together they keep all the workers busy."""

    name: str
    title: str
    #: For each part, its state and its number in that state's stage.
    parts: list[tuple[int, int]]
    so_far: str

    @property
    def n_parts(self) -> int:
        return len(self.parts)


@attrs.frozen(slots=False, eq=False, kw_only=True)
class NetworkSampler(Sampler):
    """Path p is number p // n of the run from state p % n, so every block has all n states."""

    network: Network
    method: Method
    exits: Exits
    unseeded: tuple[ReactiveSampler, ...]
    n_stages_done: int = 0

    content = Content.REACTION
    format_version = 3

    @property
    def problem(self) -> Network:
        return self.network

    @cached_property
    def runs(self) -> list[ReactiveSampler]:
        """Each has random numbers of its own."""
        seeds = np.random.SeedSequence(self.seed).generate_state(len(self.unseeded)).tolist()
        pairs = zip(self.unseeded, seeds, strict=True)
        return [attrs.evolve(run, seed=k, stored_atoms=self.stored_atoms) for run, k in pairs]

    @property
    def fewest_paths(self) -> int:
        return len(self.runs)

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        n = len(self.runs)
        for source, run in enumerate(self.runs):
            if numbers := [path // n for path in paths if path % n == source]:
                yield from (self._labelled(group, source) for group in run.sample(numbers, tick))

    def _labelled(self, group: Group, source: int) -> Group:
        (number,), (stretch,), variables = group.paths, group.stretches, dict(group.variables)
        network, end = self.network, stretch.x[-1]
        if (target := network.states.label(end)[0]) in (-1, source):  # the verdict counts such ends
            shifts = state_points(network.system, network.states) - end
            gaps = np.linalg.norm(
                nearest_shift(shifts, periods_of(network.system, network.dof)), axis=1
            )
            target = next(k for k in gaps.argsort() if k != source)
        if "population" in variables:  # a network has that name for its states'
            variables["path_population"] = variables.pop("population")
        variables["exit_log_weight"] = variables.pop("log_weight")
        variables["source_label"], variables["target_label"] = np.array(
            [[source], [target]], np.int32
        )
        return Group([number * len(self.runs) + source], iter([stretch]), variables)

    def next_stage(self) -> _Stages | None:
        stages = {k: stage for k, run in enumerate(self.runs) if (stage := run.next_stage())}
        if not stages:
            return None
        parts = [(k, part) for k, stage in stages.items() for part in range(stage.n_parts)]
        first = next(iter(stages.values()))
        return _Stages(f"exits {self.n_stages_done}", first.title, parts, first.so_far)

    def run_stage(self, index: int, tick: Tick) -> Block:
        stages = self.next_stage()
        assert stages is not None
        source, part = stages.parts[index]
        return self.runs[source].run_stage(part, tick)

    def after_stage(self, parts: list[Block]) -> "NetworkSampler":
        stages, runs = self.next_stage(), list(self.runs)
        assert stages is not None
        for source, run in enumerate(runs):
            if own := [k for k, (of, _) in zip(parts, stages.parts, strict=True) if of == source]:
                runs[source] = run.after_stage(own)
        return attrs.evolve(self, unseeded=tuple(runs), n_stages_done=self.n_stages_done + 1)

    @property
    def revision(self) -> int:
        return self.method.revision

    def seconds_per_path(self) -> float:
        return float(np.mean([run.seconds_per_path() or 0.0 for run in self.runs]))

    def frame_times(self) -> tuple[Array, dict[str, str]]:
        return self.runs[0].frame_times()

    def settings(self) -> dict[str, Any]:
        first = self.runs[0]
        shared = {k: v for k, v in first.settings().items() if k not in ("reactant", "product")}
        own = {"dt": first.longest_step, "method": self.method}
        return shared | settings_of(self.network) | own

    def probes(self) -> Array:
        return np.vstack([run.probes() for run in self.runs])

    def fingerprint(self, x: Array) -> Array:
        return np.array([run.fingerprint(x) + np.zeros(len(x)) for run in self.runs])

    @property
    def working_bytes(self) -> int:
        return max(run.working_bytes for run in self.runs)

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        return self.runs[0].suited(observers)

    def explain(self, error: Exception) -> None:
        self.runs[0].explain(error)

    def mock_paths(self, n_paths: int) -> list[Group]:
        return [self._labelled(group, 0) for group in self.runs[0].mock_paths(n_paths)]

    def describe(self) -> Mapping[str, tuple[str, str]]:
        own = {k: v for k, v in self.runs[0].describe().items() if k not in summary.BY_PAIR}
        return own | summary.LABELS

    def measure(self, paths: "xr.Dataset") -> dict[str, Any]:
        first = self.runs[0]
        return {"dt": min(run.context.dt for run in self.runs), **first.about_the_frames()}

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        return summary.Summary(self.network, self.exits, self.runs, paths).variables()

    def conclude(self, paths: "xr.Dataset") -> dict[str, Any]:
        return summary.Summary(self.network, self.exits, self.runs, paths).conclusion().attributes()


def network_sampler(
    network: Network,
    method: Method,
    stepper: Dynamics | Integrator | None,
    dt: float,
    n_frames: int,
    block_size: int | None,
) -> NetworkSampler:
    with one_thread_per_library():
        exits = method.exits(network)
    runs = [reactive_sampler(way, own, stepper, dt, n_frames, None) for own, way in exits.runs]
    size = math.ceil(block_size / len(runs)) if block_size else runs[0].block_size
    return NetworkSampler(
        context=runs[0].context,
        network=network,
        method=method,
        exits=exits,
        unseeded=tuple(attrs.evolve(run, block_size=size) for run in runs),
        n_frames=n_frames,
        block_size=size * len(runs),
    )
