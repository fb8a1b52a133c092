"""Which sampler serves which problem and method. A new sampler gets a row in `_BUILDERS`."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from pathsampler._support import validate
from pathsampler._support.libraries import one_thread_per_library
from pathsampler.context import Context, evaluator_of
from pathsampler.drifts.base import DriftModel
from pathsampler.drifts.grid.drift import ExactGrid
from pathsampler.drifts.line import LineDrift
from pathsampler.effective import EffectivePotential
from pathsampler.errors import warn
from pathsampler.integrators import EulerMaruyama
from pathsampler.kinetics.field import tabulate
from pathsampler.kinetics.solution import solved
from pathsampler.observers.action import Action, PathWeight
from pathsampler.potentials.engine import engine_of
from pathsampler.problems.bridge import Bridge
from pathsampler.problems.reaction import Reaction
from pathsampler.reaction_context import ReactionContext
from pathsampler.samplers.base import Sampler
from pathsampler.samplers.committed import Committed
from pathsampler.samplers.images import AllImages
from pathsampler.samplers.reactive import with_errors
from pathsampler.samplers.refining import Refining
from pathsampler.samplers.shots import Shots
from pathsampler.samplers.stepping import Stepping
from pathsampler.shooting.method import Shooting
from pathsampler.shooting.plan import plan_for


class Choices(Protocol):
    """The fields of a `Simulation`."""

    def __getattr__(self, name: str) -> Any: ...


def _bridge_sampler(choices: Choices) -> Sampler:
    bridge, refiner, gaps = choices.bridge, choices.refiner, choices.n_frames - 1
    # The allowance keeps rounding in duration / dt from adding a step.
    n_steps = max(math.ceil(bridge.duration / choices.dt * (1 - 1e-12)), 1)
    n_steps = n_steps if n_steps < gaps else -(-n_steps // gaps) * gaps
    effective = choices.effective_potential or EffectivePotential(bridge.potential, bridge.kT)
    _refuse_endless_differences(choices)
    context = Context(bridge, effective, n_steps)
    fields: dict[str, Any] = {
        "context": context,
        "drift": choices.drift,
        "integrator": choices.integrator,
        "n_frames": min(choices.n_frames, n_steps + 1),
        "seed": 0,
    }
    if refiner is None:
        size = (
            choices.block_size
            or evaluator_of(context).batch
            or min(max(2600 // bridge.dof, 4), 256)
        )
        sampler = Stepping(**fields, block_size=size)
    else:
        size = choices.block_size or validate.count(refiner.group_size(context), "group_size")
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


def _refuse_endless_differences(choices: Choices) -> None:
    """An engine gives forces alone, one point at a time, and V takes 2 · dof of them."""
    if not (engine := engine_of(choices.bridge.potential)):
        return
    cost = (
        f"{type(engine).__name__} gives forces alone, so V takes {2 * choices.bridge.dof} finite "
        "differences at every point"
    )
    remedy = "Use a Reaction with Shooting, which needs one force a step."
    if choices.refiner or isinstance(choices.drift, LineDrift):
        part = type(choices.refiner or choices.drift).__name__
        raise ValueError(f"{cost}, and {part} needs thousands of forces per step. {remedy}")
    if any(isinstance(observer, Action | PathWeight) for observer in choices.observers):
        warn(f"{cost}, for the action and the weights. {remedy}")


def _reaction_fields(choices: Choices, dt: float, block_size: int) -> dict[str, Any]:
    given = {
        "integrator": type(choices.integrator) is not EulerMaruyama,
        "refiner": choices.refiner,
        "effective_potential": choices.effective_potential,
    }
    for name in (name for name, value in given.items() if value):
        raise ValueError(
            f"{name} is for a Bridge. A Reaction's method has its own steps; leave it out."
        )
    return {
        "context": ReactionContext(choices.bridge, dt),
        "method": choices.drift,
        "n_frames": choices.n_frames,
        "block_size": choices.block_size or block_size,
        "seed": 0,
    }


def _committed_sampler(choices: Choices) -> Sampler:
    reaction, method = choices.bridge, choices.drift
    _reaction_fields(choices, choices.dt, 1)  # refuse before the work
    with one_thread_per_library():
        solution = solved(reaction, method.box, method.spacing, method.max_bytes)
    numbers = with_errors(solution.numbers, solution.errors)
    # Halved until the frames of a typical path fall on different steps.
    halvings = math.ceil(math.log2(choices.dt * 3 * choices.n_frames / numbers["mean_duration"]))
    fields = _reaction_fields(choices, choices.dt / 2 ** max(halvings, 0), 128)
    return Committed(
        **fields,
        field=tabulate(reaction, solution.committor),
        numbers=numbers,
        measures=solution.measures,
    )


def _shooting_sampler(choices: Choices) -> Sampler:
    fields = _reaction_fields(choices, choices.dt, 1)
    plan = plan_for(choices.bridge, fields["context"].potential, choices.drift, choices.dt)
    fields["block_size"] = choices.block_size or plan.effort.block_size
    return Shots(**fields, plan=plan)


_BUILDERS: dict[tuple[type, type], Callable[[Choices], Sampler]] = {
    (Bridge, DriftModel): _bridge_sampler,
    (Reaction, ExactGrid): _committed_sampler,
    (Reaction, Shooting): _shooting_sampler,
}


def builder_for(problem: Any, method: Any) -> Callable[[Choices], Sampler]:
    """The function that makes this pair's sampler, with a seed of 0. Raises if there is none."""
    for (problem_type, method_type), build in _BUILDERS.items():
        if isinstance(problem, problem_type) and isinstance(method, method_type):
            return build
    if isinstance(method, Shooting) and isinstance(problem, Bridge):
        raise TypeError("Shooting joins regions, so it needs a Reaction, not a Bridge.")
    if isinstance(problem, Reaction):
        raise TypeError(
            f"A Reaction needs ExactGrid() in up to 3 dimensions, or Shooting(); got {method!r}."
        )
    validate.instance(
        problem, Bridge, "bridge", "Bridge(potential, start, end, ...), or a Reaction"
    )
    return validate.instance(method, DriftModel, "drift", "BarrierCrossing()")  # which raises
