"""Which sampler serves which problem and method. A new sampler gets a row in `_BUILDERS`."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from pathsampler import _validate
from pathsampler.bridge import Bridge
from pathsampler.context import Context
from pathsampler.drifts.base import DriftModel
from pathsampler.effective import EffectivePotential
from pathsampler.samplers.base import Sampler
from pathsampler.samplers.images import AllImages
from pathsampler.samplers.refining import Refining
from pathsampler.samplers.stepping import Stepping


class Choices(Protocol):
    """The fields of a `Simulation`."""

    def __getattr__(self, name: str) -> Any: ...


def _bridge_sampler(choices: Choices) -> Sampler:
    bridge, refiner, gaps = choices.bridge, choices.refiner, choices.n_frames - 1
    # The allowance keeps rounding in duration / dt from adding a step.
    n_steps = max(math.ceil(bridge.duration / choices.dt * (1 - 1e-12)), 1)
    n_steps = n_steps if n_steps < gaps else -(-n_steps // gaps) * gaps
    effective = choices.effective_potential or EffectivePotential(bridge.potential, bridge.kT)
    context = Context(bridge, effective, n_steps)
    fields: dict[str, Any] = {
        "context": context,
        "drift": choices.drift,
        "integrator": choices.integrator,
        "n_frames": min(choices.n_frames, n_steps + 1),
        "seed": 0,
    }
    if refiner is None:
        size = choices.block_size or min(max(2600 // bridge.dof, 4), 256)
        sampler = Stepping(**fields, block_size=size)
    else:
        size = choices.block_size or _validate.count(refiner.group_size(context), "group_size")
        sampler = Refining(**fields, block_size=size, refiner=refiner)
    if bridge.images != "all":
        return sampler
    shared: dict[str, Any] = {
        "context": context,
        "n_frames": sampler.n_frames,
        "block_size": size,
        "seed": 0,
    }
    return AllImages(**shared, given=sampler, effective=effective)


_BUILDERS: dict[tuple[type, type], Callable[[Choices], Sampler]] = {
    (Bridge, DriftModel): _bridge_sampler,
}


def builder_for(problem: Any, method: Any) -> Callable[[Choices], Sampler]:
    """The function that makes this pair's sampler, with a seed of 0. Raises if there is none."""
    for (problem_type, method_type), build in _BUILDERS.items():
        if isinstance(problem, problem_type) and isinstance(method, method_type):
            return build
    _validate.instance(problem, Bridge, "bridge", "Bridge(potential, start, end, ...)")
    _validate.instance(method, DriftModel, "drift", "BarrierCrossing()")
    raise AssertionError
