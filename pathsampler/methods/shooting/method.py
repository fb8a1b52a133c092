"""Shooting: its stages in order, and what it adds to a result."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs

from pathsampler._support import Array, name_of, xr
from pathsampler.checks.base import Finding
from pathsampler.methods.base import Method, ReactivePath, Stage
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.endless import refuse_tiny_step
from pathsampler.methods.shooting import (
    balance,
    checks,
    equilibrium,
    free_energy,
    lead,
    pilot,
    rates,
    reach,
    rounds,
    schedule,
    shots,
    step,
)
from pathsampler.methods.shooting.setup import Options, Setup, check, set_up, sizes_for


@attrs.frozen(eq=False, repr=False)
class Shooting(Options, Method):
    r"""True reactive paths and their rate in any dimension, from forces alone.

    A point is drawn from :math:`\rho\varphi`, and two independent legs of plain dynamics run from
    it until each reaches a region. If they reach different ones, they are joined. Then

    .. math:: w = \frac{1}{\int \varphi\,dt}, \qquad
              \nu = \langle\varphi\rangle\, \frac{\sum w}{2\, N_\text{shots}}

    (Hummer, J. Chem. Phys. 120, 516, 2004). The points come from independent populations of
    walkers, which are cooled under a bias that flattens `coordinate`. φ is that bias times the
    chance, from pilot shots, that a shot reacts. Errors come from the populations' scatter, and
    from the time step, which is divided until its share is under 3 %.

    With OpenMM or ASE, each population is one walker instead, which follows the reaction's own
    dynamics at its temperature. Its bias is learnt in rounds, and is then kept fixed.

    The rate is κν over the chance of having last been in the reactant, which needs only the
    reactant's basin and the barrier. The transmission coefficient κ is 1 unless, with inertia, a
    hot system swings back. If the product cannot be weighed, as in an escape, ``reverse_rate`` and
    ``frequency`` are NaN.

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
    coordinate : Coordinate or callable, optional
        It must tell the two regions apart, and may be periodic. The default is the progress along
        the line between the regions' points. If the product has no point, pushing along the
        coordinate must lead there.
    window : (float, float), optional
        Sample only this range of the coordinate, which every path must cross. The rates are then
        NaN.
    committed : (float, float), optional
        Values outside `window`, so far down that no shot returns from past them. Shots that will
        not react then stop there, which pays if the way on to a region is long. A path that does
        return raises.
    populations, walkers : int, optional
        How many populations, and how many walkers in each. The defaults are 16 and 1,500; or as few
        as 180, in many dimensions or with longer moves if they are slow to mix; and 8 and 48 for a
        molecule. With OpenMM or ASE, `walkers` is the length of a population's one walk, in threes
        of crossings between the regions: by default 48, or 8 above 100 atoms.
    heating : float, optional
        The temperature that cooling begins at, over the reaction's. The default is 6, raised up to
        `hottest` if the walkers do not mix; or what makes 1,200 K for an `OpenMMPotential`. Giving
        it makes OpenMM's walkers cool too, which needs a system with no constraints.
    hottest : float, optional
        The temperature, over the reaction's, that some walkers visit first, to find valleys that
        the regions' points do not lie in. The default is 48, or again what makes 1,200 K. Lower it
        if heat takes your system apart. An `ASEPotential` is heated only if you give this or
        `heating`.
    max_steps : int
        A shot that takes more raises `TrappedPathError`.
    """

    remedy = "raise walkers in Shooting"
    revision = 3

    def prepare(self, context: ReactionContext) -> Setup | None:
        """None until the product has a point."""
        reaction, potential = context.reaction, context.potential
        balance.refuse_irreversible(context)
        check(reaction, self)
        refuse_tiny_step(context, self.max_steps)
        return None if reaction.product.point is None else set_up(reaction, potential, self)

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        stages = []
        if (setup := context.prepared(self)) is None:
            pushing = partial(lead.push, self), partial(lead.completed, self)
            stages.append(Stage("lead", 1, *pushing, title="search for the product"))
            if (setup := context.stages.get("lead")) is None:
                return stages
        stages += rounds.stages(setup, context) if setup.is_biased_by_engine else _cooling(setup)
        if not context.dynamics.reversible:
            stages.append(Stage("balance", 1, balance.test, title="balance tests"))
        stages.append(Stage("pilot", 1, pilot.shoot, pilot.ShootingPoints.of, title="pilot shots"))
        if "step" in context.stages and context.stages["step"].is_inertial and not self.window:
            stages.append(Stage("recrossings", 1, shots.transmission))
        return stages

    def time_step(self, context: ReactionContext) -> float:
        return context.dt / (context.stages["step"].divisor if "step" in context.stages else 1)

    def paths_per_block(self, context: ReactionContext) -> int:
        return sizes_for(context.reaction, self).block_size

    def seconds_per_path(self, context: ReactionContext) -> float:
        return context.stages["pilot"].seconds_per_path

    def sample(self, task: Task, context: ReactionContext) -> Iterable[ReactivePath]:
        return shots.Shots(task, len(task.paths)).paths()

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, Any]:
        stages = context.stages
        names = "reach", "schedule", "equilibrium", "step", "pilot"
        n_forces = sum(stages[name].n_forces for name in names if name in stages)
        for name in ("balance", "recrossings"):
            n_forces += sum(int(part["n_forces"]) for part in stages.get(name, ()))
        n_forces += round(float(paths["shot_forces"].sum()))
        found = rates.estimate(paths, stages)
        bins = (context.prepared(self) or stages["lead"]).grid
        profile = free_energy.profile(stages["reach"], stages["equilibrium"], bins)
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
        return checks.measure(context.stages, paths)

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        return checks.judge(paths)

    def fingerprint(self, x: Array, context: ReactionContext) -> Array:
        reaction, setup = context.reaction, context.prepared(self)
        place = setup.grid if setup else self.coordinate
        assert place is not None
        return place(x) + reaction.reactant(x) - 2.0 * reaction.product(x)

    def __repr__(self) -> str:
        parts = [] if self.coordinate is None else [name_of(self.coordinate)]
        parts += [f"window={self.window}"] if self.window else []
        return f"Shooting({', '.join(parts)})"


def _cooling(setup: Setup) -> list[Stage]:
    return [
        Stage("reach", 1, partial(reach.explore, setup), partial(reach.widened, setup)),
        Stage("schedule", 1, schedule.learn, schedule.Schedule.of, title="trial cooling"),
        Stage("equilibrium", setup.sizes.populations, equilibrium.sample, equilibrium.gather),
        Stage("step", 1, step.after_cooling, step.Step.of, title="time step"),
    ]
