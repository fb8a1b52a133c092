"""What a bridge's checks are given."""

from collections.abc import Callable, Sequence
from functools import cached_property

from pathsampler._support import Array, xr
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel
from pathsampler.results.checks.base import FEWEST_FRAMES, Run


class BridgeRun(Run):
    problem: Bridge

    def __init__(
        self,
        context: Context,
        drift: DriftModel,
        paths: "xr.Dataset",
        step_again: Callable[[Sequence[int], int], tuple[Array, Array]],
    ) -> None:
        super().__init__(context.bridge, paths)
        self.context, self.drift, self._step_again = context, drift, step_again

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """Where few frames were kept, the first paths are stepped again."""
        if self.paths.sizes["time"] < min(FEWEST_FRAMES, self.context.n_steps + 1):
            return self._step_again(range(self.n_sampled), 2 * FEWEST_FRAMES)
        return super().sample
