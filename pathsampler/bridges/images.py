"""Paths to every periodic copy of the end: each path draws its copy, and is a bridge to it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.grid.images import image_shares
from pathsampler.bridges.effective import EffectivePotential
from pathsampler.bridges.noise import stream_states
from pathsampler.bridges.refining import Refining
from pathsampler.bridges.stepping import Stepping
from pathsampler.run.observers.base import Stretch
from pathsampler.run.sampler import Group, Tick
from pathsampler.systems.space import periods_of

_LEFT_OUT = 1e-4  # the share of all the copies that get no paths
_MOST_WORK = 1e9


@attrs.frozen(eq=False)
class _Copy:
    winding: np.ndarray
    share: float
    context: Context


@attrs.frozen(slots=False, eq=False, kw_only=True)
class AllImages(Stepping):
    """The shares come from a sweep. Weights allow for them, so they need only be roughly right."""

    effective: EffectivePotential
    #: Filled by `prepare`, the likeliest first. Shared by the copies of this that have other seeds.
    copies: list[_Copy] = attrs.field(factory=list)

    def prepare(self) -> None:
        self._find_copies()
        for copy in self.copies:
            Stepping.prepare(self._to(copy))

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        uniform = stream_states(self.seed, paths, purpose=1)[:, 0] / 2.0**64
        chosen = np.cumsum([copy.share for copy in self.copies])[:-1].searchsorted(uniform)
        for index in np.unique(chosen):
            copy, some = self.copies[index], np.asarray(paths)[chosen == index].tolist()
            group = self._to(copy).group(some, tick)
            variables = {"winding": np.tile(copy.winding, (len(some), 1)), **group.variables}
            if "log_weight" in variables:
                variables["log_weight"] = variables["log_weight"] - np.log(copy.share)
            yield Group(some, _with_choice(group.stretches, copy.share), variables)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"images": "all"}

    def mock_paths(self, n_paths: int) -> list[Group]:
        winding = np.zeros((n_paths, self.problem.dof), dtype=int)
        (group,) = super().mock_paths(n_paths)
        return [group._replace(variables={"winding": winding, **group.variables})]

    def dimensions(self) -> Mapping[str, tuple[str, ...]]:
        return {"winding": ("path", "dof")}

    def describe(self) -> Mapping[str, tuple[str, str]]:
        return {"winding": ("periods from the given end to the path's", "1"), **super().describe()}

    def measure(self, paths: "xr.Dataset") -> dict[str, Any]:
        """The checks look at the bridge to the likeliest copy."""
        self._find_copies()
        return Stepping.measure(self._to(self.copies[0]), paths)

    def _to(self, copy: _Copy) -> Stepping:
        return attrs.evolve(self, context=copy.context)

    def _find_copies(self) -> None:
        if self.copies:
            return
        bridge, context = self.problem, self.context
        windings, shares, resolved = image_shares(context, _LEFT_OUT, _MOST_WORK)
        if not resolved:
            if isinstance(self, Refining) and not self.refiner.reports_weights:
                raise ValueError(
                    "Refined paths carry no weights, so images='all' needs the copies' shares from "
                    "a grid, and this bridge is too large for one. Use Annealing()."
                )
            shares = np.sqrt(shares) / np.sqrt(shares).sum()  # a guess should err on the wide side
        order = np.argsort(-shares, kind="stable")
        order = order[: np.cumsum(shares[order]).searchsorted(1 - _LEFT_OUT) + 1]
        periods, copies = periods_of(bridge.potential, bridge.dof), []
        kept = shares[order] / shares[order].sum()
        for winding, share in zip(windings[order], kept, strict=True):
            one = attrs.evolve(bridge, end=bridge.end + winding * periods, images="given")
            copies.append(_Copy(winding, share, Context(one, self.effective, context.n_steps)))
        self.copies[:] = copies


@attrs.frozen(slots=False, eq=False, kw_only=True)
class RefiningAllImages(AllImages, Refining):
    """The paths to each copy are refined apart."""


def _with_choice(stretches: Iterator[Stretch], share: float) -> Iterator[Stretch]:
    """Count the choice of the copy in the density with which the paths were drawn."""
    first = next(stretches)
    if first.log_density is not None:
        first = attrs.evolve(first, log_density=first.log_density + np.log(share))
    yield first
    yield from stretches
