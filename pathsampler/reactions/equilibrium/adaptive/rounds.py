"""Rounds of steps: first to learn the bias, and then to sample under it.

All walkers take a round under one fixed bias, and the next round's is made from what they saw. Once
that has settled it is kept, and so are the walkers' points, until they have crossed often enough.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import ShotError
from pathsampler.reactions.cells import rescaled
from pathsampler.reactions.context import ReactionContext
from pathsampler.reactions.equilibrium import timestep
from pathsampler.reactions.equilibrium.adaptive import status
from pathsampler.reactions.equilibrium.adaptive.checks import BROKEN
from pathsampler.reactions.equilibrium.adaptive.profile import Profile
from pathsampler.reactions.equilibrium.adaptive.walk import (
    STRIDE,
    Part,
    Round,
    Setup,
    are_on_a_plateau,
    groups,
    walk,
)
from pathsampler.reactions.equilibrium.bias_grid import BiasGrid
from pathsampler.reactions.equilibrium.samples import MOST_AT_THE_EDGE, Samples
from pathsampler.reactions.equilibrium.target import FARTHEST, running_off
from pathsampler.reactions.method import Stage
from pathsampler.run.progress import expectation

_FIRST_CHECKS, _LONGER = 100, 1.5  # in the first round; and the growth from each to the next
_MOST_STEPS = 2_000_000  # of each walker, unless max_steps is more
_SETTLED, _STILL_GOOD = 1.0, 2.0  # kT by which a bias may be off: to be kept, and to stay so
_HIGHEST = 200.0  # kT
_CHECKS_ON_A_PLATEAU = 10_000  # with no crossing; at that pace, _MOST_STEPS would not be enough
_CHECKS_PER_CROSSING = 200  # at least, since quick crossings are not independent
_TRIAL_POINTS_PER_CROSSING = 33  # for the time step, so that short walks make a short run
_FEWEST_CROSSINGS = 4
_PATIENCE = 3  # times the planned length, for a walker that has not crossed at all
_KEPT_ROUNDS = 12  # about
_KEPT_NUMBERS, _FEWEST_KEPT, _MOST_KEPT = 6_000_000, 1500, 24_000  # in all; and as frames
_KEPT_PER_WALKER = 200  # frames, if that is more
_TRIAL_FRAMES = 32  # of each walker, for the trials of the time step
_CHECKS_PER_CELL = 10  # at least, since the dynamics must pause to tell a frame's own cell
_PAST_AN_OPEN_PRODUCT = 6  # nodes
_HOPELESS_RESTARTS, _RESTARTS_PER_CROSSING = 16, 0.25  # a run that passes both is stopped


@attrs.frozen(eq=False, repr=False)
class Progress(Round):
    """The next round, and what those so far have left."""

    profile: Profile = attrs.field(kw_only=True)
    #: Whether the bias is to be kept.
    is_settled: bool = False
    #: The rounds that count, each with a part for each population.
    kept: tuple[Sequence[Part], ...] = ()
    #: In all rounds: how often a walker crossed, and how often one became another system.
    n_crossings: int = 0
    n_restarts: int = 0
    #: The age at the end of the last round in which a walker crossed.
    last_crossed: int = 0
    #: For all the walkers, on one core.
    seconds_per_check: float = 0.0

    @property
    def crossings(self) -> Array:
        """By each population, in the rounds that count."""
        counts = [[part["crossings"] for part in parts] for parts in self.kept]
        return np.reshape(counts, (-1, len(self.x))).sum(axis=0)

    @property
    def wanted(self) -> int:
        return self.setup.crossings * self.last_state.size

    @property
    def share_done(self) -> float:
        """Of the checks or of the crossings that are asked for, whichever is behind."""
        checks = len(self.kept) * self.n_checks / (_CHECKS_PER_CROSSING * self.setup.crossings)
        return min(checks, self.crossings.sum() / self.wanted)

    @property
    def is_done(self) -> bool:
        enough = 1 if self.crossings.all() else _PATIENCE
        return bool(self.kept) and (self.share_done >= enough or self.checks_left <= 0)

    @property
    def seconds_left(self) -> float:
        """On one core, if the walkers go on crossing as they have."""
        n_kept = len(self.kept)
        n_rounds = n_kept / self.share_done - n_kept if self.share_done else _KEPT_ROUNDS
        return self.seconds_per_check * min(max(n_rounds, 1) * self.n_checks, self.checks_left)

    @property
    def checks_left(self) -> int:
        return max(self.setup.max_steps, _MOST_STEPS) // STRIDE - self.age


def stages(setup: Setup, context: ReactionContext) -> Iterator[Stage]:
    """Up to the first that is not yet done, since each decides what comes after it."""
    progress, done, n = _begun(setup), context.stages, setup.populations

    users_dt = context.dt * (done["step"].divisor if "step" in done else 1)

    def round_(name: str, title: str, gather: Callable[..., object] = _gathered) -> Stage:
        work = partial(walk, progress), partial(gather, progress)
        title = f"walkers: {title}; {status.simulated(progress, users_dt)} so far"
        return Stage(name, n, *work, title=title, so_far=status.table(progress.profile, setup))

    names = (f"round {number}" for number in itertools.count(1))
    while not progress.is_settled:
        yield round_(name := next(names), f"learning the bias, {name}")
        if name not in done:
            return
        progress = done[name]
    progress = attrs.evolve(progress, frame_spacing=math.ceil(progress.n_checks / _TRIAL_FRAMES))
    yield round_("burn-in", "burn-in", _burnt_in)
    if "burn-in" not in done:
        return
    progress, frames = done["burn-in"]
    most = _TRIAL_POINTS_PER_CROSSING * setup.crossings * setup.walkers
    step = timestep.stage(progress.setup, lambda _: frames, most)
    yield attrs.evolve(step, so_far=status.table(progress.profile, setup))
    while not progress.is_done:
        share = min(progress.share_done, 1)
        so_far = f"{share:.0%} sampled, {progress.crossings.sum():.0f} crossings"
        yield round_(name := next(names), so_far + expectation(progress.seconds_left))
        if name not in done:
            return
        progress = done[name]
    yield Stage("equilibrium", 1, lambda *_: {}, partial(_samples, progress))


def _begun(setup: Setup) -> Progress:
    side, grid = groups(setup.populations)[0].astype(int), setup.grid
    if not grid.closed:
        widest = FARTHEST * np.ptp(grid.ends)
        # A solute takes too long to diffuse far through its solvent.
        grid = grid.redrawn(grid.ends[1], widest, 0.0 if setup.traits.is_very_costly else widest)
    # A coordinate cannot lead walkers over all the sites that lie past the product's.
    is_open = setup.traits.is_solid and not grid.closed
    grid = grid.within(*_short_of_the_far_side(grid)) if is_open else grid
    setup = attrs.evolve(setup, grid=grid, is_open=is_open)
    side = side[:, None].repeat(setup.walkers, axis=1)
    unbiased, x, cell = np.zeros(grid.n_nodes), setup.starts[side], setup.first_cells(*side.shape)
    if setup.path is not None:  # each on its own half
        away = np.linspace(0, 0.5, side.size, endpoint=False).reshape(side.shape)
        x = setup.path[np.rint(np.abs(side - away) * (len(setup.path) - 1)).astype(int)]
    profile = Profile.unknown(grid)
    return Progress(setup, unbiased, x, x, side, _FIRST_CHECKS, cell=cell, profile=profile)


def _moved_on(progress: Progress, parts: Sequence[Part]) -> Progress:
    def stacked(name: str) -> np.ndarray:
        return np.array([part[name] for part in parts])

    broken = np.concatenate([part["broken"] for part in parts])
    n_restarts = progress.n_restarts + len(broken)
    n_crossings = progress.n_crossings + int(stacked("crossings").sum())
    if n_restarts > max(_HOPELESS_RESTARTS, _RESTARTS_PER_CROSSING * n_crossings):
        what = BROKEN.format(n_restarts, n_crossings)
        raise ShotError(f"{what} This error's trajectory shows where the last ones ended.", broken)
    n_forces = progress.setup.n_forces + int(stacked("n_forces").sum())
    age = progress.age + progress.n_checks
    return attrs.evolve(
        progress,
        setup=attrs.evolve(progress.setup, n_forces=n_forces),
        profile=progress.profile.with_counts(stacked("counts").sum(axis=0), progress.bias),
        x=stacked("last"),
        cell=None if progress.cell is None else stacked("last_cell"),
        seconds_per_check=stacked("seconds").sum() / progress.n_checks,
        on_the_way=stacked("on_the_way"),
        last_state=stacked("last_state"),
        age=age,
        last_crossed=age if n_crossings > progress.n_crossings else progress.last_crossed,
        n_crossings=n_crossings,
        n_restarts=n_restarts,
    )


def _gathered(before: Progress, parts: Sequence[Part], context: ReactionContext) -> Progress:
    progress, crossings = _moved_on(before, parts), sum(int(part["crossings"]) for part in parts)
    if progress.age > progress.last_crossed + _CHECKS_ON_A_PLATEAU and are_on_a_plateau(progress):
        raise ValueError(
            "Every walker has wandered off where the coordinate is level, so that no bias can lead "
            "it back. Give a coordinate that goes on changing there, such as the distance in place "
            "of a switching function of it; or confine the system with a wall."
        )
    profile, error = progress.profile, _error_of_the_bias(progress, parts)
    is_out_of_time = progress.checks_left < before.age
    if before.is_settled and (error < _STILL_GOOD or is_out_of_time):
        return attrs.evolve(progress, kept=(*progress.kept, parts))
    if np.ptp(profile.bias) > _HIGHEST:
        raise ValueError(
            f"A bias of {_HIGHEST:g} kT along the coordinate has not made walkers cross between "
            "the regions. Give a coordinate that follows the barrier."
        )
    progress = attrs.evolve(_with_its_edges(progress), kept=())
    is_new = (profile.visits >= 1) & (before.profile.visits < 1)
    is_spreading = is_new[profile.route].any() or is_new.sum() > 2
    is_good = error < _SETTLED and crossings >= progress.last_state.size / 2 and not is_spreading
    if before.is_settled or is_good or is_out_of_time:
        return attrs.evolve(progress, is_settled=True)
    # While the bias is still filling wells, short rounds do that soonest.
    growth = 1 if is_spreading else _LONGER
    return attrs.evolve(progress, n_checks=math.ceil(growth * before.n_checks))


def _error_of_the_bias(progress: Progress, parts: Sequence[Part]) -> float:
    """In kT, on the way between the regions and wherever the walkers spent their time."""
    counts, profile = np.sum([part["counts"] for part in parts], axis=0), progress.profile
    by_count = np.argsort(-counts)
    matters = profile.route.copy()
    matters[by_count[: counts[by_count].cumsum().searchsorted(counts.sum() / 2) + 1]] = True
    return float(np.ptp((profile.bias - progress.bias)[matters]) / 2)


def _with_its_edges(progress: Progress) -> Progress:
    """With a new bias. If the product reaches past the nodes, walkers need not go far into it."""
    profile, setup, grid = progress.profile, progress.setup, progress.setup.grid
    if grid.closed:
        return attrs.evolve(progress, bias=profile.bias)
    is_walked = (profile.visits[profile.route] >= 1).all()
    if is_walked and profile.share_at_the_edge(0) > 10 * MOST_AT_THE_EDGE:
        raise running_off()
    if setup.is_open or profile.share_at_the_edge(1) <= MOST_AT_THE_EDGE:
        return attrs.evolve(progress, bias=profile.bias)
    profile = profile.within(*_short_of_the_far_side(grid))
    s = profile.grid(progress.x.reshape(-1, setup.reaction.dof))
    is_covered = profile.grid.covers(s).reshape(progress.last_state.shape)
    cell = setup.first_cells(*is_covered.shape)
    if cell is not None and progress.cell is not None:
        cell[is_covered] = progress.cell[is_covered]
    return attrs.evolve(
        progress,
        cell=cell,
        setup=attrs.evolve(setup, grid=profile.grid, is_open=True),
        profile=profile,
        bias=profile.bias,
        x=np.where(is_covered[..., None], progress.x, progress.on_the_way),
    )


def _short_of_the_far_side(grid: BiasGrid) -> tuple[int, int]:
    """The first and the last node that are needed if the product is open."""
    edge = round(grid.ends[1]) + grid.direction * _PAST_AN_OPEN_PRODUCT
    return (0, edge) if grid.direction > 0 else (edge, grid.n_nodes - 1)


def _burnt_in(
    before: Progress, parts: Sequence[Part], context: ReactionContext
) -> tuple[Progress, Array]:
    """Also some points of the walkers. The rate of their crossings tells how long to sample."""
    progress, system = _moved_on(before, parts), before.setup.reaction.system
    frames = np.concatenate([rescaled(system, k["position"], k.get("cell")) for k in parts])
    crossings = max(sum(int(part["crossings"]) for part in parts), progress.last_state.size / 4)
    least = _CHECKS_PER_CROSSING * progress.setup.crossings
    n_checks = max(min(before.n_checks * progress.wanted / crossings, progress.checks_left), least)
    most = max(_MOST_KEPT, _KEPT_PER_WALKER * progress.last_state.size)
    n_frames = np.clip(_KEPT_NUMBERS // frames.shape[1], _FEWEST_KEPT, most)
    spacing = math.ceil(n_checks * progress.last_state.size / n_frames)
    spacing = spacing if progress.cell is None else max(spacing, _CHECKS_PER_CELL)
    n_checks = spacing * math.ceil(n_checks / _KEPT_ROUNDS / spacing)
    return attrs.evolve(progress, n_checks=n_checks, frame_spacing=spacing), frames


def _samples(progress: Progress, _: Sequence[Part], context: ReactionContext) -> Samples:
    populations = []
    for parts, crossings in zip(zip(*progress.kept, strict=True), progress.crossings, strict=True):
        columns = parts[0].keys() & {"position", "cell", "s", "walker", "level"}
        joined = {k: np.concatenate([part[k] for part in parts]) for k in columns}
        early, late = np.array_split(level := joined.pop("level"), 2)
        report = {
            "mixed": crossings >= _FEWEST_CROSSINGS * progress.setup.walkers,
            "crossings": crossings,
            "energy_drift": (late.mean() - early.mean()) / level.std(),
            "level": level.mean(),
            "level_error": level.std() / np.sqrt(len(level)),
            "restarts": sum(len(part["broken"]) for part in parts),
        }
        populations.append(joined | {name: np.asarray(value) for name, value in report.items()})
    scales, n_crossings = np.ones(len(populations)), progress.crossings.sum()  # as in one long run
    return Samples.of_walkers(progress.setup, populations, progress.bias, scales, n_crossings)
