"""One walker's round of the reaction's own dynamics, under a fixed bias."""

import math
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler._support.rigid import superpose
from pathsampler.dynamics.base import positions
from pathsampler.dynamics.bias import MOST_MOVE, Bias
from pathsampler.dynamics.choice import described_by
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.looks import NEITHER, PRODUCT, REACTANT
from pathsampler.methods.shooting.setup import Setup
from pathsampler.potentials.space import nearest_shift
from pathsampler.problems.reaction import mobility

Part = Mapping[str, np.ndarray]

STRIDE = 10  # steps of the user's dt from one look to the next
_LOOKS_AT_ONCE, _NUMBERS_AT_ONCE = 100, 2_000_000
# Per step of the user's dt. Equilibrium does not depend on them, and these mix well.
_COLLISIONS = 1 / 500, 1 / 100
_WALL = 1.0  # kT per node², past the first and the last
_ENERGIES = 16  # that are computed in a round
_SCOUTS_RUNS, _SCOUTS_LOOKS = 40, 100  # half are at the hottest; and the looks in each
_POINTS_ON_THE_LINE = 60
_LEVELLED = 0.01  # of the coordinate's speed on the way
_SCOUTS_REACH = 4.0  # nodes


@attrs.frozen(eq=False, repr=False)
class Round:
    setup: Setup
    #: In kT by node. Walkers sample exp(−βU + bias).
    bias: Array
    #: Each walker's position; its last between the two ends; and the region that it was last in.
    x: Array
    on_the_way: Array
    last_region: np.ndarray
    #: How many looks it takes, and how many lie between the frames that are kept (0: none is).
    n_looks: int
    frame_spacing: int = 0
    #: How many looks came before it.
    age: int = 0


def groups(n_walkers: int) -> tuple[np.ndarray, np.ndarray]:
    """Which walkers begin in the product; and which are scouts, if there are any."""
    number = np.arange(n_walkers)
    return number % 2 == 1, number // 2 % 2 == 1


def walk(round_: Round, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    setup, grid, reaction = round_.setup, round_.setup.grid, round_.setup.reaction
    divisor = context.stages["step"].divisor if "step" in context.stages else 1
    users_dt = divisor * context.dt
    divisor = max(divisor, math.ceil(_speed(round_) * users_dt / MOST_MOVE))
    start, on_the_way, n_forces = round_.x[task.index], round_.on_the_way[task.index], 0
    if not round_.age and setup.has_scouts and groups(len(round_.x))[1][task.index]:
        start = on_the_way = _scouted(setup, task, start, users_dt / divisor / 2)
        n_forces = _SCOUTS_RUNS * _SCOUTS_LOOKS * STRIDE
    bias = grid.as_bias(-reaction.kT * round_.bias, reaction.kT * _WALL)
    task = _under(bias, setup, task, reaction.kT, users_dt, users_dt / divisor)

    state, frames = task.start(start[None]), [np.empty((0, reaction.dof))]
    s, strays, visited = [np.empty(0)], [], round_.last_region[[task.index]]
    spacing = round_.frame_spacing
    at_once = int(np.clip(_NUMBERS_AT_ONCE // reaction.dof, 1, _LOOKS_AT_ONCE))
    for first in range(0, round_.n_looks, at_once):
        n_looks = min(at_once, round_.n_looks - first)
        state, x = task.advance(state, n_looks, stride=STRIDE * divisor)
        if setup.intact and not setup.intact(x[-1])[0]:
            # It is no longer the user's system, so it begins again. The verdict counts these.
            strays.append(x[-1, 0])
            state = task.start(setup.starts[[int(visited[-1] == PRODUCT)]])
            continue
        s.append(grid(x := x[:, 0]))
        on_the_way = np.vstack([on_the_way, x[grid.is_on_the_way(s[-1])][-1:]])[-1]
        regions = REACTANT * reaction.reactant(x) + PRODUCT * reaction.product(x)
        visited = np.append(visited, regions[regions != NEITHER])
        if spacing:
            frames.append(x[-(first + 1) % spacing :: spacing].copy())
    nodes = np.concatenate(s)
    return {
        **(_kept(round_, bias, np.concatenate(frames), task.rng) if spacing else {}),
        "last": positions(state)[0],
        "on_the_way": on_the_way,
        "last_region": visited[-1],
        "counts": grid.tally(nodes[grid.covers(nodes)]),
        "crossings": np.count_nonzero(np.diff(visited)),
        "strays": np.reshape(strays, (-1, reaction.dof)),
        "n_forces": n_forces + task.n_forces,
    }


def _speed(round_: Round) -> float:
    """The coordinate's thermal speed, in nodes: where the walkers are, or else on the way."""
    here, on_the_way = _speeds(round_.setup, round_.x), _speeds_on_the_way(round_.setup)
    return float(max(np.median(here), np.median(on_the_way)))


def _speeds(setup: Setup, x: Array) -> Array:
    slopes = np.nan_to_num(setup.grid.with_gradient(x)[1])
    return np.sqrt(setup.reaction.kT * slopes**2 @ mobility(setup.reaction))


def _speeds_on_the_way(setup: Setup) -> Array:
    """At the points of the straight line between the ends that are nearest to each node."""
    grid, line = setup.grid, np.linspace(setup.starts[0], setup.starts[1], _POINTS_ON_THE_LINE)
    nearest = np.abs(grid(line) - np.flatnonzero(grid.routes[0])[:, None]).argmin(axis=1)
    return _speeds(setup, line[nearest])


def are_on_a_plateau(round_: Round) -> bool:
    """Whether every walker is where the coordinate has levelled off, and no bias can move it."""
    typical = np.median(_speeds_on_the_way(round_.setup))
    return bool((_speeds(round_.setup, round_.x) < _LEVELLED * typical).all())


def _under(bias: Bias, setup: Setup, task: Task, kT: float, users_dt: float, dt: float) -> Task:
    """`task`, with the dynamics of the walkers."""
    collisions = np.clip(setup.reaction.collision_rate, *np.divide(_COLLISIONS, users_dt))
    reaction = attrs.evolve(setup.reaction, kT=kT, collision_rate=collisions)
    dynamics = described_by(reaction, setup.potential, bias)
    return attrs.evolve(task, context=attrs.evolve(task.context, dynamics=dynamics, dt=dt))


def _scouted(setup: Setup, task: Task, start: Array, dt: float) -> Array:
    """Where heating and cooling take a walker, held near its end. It may find another valley."""
    grid, x = setup.grid, start
    away = nearest_shift(np.arange(grid.n_nodes) - grid(x[None]), grid.period)
    for kT in setup.reaction.kT * setup.hottest ** np.linspace(2, 0, _SCOUTS_RUNS).clip(max=1):
        tether = grid.as_bias(kT * (away / _SCOUTS_REACH) ** 2 / 2, kT)
        hot = _under(tether, setup, task, kT, dt, dt)
        seen = hot.advance(hot.start(x[None]), _SCOUTS_LOOKS, check=False, stride=STRIDE)[1][:, 0]
        # Its last sound point would lie on the very edge, so a run that goes wrong is undone whole.
        if is_sound := np.isfinite(seen).all() and (not setup.intact or setup.intact(seen).all()):
            x = seen[-1]
    return x if is_sound else start


def _kept(round_: Round, bias: Bias, x: Array, rng: np.random.Generator) -> dict[str, ArrayLike]:
    """The frames; and for some, the ``level`` of the biased energy, to see whether it drifts.

    They are thinned a little, so that they follow a bias that is linear between the nodes.
    """
    setup, grid, kT = round_.setup, round_.setup.grid, round_.setup.reaction.kT

    def excess(s: Array) -> Array:
        return grid.read(round_.bias, s) + bias.at(s.clip(0, grid.n_nodes - 1))[0] / kT

    most = excess(np.arange(grid.n_nodes, dtype=float)).max(initial=0.0)
    x = x[np.log(rng.random(len(x))) < excess(grid(x)) - most]
    if not len(x):
        return {"position": x, "s": np.empty(0), "level": np.empty(0)}
    if setup.is_free:  # so that paths can be averaged and viewed
        home = setup.reaction.reactant.point.reshape(-1, 3)
        x = superpose(x.reshape(len(x), -1, 3), home).reshape(x.shape)
    s, some = grid(x), slice(None, None, math.ceil(len(x) / _ENERGIES))
    level = setup.potential.energy(x[some]) / kT - grid.read(round_.bias, s[some])
    return {"position": x, "s": s, "level": level}
