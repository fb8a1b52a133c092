"""From a `Simulation`'s choices to a bridge's sampler."""

import math
from collections.abc import Sequence
from typing import Any

from pathsampler._support import validate
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.context import Context, evaluator_of
from pathsampler.bridges.drifts.base import DriftModel
from pathsampler.bridges.drifts.paper import LineDrift
from pathsampler.bridges.effective import EffectivePotential
from pathsampler.bridges.images import AllImages, RefiningAllImages
from pathsampler.bridges.integrators import Integrator
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.bridges.refining import Refining
from pathsampler.bridges.stepping import Stepping
from pathsampler.errors import warn
from pathsampler.run.observers.base import Observer
from pathsampler.systems.traits import gives_forces_alone


def bridge_sampler(
    bridge: Bridge,
    drift: DriftModel,
    integrator: Integrator,
    refiner: Refiner | None,
    effective: EffectivePotential,
    dt: float,
    n_frames: int,
    block_size: int | None,
) -> Stepping:
    # The allowance keeps rounding in duration / dt from adding a step.
    n_steps, gaps = max(math.ceil(bridge.duration / dt * (1 - 1e-12)), 1), n_frames - 1
    n_steps = n_steps if n_steps < gaps else -(-n_steps // gaps) * gaps
    context = Context(bridge, effective, n_steps)
    fields: dict[str, Any] = {"context": context, "drift": drift, "integrator": integrator}
    if refiner is None:
        size = block_size or evaluator_of(context).batch or min(max(2600 // bridge.dof, 4), 256)
    else:
        size = block_size or validate.count(refiner.group_size(context), "group_size")
        fields["refiner"] = refiner
    kind: type[Stepping] = Stepping if refiner is None else Refining
    if bridge.images == "all":
        kind, fields["effective"] = AllImages if refiner is None else RefiningAllImages, effective
    return kind(**fields, n_frames=min(n_frames, n_steps + 1), block_size=size)


def refuse_endless_differences(
    bridge: Bridge, drift: DriftModel, refiner: Refiner | None, observers: Sequence[Observer]
) -> None:
    """An engine gives forces alone, one point at a time, and V takes 2 · dof of them."""
    if not gives_forces_alone(bridge.potential):
        return
    cost = (
        f"The potential gives forces alone, so V takes {2 * bridge.dof} finite "
        "differences at every point"
    )
    remedy = "Use a Reaction with Shooting, which needs one force a step."
    if refiner or isinstance(drift, LineDrift):
        part = type(refiner or drift).__name__
        raise ValueError(f"{cost}, and {part} needs thousands of forces per step. {remedy}")
    if any(isinstance(observer, Action | PathWeight) for observer in observers):
        warn(f"{cost}, for the action and the weights. {remedy}")
