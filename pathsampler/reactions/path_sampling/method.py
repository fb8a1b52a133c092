"""PathSampling: its stages in order, and what it adds to a result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import validate, xr
from pathsampler.io.frames import Frames, FramesLike, frames_of
from pathsampler.reactions import cells, timestep
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.endless import refuse_tiny_step
from pathsampler.reactions.given import for_shots, refuse_another_system, transitions
from pathsampler.reactions.legs import refuse_irreversible
from pathsampler.reactions.method import Exits, Method, ReactivePath, Stage
from pathsampler.reactions.network import Network
from pathsampler.reactions.path_sampling import beginning, burn_in
from pathsampler.reactions.path_sampling.beginning import Begun, Setup
from pathsampler.reactions.path_sampling.checks import Mixed
from pathsampler.reactions.path_sampling.guides import Guide
from pathsampler.results.checks.base import Finding, attributes_of
from pathsampler.results.checks.weights import Populations
from pathsampler.results.rates import RATES, with_errors
from pathsampler.results.weights import families, ratio_of_means
from pathsampler.systems.space import periods_of
from pathsampler.systems.traits import traits_of


class _Sizes(NamedTuple):
    #: And how many of them move in one task.
    chains: int
    together: int
    #: Of the chains, in a block; and the paths that each gives, one after another.
    branches: int
    laps: int


#: By the cost of a force.
_SIZES = {
    "low": _Sizes(64, 64, 256, 4),
    "high": _Sizes(8, 1, 8, 1),
    "very high": _Sizes(8, 1, 1, 1),
}
_FADING = 16  # of the variance that a chain's branches share, in each correlation time
_POPULATIONS = 16  # at most, which the chains are shared among for the errors
_MOST_TRIAL_POINTS = 1000  # for the time step, if a force is costly


@attrs.frozen(eq=False, repr=False, init=False)
class PathSampling(Method):
    r"""True reactive paths from one first path, with no coordinate: transition path sampling.

    Each of several chains holds a path. A move picks one of its points, draws new velocities
    there, and runs the dynamics both ways until it reaches a region. A trial that joins the two
    regions replaces the path with the chance

    .. math:: \min\left(1,\; \frac{\int_\text{old} \varphi\,dt}{\int_\text{new} \varphi\,dt}\right)

    (Bolhuis, Chandler, Dellago and Geissler, Annu. Rev. Phys. Chem. 53, 291, 2002). Points are
    picked in proportion to φ, which is fitted to favour those from which shots go either way.

    The chains first move until they have forgotten the first path, and agree. They then branch, and
    each branch gives a path once in a correlation time. ``effective_sample_size`` says how many
    independent paths these are worth. The time step is divided as in `Shooting`.

    The dynamics must be reversible. Adds ``duration``, ``population`` and ``shot_forces`` (path),
    ``mean_duration`` with its error, and ``n_forces``. The rates are NaN: `find_mechanism` gives a
    coordinate from these paths, and `Shooting` along that gives the rate.

    Parameters
    ----------
    first_path, *more_paths : array_like of shape (frame, dof), path, or mdtraj.Trajectory
        Frames that lead from one region to the other. They need not follow the dynamics: a
        straight line, a steered run or a hot one will do. A file is one that `read_ensemble`
        takes. Every transition in them is used.
    chains : int, optional
        The default is 64, or 8 if a force is costly.
    hottest : float, optional
        Over the reaction's temperature. Half of the chains begin from runs that are up to so hot,
        to find other channels. The default is the limit in the system's `Traits`, but 1, which is
        off, in a periodic box.
    max_moves : int
        That each chain may take before any path is kept.
    max_steps : int
        A shot that takes more raises `TrappedPathError`.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> reaction = ps.Reaction(ps.DoubleWell(), *ends, kT=0.15, friction=1)
    >>> method = ps.PathSampling(np.linspace([-1], [1], 20))
    >>> paths = ps.Simulation(reaction, method, dt=0.005).run(100, seed=0)
    >>> print(f"{paths.mean_duration:.0f}")
    1
    """

    first_paths: tuple[Frames, ...]
    chains: int | None
    hottest: float | None
    max_moves: int
    max_steps: int

    remedy = "raise chains in PathSampling"

    def __init__(
        self,
        first_path: FramesLike,
        *more_paths: FramesLike,
        chains: int | None = None,
        hottest: float | None = None,
        max_moves: int = 2048,
        max_steps: int = 2_000_000,
    ) -> None:
        self.__attrs_init__(  # type: ignore[attr-defined]
            tuple(frames_of(one, "first_path") for one in (first_path, *more_paths)),
            validate.optional(validate.count)(chains, "chains", 4),
            validate.optional(validate.positive)(hottest, "hottest"),
            validate.count(max_moves, "max_moves", 48),
            validate.count(max_steps, "max_steps"),
        )

    def prepare(self, context: ReactionContext) -> Setup:
        reaction, traits = context.reaction, traits_of(context.potential)
        refuse_irreversible(context, "PathSampling")
        refuse_tiny_step(context, self.max_steps)
        guides = self._guides(context)
        in_a_box = cells.cell_of(reaction.system) is not None and not traits.is_solid
        hottest = self.hottest or (1.0 if in_a_box else traits.most_heating(reaction.kT))
        if hottest > 1 and guides[0].cell is not None:
            raise ValueError("Frames with boxes of their own cannot be heated; leave hottest out.")
        sizes = _SIZES[traits.force_cost]
        n_chains, together = self.chains or sizes.chains, sizes.together
        groups = [range(i, min(i + together, n_chains)) for i in range(0, n_chains, together)]
        intact = traits.guard(np.vstack([guide.x[[0, -1]] for guide in guides]))
        return Setup(guides, groups, hottest, intact, self.max_steps, self.max_moves)

    def _guides(self, context: ReactionContext) -> list[Guide]:
        reaction, guides = context.reaction, []
        for frames in self.first_paths:
            x, cell = for_shots(frames, reaction, "first_path")
            for passage in transitions(reaction, x, "first_path"):
                guides.append(Guide(x[passage], cells.some(cell, passage)))
        if any(guide.cell is not None for guide in guides):
            own = np.asarray(cells.cell_of(reaction.system))
            guides = [Guide(x, np.tile(own, (len(x), 1, 1)) if k is None else k) for x, k in guides]
        for guide in guides:
            refuse_another_system(reaction, cells.rescaled(context.system, *guide), "first_path")
            for axis, period in enumerate(periods_of(reaction.system, reaction.dof)):
                if period and len(guide.x) > 2:  # so that no line between frames goes the long way
                    guide.x[:, axis] = np.unwrap(guide.x[:, axis], period=period)
        return guides

    def exits(self, network: Network) -> Exits:
        raise ValueError("PathSampling gives no rates, so it cannot serve a Network. Use Shooting.")

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        setup: Setup = context.prepared(self)
        begin = partial(beginning.begin, setup), partial(Begun.of, setup)
        most = _MOST_TRIAL_POINTS if traits_of(context.system).is_costly else np.inf
        first = (
            Stage("first paths", len(setup.groups), *begin),
            timestep.stage(beginning.probes, most),
        )
        return [*first, *(burn_in.stages(setup, context) if "step" in context.stages else ())]

    def time_step(self, context: ReactionContext) -> float:
        return context.dt / (context.stages["step"].divisor if "step" in context.stages else 1)

    def paths_per_block(self, context: ReactionContext) -> int:
        sizes = _SIZES[traits_of(context.system).force_cost]
        return sizes.branches * sizes.laps

    def seconds_per_path(self, context: ReactionContext) -> float:
        chains = burn_in.burnt_in(context)
        return chains.seconds_per_move * chains.mixed.moves_per_path

    def sample(self, task: Task, context: ReactionContext) -> Iterable[ReactivePath]:
        """Each block branches off the ends of the chains, so that none need wait for another."""
        setup, chains = context.prepared(self), burn_in.burnt_in(context)
        n_branches = _SIZES[traits_of(context.system).force_cost].branches
        sources = [number % setup.n_chains for number in task.paths[:n_branches]]
        paths, mover = [chains.paths[chain] for chain in sources], chains.mover(setup, task)
        # So far from a chain's end that what its paths share adds at most half to their variance.
        first = max(math.ceil(math.log(2 * task.paths.stop / setup.n_chains, _FADING)), 1)
        lap, n_forces = chains.mixed.moves_per_path, 0
        n_moves = lap * (first - 1 + math.ceil(len(task.paths) / len(paths)))
        for move in range(1, n_moves + 1):
            mover.move(paths)
            task.report(move / n_moves)
            if move >= first * lap and move % lap == 0:
                share, n_forces = (task.n_forces - n_forces) / len(paths), task.n_forces
                for chain, path in zip(sources, paths, strict=True):
                    group, variables = chain % _POPULATIONS, {"shot_forces": share}
                    yield attrs.evolve(path, population=group, variables=variables)

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, Any]:
        family, duration = np.asarray(families(paths)), paths["duration"].values
        totals, counts = (np.bincount(family, k).astype(float) for k in (duration, None))
        mean, error = ratio_of_means(totals, counts)
        # The populations' scatter can fall below that of independent paths only by chance.
        error = np.fmax(error, duration.std() / np.sqrt(len(duration)))
        error = np.hypot(error, context.stages["step"].error * mean)
        unknown = dict.fromkeys(RATES, np.nan)
        found = with_errors(unknown | {"mean_duration": mean}, unknown | {"mean_duration": error})
        forces = burn_in.burnt_in(context).n_forces + round(float(paths["shot_forces"].sum()))
        return found | {"n_forces": forces}

    def describe(self, context: ReactionContext) -> Mapping[str, tuple[str, str]]:
        return {
            "population": ("label of the group of chains that the path came from", "1"),
            "shot_forces": ("the path's share of its block's force evaluations", "1"),
            "n_forces": ("force evaluations in all", "1"),
        }

    def measure(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        mixed, step = burn_in.burnt_in(context).mixed, context.stages["step"]
        return attributes_of(
            attrs.evolve(mixed, is_reversible=bool(context.dynamics.reversible)),
            step.record(context.dt),
            Withheld(paths_only=True),
            Populations(min(mixed.n_chains, _POPULATIONS)),
        )

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        return [*Mixed.judge(paths), *timestep.Divided.judge(paths)]

    def __repr__(self) -> str:
        return f"PathSampling({sum(len(frames.x) for frames in self.first_paths):,} frames)"
