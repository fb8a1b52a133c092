"""Finding a point in a product that was given none, by pushing along the coordinate."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.regions import Region
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.choice import described_by
from pathsampler.reactions.shooting.setup import Options, Setup, set_up
from pathsampler.reactions.ways_out import one_coordinate
from pathsampler.systems.space import nearest_shift

_CHECKS, _STRIDE = 50, 4  # in one push
# The force, in kT per thermal width of the coordinate. A well of 100 kT gives way at about 8.
_FORCES = np.geomspace(0.2, 40, 80)


def push(options: Options, task: Task, context: ReactionContext) -> dict[str, Array | int]:
    """Push both ways, a little harder each time, and see also where each would then relax to."""
    reaction, coordinate = context.reaction, one_coordinate(options.coordinate)
    assert coordinate is not None
    start = reaction.reactant.point.reshape(1, -1)
    known = options.equilibrium.known_points(reaction) if options.equilibrium else start[:0]
    if len(known) and len(inside := known[reaction.product(known)]):
        typical = inside[np.argsort(coordinate(inside))[len(inside) // 2]]
        return {"position": typical, "n_forces": 0}
    task.advance(task.start(start), _CHECKS)  # a step that blows up here is a mistake
    plain = [_run(task, start[0], None)]
    for _ in range(3):
        plain.append(_run(task, plain[-1][-1], None))
    values = coordinate(np.concatenate(plain[1:]))
    width = np.std(nearest_shift(values - values[0], coordinate.period or 0.0))
    farthest = {1: plain[-1][-1], -1: plain[-1][-1]} if width > 0 else {}
    for done, force in enumerate(_FORCES * reaction.kT / (width or 1.0)):
        task.report(done / len(_FORCES))
        for way, x in farthest.items():
            pushed = _run(task, x, _slope(coordinate, x, way * 1e4 * width, force))
            pushed = pushed[np.isfinite(pushed).all(axis=1)]
            if len(pushed) and (entered := reaction.product(pushed)).any():
                pushed = pushed[: entered.argmax() + 1]  # or it may be driven past the nearest well
            farthest[way] = pushed[-1] if len(pushed) else x
            seen = np.concatenate([_run(task, farthest[way], None)[::-1], pushed])
            seen = seen[np.isfinite(seen).all(axis=1)]
            if len(seen) and (inside := seen[reaction.product(seen)]).size:
                return {"position": inside[0], "n_forces": task.n_forces}
    low, high = np.sort(coordinate(np.array([*farthest.values(), start[0]])))[[0, -1]]
    raise ValueError(
        f"Pushing the coordinate from {values[0]:.3g} as far as {low:.3g} and {high:.3g} did not "
        "lead into the product. Give the product a point, or give another coordinate."
    )


def _slope(coordinate: Coordinate, x: Array, length: float, force: float) -> Bias:
    """A constant force, in the direction of `length`, over half of that to either side of x."""
    if period := coordinate.period:
        length = np.copysign(period / 4, length)
    table = -abs(length) * force * np.array([0, 1, 2, 1, 0])
    return Bias(coordinate, coordinate(x[None])[0] - length, length, table, bool(period))


def _run(task: Task, x: Array, bias: Bias | None) -> Array:
    """The points of a short run from x, shape (check, dof)."""
    context = task.context
    dynamics = described_by(context.reaction, context.potential, bias)
    state = dynamics.start(x[None].copy(), task.rng)
    task.tick()
    task.n_forces += _CHECKS * _STRIDE
    return dynamics.strides(state, context.dt, _CHECKS, _STRIDE, task.rng)[1][:, 0]


def completed(
    options: Options, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
) -> Setup:
    product = Region(context.reaction.product, parts[0]["position"])
    reaction = attrs.evolve(context.reaction, product=product)
    return set_up(reaction, context.potential, options, int(parts[0]["n_forces"]))
