"""What a check is given, and what it finds.

A check is a module with either or both of these functions.

``measure(run) -> dict``
    Runs once, while the potential is at hand. Its numbers become attributes of the result.
``judge(paths) -> iterator of Finding``
    Reads a result alone, so that it works on a stored file too.

Either one returns nothing for a kind of result that it does not concern.
"""

import enum
from functools import cached_property

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.samplers.base import Sampler
from pathsampler.samplers.images import AllImages
from pathsampler.samplers.stepping import Stepping

#: Fewer frames than this say too little of where the paths went.
FEWEST_FRAMES = 11


class Verdict(enum.IntEnum):
    """From best to worst. A result gets the worst of its findings."""

    RELIABLE = 0
    RELIABLE_ONLY_WITH_WEIGHTS = 1
    UNCHECKED = 2
    STEERED = 3
    UNRELIABLE = 4

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@attrs.frozen
class Finding:
    #: A row of the diagnosis. With no summary there is no row.
    topic: str
    summary: str | None = None
    verdict: Verdict = Verdict.RELIABLE
    advice: str | None = None
    #: Whether the run itself gives the advice, as a warning.
    warns: bool = False


def fault(topic: str, advice: str, summary: str | None = None) -> Finding:
    """A finding that the paths are wrong."""
    return Finding(topic, summary, Verdict.UNRELIABLE, advice, warns=True)


class Run:
    """A finished run, as a measure sees it."""

    def __init__(self, sampler: Sampler, paths: "xr.Dataset") -> None:
        self.sampler, self.paths = sampler, paths
        self.problem, self.context = sampler.problem, sampler.context
        #: The sampler, if it steps a bridge.
        self.stepping = sampler if isinstance(sampler, Stepping) else None
        if isinstance(sampler, AllImages):
            self.stepping = sampler.likeliest

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """Points of the first few paths, shape (path, point, dof), and their times."""
        n = min(32 if self.problem.dof <= 100 else 4, self.paths.sizes["path"])
        if self.stepping and self.sampler.n_frames < min(FEWEST_FRAMES, self.context.n_steps + 1):
            return self.stepping.glimpse(range(n), 2 * FEWEST_FRAMES)
        x = self.paths["position"].variable[:n].values
        return x.reshape(*x.shape[:2], -1), self.paths["time"].values

    @cached_property
    def points(self) -> Array:
        """Some of those at random, shape (n, dof): as many as second differences can afford."""
        x = self.sample[0].reshape(-1, self.problem.dof)
        size = min(len(x), 4000, 24 + 200_000 // self.problem.dof**2)
        return x[np.random.default_rng(0).choice(len(x), max(size, 3), replace=len(x) < 3)]
