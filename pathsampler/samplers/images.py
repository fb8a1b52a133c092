"""Paths to every periodic copy of the end: each path draws its copy, and is a bridge to it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.context import Context
from pathsampler.drifts.grid.images import image_shares
from pathsampler.effective import EffectivePotential
from pathsampler.noise import stream_states
from pathsampler.observers.base import Observer, Stretch
from pathsampler.potentials.space import periods_of
from pathsampler.problems.bridge import Bridge
from pathsampler.samplers.base import Group, Sampler, Tick
from pathsampler.samplers.refining import Refining
from pathsampler.samplers.stepping import Stepping

_LEFT_OUT = 1e-4  # the share of all the copies that get no paths
_MOST_WORK = 1e9


@attrs.frozen(eq=False)
class _Copy:
    winding: np.ndarray
    share: float
    context: Context


@attrs.frozen(eq=False, kw_only=True)
class AllImages(Sampler):
    """The shares come from a sweep. Weights allow for them, so they need only be roughly right."""

    #: The sampler of the bridge as given.
    given: Stepping
    effective: EffectivePotential
    #: Filled by `prepare`, the likeliest first. Shared by the copies of this that have other seeds.
    copies: list[_Copy] = attrs.field(factory=list)

    @property
    def problem(self) -> Bridge:
        return self.given.problem

    @property
    def magnifies_rounding(self) -> bool:  # type: ignore[override]
        return self.given.magnifies_rounding

    @property
    def format_version(self) -> int:  # type: ignore[override]
        return self.given.format_version

    @property
    def likeliest(self) -> Stepping:
        self._find_copies()
        return self._to(self.copies[0])

    def prepare(self) -> None:
        self._find_copies()
        for copy in self.copies:
            self._to(copy).prepare()

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        uniform = stream_states(self.seed, paths, purpose=1)[:, 0] / 2.0**64
        chosen = np.cumsum([copy.share for copy in self.copies])[:-1].searchsorted(uniform)
        for index in np.unique(chosen):
            copy, some = self.copies[index], np.asarray(paths)[chosen == index].tolist()
            for group in self._to(copy).sample(some, tick):
                variables = {"winding": np.tile(copy.winding, (len(some), 1)), **group.variables}
                if "log_weight" in variables:
                    variables["log_weight"] = variables["log_weight"] - np.log(copy.share)
                yield Group(some, _with_choice(group.stretches, copy.share), variables)

    def frame_times(self) -> tuple[Array, dict[str, str]]:
        return self.given.frame_times()

    def settings(self) -> dict[str, Any]:
        return self.given.settings() | {"images": "all"}

    def probes(self) -> Array:
        return self.given.probes()

    @property
    def working_bytes(self) -> int:
        return self.given.working_bytes

    def mock_paths(self, n_paths: int) -> list[Group]:
        winding = np.zeros((n_paths, self.problem.dof), dtype=int)
        group = self.given.mock_paths(n_paths)[0]
        return [group._replace(variables={"winding": winding, **group.variables})]

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        return self.given.suited(observers)

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        return self.given.summarize(paths)

    def explain(self, error: Exception) -> None:
        self.given.explain(error)

    def dimensions(self) -> Mapping[str, tuple[str, ...]]:
        return {"winding": ("path", "dof")}

    def describe(self) -> Mapping[str, tuple[str, str]]:
        return {
            "winding": ("periods from the given end to the path's", "1"),
            **self.given.describe(),
        }

    def _to(self, copy: _Copy) -> Stepping:
        return attrs.evolve(self.given, context=copy.context, seed=self.seed)

    def _find_copies(self) -> None:
        if self.copies:
            return
        bridge, context = self.problem, self.given.context
        windings, shares, resolved = image_shares(context, _LEFT_OUT, _MOST_WORK)
        if not resolved:
            if isinstance(self.given, Refining) and not self.given.refiner.reports_weights:
                raise ValueError(
                    "Refined paths carry no weights, so images='all' needs the copies' shares from "
                    "a grid, and this bridge is too large for one. Use Annealing()."
                )
            shares = np.sqrt(shares) / np.sqrt(shares).sum()  # a guess should err on the wide side
        order = np.argsort(-shares, kind="stable")
        order = order[: np.cumsum(shares[order]).searchsorted(1 - _LEFT_OUT) + 1]
        periods, copies = periods_of(bridge.potential, bridge.dof), []
        for winding, share in zip(
            windings[order], shares[order] / shares[order].sum(), strict=True
        ):
            one = attrs.evolve(bridge, end=bridge.end + winding * periods, images="given")
            copies.append(_Copy(winding, share, Context(one, self.effective, context.n_steps)))
        self.copies[:] = copies


def _with_choice(stretches: Iterator[Stretch], share: float) -> Iterator[Stretch]:
    """Count the choice of the copy in the density with which the paths were drawn."""
    for i, stretch in enumerate(stretches):
        drawn = i == 0 and stretch.log_density is not None
        yield (
            attrs.evolve(stretch, log_density=stretch.log_density + np.log(share))
            if drawn
            else stretch
        )
