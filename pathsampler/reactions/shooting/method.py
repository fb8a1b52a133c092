"""Shooting: its stages in order, and what it adds to a result."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, name_of, xr
from pathsampler.reactions import cells
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.endless import refuse_tiny_step
from pathsampler.reactions.equilibrium import timestep
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.legs import refuse_irreversible
from pathsampler.reactions.method import Exits, Method, ReactivePath, Stage
from pathsampler.reactions.network import Network
from pathsampler.reactions.shooting import balance, checks, free_energy, pilot, rates, search, shots
from pathsampler.reactions.shooting.groundwork import Groundwork
from pathsampler.reactions.shooting.setup import Options, Setup, budget_for, check, set_up
from pathsampler.reactions.ways_out import one_coordinate, ways_out
from pathsampler.results.checks.base import Finding


@attrs.frozen(eq=False, repr=False)
class Shooting(Options, Method):
    r"""True reactive paths and their rate in any dimension, from forces alone.

    A point is drawn from :math:`\rho\varphi`, and two independent legs of plain dynamics run from
    it until each reaches a region. If they reach different ones, they are joined. Then

    .. math:: w = \frac{1}{\int \varphi\,dt}, \qquad
              \nu = \langle\varphi\rangle\, \frac{\sum w}{2\, N_\text{shots}}

    (Hummer, J. Chem. Phys. 120, 516, 2004). ρ comes from an `Equilibrium`, as weighted points in
    independent populations. φ flattens ρ along `coordinate`, times the chance, from pilot shots,
    that a shot reacts. Errors come from the populations' scatter, and from the time step, which is
    divided until its share is under 3 %.

    The rate is κν over the chance of having last been in the reactant, which needs only the
    reactant's basin and the barrier. The transmission coefficient κ is 1 unless, with inertia, a
    hot system swings back. If the product's free energy is unknown, as in an escape,
    ``reverse_rate`` and ``frequency`` are NaN.

    A shot that lingers where φ is large would weigh little. So it is continued only with a
    probability in proportion to its weight, and weighs more if it is. That keeps the ensemble exact
    and the weights nearly even.

    The dynamics must obey detailed balance for the reaction's potential and kT. A given `Dynamics`
    is tested for that.

    Adds ``duration``, ``log_weight``, ``population``, ``n_shots`` and ``shot_forces`` (path), the
    rates of `solve_kinetics` with standard errors, and ``n_forces``. Also ``free_energy`` and
    ``free_energy_error`` (shooting_coordinate), which is 0 at its lowest on the reactant's side.

    Parameters
    ----------
    coordinate : Coordinate or callable, or a mapping of them, optional
        It must tell the two regions apart, and may be periodic. The default is the progress along
        the line between the regions' points. If the product has no point, pushing along the
        coordinate must lead there. For a `Network`, give one for all states, or each state's by
        its name; the default is the greatest progress from the state towards any other.
    window : (float, float), optional
        Sample only this range of the coordinate, which every path must cross. The rates are then
        NaN.
    committed : (float, float), optional
        Values outside `window`, so far down that no shot returns from past them. Shots that will
        not react then stop there, which pays if the way on to a region is long. A path that does
        return raises.
    equilibrium : Equilibrium, optional
        Such as an `Ensemble` of your own frames. The default is `AdaptiveBias` if a force is
        costly and the system can take biased steps with inertia, and otherwise
        `PopulationAnnealing`. The result's attribute ``equilibrium`` names it.
    populations, walkers, heating, hottest : optional
        For the default equilibrium; see `PopulationAnnealing`. `AdaptiveBias` cannot take
        `heating`, and for each of `walkers` it makes three ``crossings``, which are worth as much.
    max_steps : int
        A shot that takes more raises `TrappedPathError`.
    """

    revision = 4

    @property
    def remedy(self) -> str:  # type: ignore[override]
        return self.equilibrium.remedy if self.equilibrium else "raise walkers in Shooting"

    def prepare(self, context: ReactionContext) -> Setup | None:
        """None until the product has a point."""
        reaction, potential = context.reaction, context.potential
        refuse_irreversible(context, "Shooting")
        check(reaction, self)
        refuse_tiny_step(context, self.max_steps)
        return None if reaction.product.point is None else set_up(reaction, potential, self)

    def exits(self, network: Network) -> Exits:
        if self.window:
            raise ValueError("A window gives no rates, so it cannot serve a Network. Leave it out.")
        ways = ways_out(network, self.coordinate)
        return Exits([(attrs.evolve(self, coordinate=own), reaction) for own, reaction in ways])

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        stages = []
        if context.reaction.product.point is None:
            pushing = partial(search.push, self), partial(search.completed, self)
            stages.append(
                Stage("search", 1, *pushing, title="search for the product, which may end sooner")
            )
        if (setup := self._setup(context)) is None:
            return stages
        stages += setup.equilibrium.stages(setup.target, context)
        if (samples := context.stages.get("equilibrium")) is None:
            return stages
        if all(stage.name != "step" for stage in stages):  # walkers that take steps need it sooner
            stages.append(timestep.stage(samples.target, partial(_spread, samples)))
        if not (context.dynamics.reversible and setup.equilibrium.is_exact):
            stages.append(Stage("balance", 1, partial(balance.test, setup), title="balance tests"))
        trials = partial(pilot.shoot, setup), partial(pilot.ShootingPoints.of, setup)
        stages.append(Stage("pilot", 1, *trials, title="pilot shots"))
        is_inertial = "step" in context.stages and context.stages["step"].is_inertial
        if is_inertial and not samples.target.grid.windowed:
            stages.append(Stage("recrossings", 1, shots.transmission))
        return stages

    def _setup(self, context: ReactionContext) -> Setup | None:
        return context.prepared(self) or context.stages.get("search")

    def time_step(self, context: ReactionContext) -> float:
        return context.dt / (context.stages["step"].divisor if "step" in context.stages else 1)

    def paths_per_block(self, context: ReactionContext) -> int:
        return budget_for(context.reaction, self).block_size

    def seconds_per_path(self, context: ReactionContext) -> float:
        return context.stages["pilot"].seconds_per_path

    def sample(self, task: Task, context: ReactionContext) -> Iterable[ReactivePath]:
        return shots.Shots(task, len(task.paths)).paths()

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, Any]:
        work = Groundwork.of(context)
        found = rates.estimate(paths, work)
        n_forces = work.n_forces + round(float(paths["shot_forces"].sum()))
        profile = free_energy.profile(work.samples, work.points.setup.target.grid)
        if any(name in paths for name in profile):  # an observer had the name first
            profile = {}
        return {**found, "n_forces": n_forces, **profile}

    def describe(self, context: ReactionContext) -> Mapping[str, tuple[str, str]]:
        return {
            "population": ("label of the population that the path's shot came from", "1"),
            "n_shots": ("shots since the previous path", "1"),
            "shot_forces": ("the path's share of its block's force evaluations", "1"),
            "is_intact": ("whether no atom swapped places, and no centre inverted", "1"),
            "n_forces": ("force evaluations in all", "1"),
        }

    def measure(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        return checks.measure(Groundwork.of(context), paths, context.dt)

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        return checks.judge(paths)

    def fingerprint(self, x: Array, context: ReactionContext) -> Array:
        reaction, setup = context.reaction, context.prepared(self)
        place = setup.target.grid if setup else one_coordinate(self.coordinate)
        assert place is not None
        return place(x) + reaction.reactant(x) - 2.0 * reaction.product(x)

    def __repr__(self) -> str:
        parts = [] if self.coordinate is None else [name_of(self.coordinate)]
        parts += [f"window={self.window}"] if self.window else []
        parts += [f"equilibrium={type(self.equilibrium).__name__}"] if self.equilibrium else []
        return f"Shooting({', '.join(parts)})"


def _spread(samples: Samples, rng: np.random.Generator) -> Array:
    chosen, system = samples.spread(rng, len(samples.x)), samples.target.reaction.system
    return cells.rescaled(system, samples.x[chosen], cells.some(samples.cell, chosen))
