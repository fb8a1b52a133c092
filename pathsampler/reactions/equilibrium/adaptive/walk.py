"""One population's round of the reaction's own dynamics, under a fixed bias."""

import itertools
import math
import time
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions import cells
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.dynamics.bias import MOST_MOVE, Bias
from pathsampler.reactions.dynamics.cells import CellDynamics
from pathsampler.reactions.dynamics.choice import described_by
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.reactions.process import mobility
from pathsampler.systems.space import AtomSpace, nearest_shift, space_of

Part = Mapping[str, np.ndarray]

STRIDE = 10  # steps of the user's dt from one state check to the next
# A call of an engine costs over 100 steps of a small molecule. The numbers bound its memory.
_CHECKS_AT_ONCE, _NUMBERS_AT_ONCE = 300, 2_000_000
_CHECKS_UNWATCHED = 100  # before the guard sees a walker, or a barostat's molecules are gathered
# Per step of the user's dt. Equilibrium does not depend on them, and these mix well.
_COLLISIONS = 1 / 500, 1 / 100
_WALL = 1.0  # kT per node², past the first and the last
_ENERGIES = 16  # that are computed in a round, for each walker
_HOT_RUNS = 40  # of preheating, half of them at the hottest
_HOT_CHECKS = 100  # in each
_TETHER = 4.0  # nodes, within which a walker is held meanwhile
_POINTS_ON_THE_LINE = 60
_LEVELLED = 0.01  # of the coordinate's slope on the way


@attrs.frozen(eq=False, kw_only=True)
class Setup(Target):
    populations: int
    walkers: int
    crossings: int
    hottest: float
    #: Frames from the reactant to the product, shape (n, dof), for the walkers to begin at.
    path: Array | None

    def first_cells(self, *shape: int) -> Array | None:
        """The system's cell for so many walkers, if a barostat changes it."""
        cell = cells.cell_of(self.reaction.system) if self.traits.has_barostat else None
        return None if cell is None else np.tile(cell, (*shape, 1, 1))

    @property
    def preheats(self) -> bool:
        """Only a small molecule by itself may be heated."""
        space = space_of(self.reaction.potential)
        is_alone = isinstance(space, AtomSpace) and space.cell is None
        return is_alone and not self.traits.is_very_costly and self.hottest > 1


@attrs.frozen(eq=False, repr=False)
class Round:
    setup: Setup
    #: In kT by node. Walkers sample exp(−βU + bias).
    bias: Array
    #: Each walker's position, and its last between the two ends: shape (population, walker, dof).
    x: Array
    #: That is in the system's own cell.
    on_the_way: Array
    #: The label of the state that each was last in, shape (population, walker).
    last_state: np.ndarray
    #: How many state checks it takes, and how many lie between the frames that are kept (0: none).
    n_checks: int
    frame_spacing: int = 0
    #: How many checks came before it.
    age: int = 0
    #: Each walker's cell, shape (population, walker, 3, 3), if the system has a barostat.
    cell: Array | None = attrs.field(default=None, kw_only=True)


def groups(n_populations: int) -> tuple[np.ndarray, np.ndarray]:
    """Which populations begin in the product; and which are preheated, if any are."""
    number = np.arange(n_populations)
    return number % 2 == 1, number // 2 % 2 == 1


def walk(round_: Round, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    setup, grid, reaction = round_.setup, round_.setup.grid, round_.setup.reaction
    divisor = context.stages["step"].divisor if "step" in context.stages else 1
    users_dt = divisor * context.dt
    divisor = max(divisor, _divisor_for_the_bias(round_, users_dt))
    start, on_the_way, n_forces = round_.x[task.index], round_.on_the_way[task.index].copy(), 0
    if not round_.age and setup.preheats and groups(setup.populations)[1][task.index]:
        start = np.array([_preheated(setup, task, x, users_dt / divisor / 2) for x in start])
        on_the_way, n_forces = start.copy(), _HOT_RUNS * _HOT_CHECKS * STRIDE * len(start)
    bias = grid.as_bias(-reaction.kT * round_.bias, reaction.kT * _WALL)
    task = _under(bias, setup, task, reaction.kT, users_dt, users_dt / divisor)

    began, cell = time.perf_counter(), None if round_.cell is None else round_.cell[task.index]
    state, last_state = task.start(start, cell), round_.last_state[task.index].copy()
    counts, crossings, spacing = np.zeros(grid.n_nodes), 0, round_.frame_spacing
    frames, owners, broken = [start[:0]], [np.empty(0, dtype=int)], [start[:0]]
    kept_cells = [np.empty((0, 3, 3))]
    for first, last in itertools.pairwise(_pauses(round_, start.size)):
        task.report(first / round_.n_checks)
        state, x = task.advance(state, last - first, stride=STRIDE * divisor)
        if (cell := task.cells(state)) is not None:
            x[-1] = state[:, 0] = cells.gathered(reaction, x[-1], cell)
        is_intact = np.ones(len(start), dtype=bool)
        if setup.intact:
            for frame in x[::-_CHECKS_UNWATCHED]:
                broken.append(frame[is_broken := is_intact & ~setup.intact(frame)])
                is_intact &= ~is_broken
        if not is_intact.all():  # they begin again, and the verdict counts them
            again = setup.starts[last_state[~is_intact]]
            state[~is_intact] = task.start(again, setup.first_cells(len(again)))
        if not len(sound := np.flatnonzero(is_intact)):
            continue
        points = (x := x[:, sound]).reshape(-1, reaction.dof)
        s, labels = grid(points), reaction.states.label(points).reshape(x.shape[:2])
        counts += grid.tally(s[grid.covers(s)])
        visited = _latest(np.vstack([last_state[sound], labels]), labels != NO_STATE)
        crossings += int(np.count_nonzero(np.diff(visited, axis=0)))
        last_state[sound] = visited[-1]
        is_between = grid.is_on_the_way(s).reshape(x.shape[:2])
        if spacing:
            kept = x[-(first + 1) % spacing :: spacing]
            frames.append(kept.reshape(-1, reaction.dof).copy())
            owners.append(np.tile(sound, len(kept)))
            kept_cells += [] if cell is None else [cell[sound]] * len(kept)
        if cell is not None:  # which is known for the last point alone
            x = cells.rescaled(reaction.system, x[-1], cell[sound])[None]
            is_between = is_between[-1:]
        on_the_way[sound] = _latest(np.vstack([on_the_way[None, sound], x]), is_between)[-1]
    seen = {"position": np.concatenate(frames), "walker": np.concatenate(owners)}
    seen |= {} if cell is None else {"cell": np.concatenate(kept_cells)}
    return {
        **(_kept(round_, bias, seen, task.rng) if spacing else {}),
        **({} if cell is None else {"last_cell": np.asarray(task.cells(state))}),
        "last": positions(state),
        "on_the_way": on_the_way,
        "last_state": last_state,
        "counts": counts,
        "crossings": crossings,
        "broken": np.concatenate(broken),
        "n_forces": n_forces + task.n_forces,
        "seconds": time.perf_counter() - began,
    }


def _pauses(round_: Round, n_numbers: int) -> list[int]:
    """The checks at which calls of the dynamics begin and end. A cell is known only there."""
    at_once = int(np.clip(_NUMBERS_AT_ONCE // n_numbers, 1, _CHECKS_AT_ONCE))
    gaps = [at_once]
    if round_.cell is not None:
        gaps = [min(at_once, _CHECKS_UNWATCHED), round_.frame_spacing or round_.n_checks]
    return sorted({round_.n_checks}.union(*(range(0, round_.n_checks, gap) for gap in gaps)))


def _latest(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each time and walker, the last of its values that `counts`. The first row always does."""
    row = np.arange(len(values))[:, None] * np.vstack([np.zeros_like(counts[:1]), counts])
    return values[np.maximum.accumulate(row), np.arange(values.shape[1])]


def _divisor_for_the_bias(round_: Round, dt: float) -> int:
    """So that a step moves the coordinate by little, where the walkers are and on the way."""
    setup, reaction = round_.setup, round_.setup.reaction
    here = _slopes(setup, round_.x.reshape(-1, reaction.dof))
    slope = max(np.median(here), np.median(_slopes_on_the_way(setup)))
    if reaction.mass is None:
        return math.ceil(2 * dt * (slope / MOST_MOVE) ** 2)
    return math.ceil(np.sqrt(reaction.kT) * slope * dt / MOST_MOVE)


def _slopes(setup: Setup, x: Array) -> Array:
    """|∇s| at each point, in the metric of the motion."""
    gradient = np.broadcast_to(np.nan_to_num(setup.grid.with_gradient(x)[1]), x.shape)
    return np.sqrt(gradient**2 @ mobility(setup.reaction))


def _slopes_on_the_way(setup: Setup) -> Array:
    """At the points of the straight line between the ends that are nearest to each node."""
    grid, line = setup.grid, np.linspace(setup.starts[0], setup.starts[1], _POINTS_ON_THE_LINE)
    nearest = np.abs(grid(line) - np.flatnonzero(grid.routes[0])[:, None]).argmin(axis=1)
    return _slopes(setup, line[nearest])


def are_on_a_plateau(round_: Round) -> bool:
    """Whether every walker is where the coordinate has levelled off, and no bias can move it."""
    typical = np.median(_slopes_on_the_way(round_.setup))
    x = round_.x.reshape(-1, round_.x.shape[-1])
    return bool((_slopes(round_.setup, x) < _LEVELLED * typical).all())


def _under(bias: Bias, setup: Setup, task: Task, kT: float, users_dt: float, dt: float) -> Task:
    """`task`, with the dynamics of the walkers."""
    if (collisions := setup.reaction.collision_rate) is not None:
        collisions = np.clip(collisions, *np.divide(_COLLISIONS, users_dt))
    reaction = attrs.evolve(setup.reaction, kT=kT, collision_rate=collisions)
    dynamics = described_by(reaction, setup.potential, bias)
    if setup.traits.has_barostat and isinstance(dynamics, CellDynamics):
        dynamics = dynamics.at_constant_pressure()
    return attrs.evolve(task, context=attrs.evolve(task.context, dynamics=dynamics, dt=dt))


def _preheated(setup: Setup, task: Task, start: Array, dt: float) -> Array:
    """Where heating and cooling take a walker, held near its end. It may find another valley."""
    grid, x = setup.grid, start
    away = nearest_shift(np.arange(grid.n_nodes) - grid(x[None]), grid.period)
    for kT in setup.reaction.kT * setup.hottest ** np.linspace(2, 0, _HOT_RUNS).clip(max=1):
        tether = grid.as_bias(kT * (away / _TETHER) ** 2 / 2, kT)
        hot = _under(tether, setup, task, kT, dt, dt)
        seen = hot.advance(hot.start(x[None]), _HOT_CHECKS, check=False, stride=STRIDE)[1][:, 0]
        # Its last sound point would lie on the very edge, so a run that goes wrong is undone whole.
        if is_sound := np.isfinite(seen).all() and (not setup.intact or setup.intact(seen).all()):
            x = seen[-1]
    return x if is_sound else start


def _kept(round_: Round, bias: Bias, seen: Part, rng: np.random.Generator) -> dict[str, ArrayLike]:
    """The frames; and for some, the ``level`` of the biased energy, to see whether it drifts.

    They are thinned a little, so that they follow a bias that is linear between the nodes.
    """
    setup, grid, kT = round_.setup, round_.setup.grid, round_.setup.reaction.kT

    def excess(s: Array) -> Array:
        return grid.read(round_.bias, s) + bias.at(s.clip(0, grid.n_nodes - 1))[0] / kT

    most = excess(np.arange(grid.n_nodes, dtype=float)).max(initial=0.0)
    is_kept = np.log(rng.random(len(seen["walker"]))) < excess(grid(seen["position"])) - most
    kept = {name: values[is_kept] for name, values in seen.items()}
    if not len(x := kept["position"]):
        return {**kept, "s": np.empty(0), "level": np.empty(0)}
    x = setup.turned(x)
    s, some = grid(x), np.arange(0, len(x), math.ceil(len(x) / _ENERGIES / setup.walkers))
    typical = cells.rescaled(setup.potential, x[some], cells.some(kept.get("cell"), some))
    level = setup.potential.energy(typical) / kT - grid.read(round_.bias, s[some])
    return {**kept, "position": x, "s": s, "level": level}
