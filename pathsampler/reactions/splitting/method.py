"""Splitting: its pilot, a population for each block, and what it adds to a result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from pathsampler._support import Array, name_of, validate, xr
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.errors import NonFinitePathError, ShotError
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.endless import refuse_tiny_step
from pathsampler.reactions.method import Exits, Method, ReactivePath, Stage
from pathsampler.reactions.network import Network
from pathsampler.reactions.recrossing import Recrossings
from pathsampler.reactions.splitting import checks, pilot, rates
from pathsampler.reactions.splitting.paths import end_on_the_boundaries, evenly, times
from pathsampler.reactions.splitting.pilot import Options, Plan
from pathsampler.reactions.splitting.population import Population
from pathsampler.reactions.splitting.walk import Progress
from pathsampler.reactions.state_checks import Motion
from pathsampler.reactions.ways_out import Coordinates, check_coordinates, one_coordinate, ways_out
from pathsampler.results.checks.base import Finding
from pathsampler.results.rates import per
from pathsampler.systems.space import space_of
from pathsampler.systems.traits import refuse_barostat

_MOST_EXTINCT = 20  # in a row
_BYTES_PER_NUMBER = 500  # of a walker's position: its leg keeps about 64 points
_MOST_RUN_ON = 400  # arrivals of each population, to see whether they stay


@attrs.frozen(eq=False, repr=False)
class Splitting(Method):
    r"""True reactive paths and their rate in any dimension, from forward steps alone.

    It needs no potential and no time reversal, so it serves a `VectorField`, or any `Dynamics`.
    Walkers leave the reactant with a flux Φ. Those that reach the next interface of `coordinate`
    before they fall back are copied, and so on to the product:

    .. math:: k = \Phi \prod_i P(\lambda_{i+1} \mid \lambda_i)

    (Allen, Valeriani and ten Wolde, J. Phys. Condens. Matter 21, 463102, 2009). A pilot places the
    interfaces so that a quarter of the walkers pass each. Then every block of 25 paths comes from
    an independent population, so more paths give a smaller error; 100 is the least for a verdict.

    The step is divided until it resolves the paths. Each population is also run with a step four
    times as long, and a third of the difference is added to the error. That is left out for
    molecules, and for a dynamics that ignores ``dt``.

    With inertia, only the share of the arrivals that then stay in the product counts in the rate.

    Adds ``duration``, ``log_weight`` and ``population`` (path); ``rate`` and ``mean_duration``,
    with standard errors; and ``n_forces``, the number of steps. ``reverse_rate`` and ``frequency``
    are NaN.

    Parameters
    ----------
    coordinate : Coordinate or callable, or a mapping of them, optional
        It should change steadily along the paths. If the product has no point, it must rise. The
        default is the distance from the reactant's point. For a `Network`, give one for all states,
        or each state's by its name.
    walkers : int, optional
        At each interface of a population. By default there are enough for its paths to descend from
        about 30 walkers, up to 64,000, or fewer in many dimensions; for a molecule, 200.
    max_steps : int
        A walker that takes more between two interfaces raises `TrappedPathError`.

    Examples
    --------
    >>> field = ps.VectorField(("x - x^3 + 1.5*y", "-y + 1.5*(x - x^3)"), ("x", "y"))
    >>> ends = ps.Ball((-1, 0), 0.2), ps.Ball((1, 0), 0.2)
    >>> reaction = ps.Reaction(field, *ends, diffusion=0.025)
    >>> paths = ps.Simulation(reaction, ps.Splitting(), dt=0.005).run(200, seed=0)
    >>> print(f"{paths.rate:.0e}")
    2e-05
    """

    coordinate: Coordinates | None = None
    walkers: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field_or_none(validate.count, 16)
    )
    max_steps: int = attrs.field(default=2_000_000, kw_only=True, converter=validate.COUNT)

    remedy = "give Splitting a better coordinate, or more walkers"
    revision = 1

    def __attrs_post_init__(self) -> None:
        check_coordinates(self.coordinate)

    def prepare(self, context: ReactionContext) -> Options:
        refuse_barostat(context.system, "Splitting")
        progress = Progress.of(context.reaction, one_coordinate(self.coordinate))
        needed = _BYTES_PER_NUMBER * (self.walkers or 0) * context.reaction.dof
        if needed > (room := available_bytes()):
            raise TooLargeError(
                f"{self.walkers:,} walkers need {readable(needed)}, and {readable(room)} is free. "
                "Lower walkers in Splitting."
            )
        refuse_tiny_step(context, self.max_steps)
        return Options(progress, self.walkers, self.max_steps)

    def exits(self, network: Network) -> Exits:
        ways = ways_out(network, self.coordinate)
        return Exits([(attrs.evolve(self, coordinate=own), reaction) for own, reaction in ways])

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        placing = partial(pilot.run, context.prepared(self))
        return [Stage("pilot", 1, placing, Plan.of, title="placing interfaces")]

    def time_step(self, context: ReactionContext) -> float:
        return context.dt / (context.stages["pilot"].divisor if context.stages else 1)

    def paths_per_block(self, context: ReactionContext) -> int:
        return 25

    def seconds_per_path(self, context: ReactionContext) -> float:
        return context.stages["pilot"].seconds / self.paths_per_block(context)

    def sample(self, task: Task, context: ReactionContext) -> Iterator[ReactivePath]:
        plan: Plan = context.stages["pilot"]
        walk, tried = plan.walk(context.prepared(self), task, context.dt), list[float]()
        # One that dies out has no paths to give, but counts in the rate, and in the verdict.
        while not (
            population := Population(walk, plan.basin, plan.size).finish(plan.interfaces)
        ).flux:
            tried.append(population.time)
            if len(tried) == _MOST_EXTINCT:
                raise pilot.died_out(f"{len(tried)} populations in a row died out")
        flux, time, returning, tracks = population.outcome(len(task.paths))
        end_on_the_boundaries(context.reaction, tracks, plan.motion)
        variables = {
            "reactant_time": time + sum(tried),
            "returning_share": returning,
            "n_ancestors": population.n_ancestors,
            "n_extinct": len(tried),
            **(self._coarse(task, plan) if plan.checks_its_step else {}),
        }
        if plan.motion is Motion.INERTIAL:
            duration = walk.interval * float(np.median([track.checks[-1] for track in tracks]))
            recrossings = Recrossings(task, duration, plan.stride, self.max_steps)
            kappa = recrossings.add(population.passages(min(plan.size // 4, _MOST_RUN_ON)))
            variables |= {
                "lasting_share": np.nan_to_num(kappa.value),
                "state_memory_share": kappa.memory,
            }
        variables["population_forces"] = task.n_forces
        for track, gap in map(evenly, tracks):
            yield ReactivePath(
                track.x,
                np.log(flux),
                variables=variables,
                population=task.index,
                stride=gap * plan.stride,
                time=walk.interval * times(track, plan.motion),
            )

    def _coarse(self, task: Task, plan: Plan) -> dict[str, float]:
        """The same with longer steps. If those fail, the verdict says that the error is unknown."""
        walk = plan.walk(task.context.prepared(self), task, pilot.COARSER * task.context.dt)
        try:
            population = Population(walk, plan.basin, plan.size).finish(plan.interfaces)
            flux, time, _, tracks = population.outcome(2 * len(task.paths))
        except (NonFinitePathError, ShotError):
            flux, time, tracks = np.nan, np.nan, []
        length = sum(times(track, plan.motion)[-1] / len(tracks) for track in tracks)
        return {"coarse_flux": flux, "coarse_time": time, "coarse_duration": walk.interval * length}

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        n_forces = rates.by_population(paths, "population_forces").sum()
        return rates.summary(paths) | {"n_forces": n_forces + context.stages["pilot"].n_forces}

    def describe(self, context: ReactionContext) -> Mapping[str, tuple[str, str]]:
        unit = space_of(context.system).time_unit
        return {
            "reactant_time": (
                "its population's time last in the reactant, over that in its core",
                "1",
            ),
            "returning_share": ("its population's share of reactions that miss the core", "1"),
            "lasting_share": ("its population's share of arrivals that stay in the product", "1"),
            "state_memory_share": (
                "its population's share of controls that remember their state",
                "1",
            ),
            "n_ancestors": ("effective number of ancestors in its population", "1"),
            "n_extinct": ("populations that died out before its own", "1"),
            "coarse_flux": ("its population's flux, with longer steps", per(unit)),
            "coarse_time": ("reactant_time, with longer steps", "1"),
            "coarse_duration": ("its population's mean duration, with longer steps", unit),
            "population_forces": ("steps that its population took", "1"),
            "n_forces": ("steps in all", "1"),
        }

    def measure(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        progress = context.prepared(self).progress
        return checks.measure(context.stages["pilot"], progress, paths, context.dt)

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        return checks.judge(paths)

    def fingerprint(self, x: Array, context: ReactionContext) -> Array:
        reaction, progress = context.reaction, context.prepared(self).progress
        return progress(x) + reaction.reactant(x) - 2.0 * reaction.product(x)

    def __repr__(self) -> str:
        return f"Splitting({'' if self.coordinate is None else name_of(self.coordinate)})"
