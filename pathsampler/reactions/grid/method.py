"""ExactGrid, which serves bridges as a drift and reactions as a method."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from pathsampler._support import validate, xr
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.grid.drift import GridDrift
from pathsampler.errors import TrappedPathError
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.grid import checks
from pathsampler.reactions.grid.dataset import as_dataset, numbers_of
from pathsampler.reactions.grid.field import Field, tabulate
from pathsampler.reactions.grid.paths import REMEDY, reactive_paths
from pathsampler.reactions.grid.solution import solved
from pathsampler.reactions.method import Exits, Method, ReactivePath
from pathsampler.reactions.network import Network
from pathsampler.reactions.ways_out import ways_out
from pathsampler.results.checks.base import Finding
from pathsampler.results.rates import with_errors


class _Solved(NamedTuple):
    field: Field
    #: The grid's rates and errors, and its measures for the checks.
    rates: dict[str, float]
    measures: dict[str, float]
    #: The durations' standard deviation over their mean.
    spread: float
    #: The rates with the surface's errors too.
    stated: dict[str, float]


@attrs.frozen(kw_only=True)
class ExactGrid(GridDrift, Method):
    r"""The exact drift of any potential in one, two or three dimensions.

    .. math:: b = 2D \nabla \ln M, \qquad M(x, \tau) = \langle x_f | e^{-\tau \hat H} | x \rangle,
              \qquad \hat H = -D\Delta + \tfrac14 D\beta^2 V

    M is swept backward from the end point once per `Simulation`. Each step takes its mean and its
    covariance from the table, so the paths' weights are nearly equal.

    For a `Reaction` or a `Network`, the committor of `solve_kinetics` takes the place of M, and the
    faces of a given box reflect. Each step of ``dt`` is divided as finely as the drift needs.

    Parameters
    ----------
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis. By default it is grown until it holds all of the probability.
        A given box that cuts some off is an error.
    spacing : float, optional
        Distance between grid points on the first axis; on the others it goes as √D. By default it
        resolves the stiffest place that paths visit.
    max_bytes : int
        Bound on the memory of the table and its construction.
    max_steps : int
        For a reaction: a path that takes more steps than this raises `TrappedPathError`.
    """

    max_steps: int = attrs.field(default=10**7, converter=validate.COUNT, repr=False)

    #: For the exits from a state of a network, which has been solved as a whole.
    _solved: _Solved | None = attrs.field(default=None, repr=False, eq=False)

    uses_dynamics = False

    def prepare(self, context: Context | ReactionContext) -> Any:
        """Sweep a bridge's table, or solve for a reaction's committor."""
        if isinstance(context, Context):
            return super().prepare(context)
        if self._solved:
            return self._solved
        solution = solved(context.reaction, self.box, self.spacing, self.max_bytes)
        field = tabulate(context.reaction, solution.committor)
        spread = solution.rough.duration_spread()
        rates = with_errors(solution.numbers, solution.errors)
        return _Solved(field, rates, solution.measures, spread, numbers_of(solution))

    def exits(self, network: Network) -> Exits:
        solution, runs = solved(network, self.box, self.spacing, self.max_bytes), []
        for source, (_, reaction) in enumerate(ways_out(network)):
            committor = solution.committor.leaving(source)
            errors = {k: v * solution.measures["grid_error"] for k, v in committor.numbers.items()}
            rates, field = with_errors(committor.numbers, errors), tabulate(reaction, committor)
            own = _Solved(field, rates, {}, solution.rough.leaving(source).duration_spread(), rates)
            runs.append((attrs.evolve(self, solved=own), reaction))
        kinetics = as_dataset(solution)
        return Exits(runs, kinetics, checks.judge_kinetics(kinetics))

    def time_step(self, context: ReactionContext) -> float:
        """Halved until the frames of a typical path fall on different steps."""
        duration = context.prepared(self).rates["mean_duration"]
        halvings = math.ceil(math.log2(context.dt * 3 * context.n_frames / duration))
        return context.dt / 2 ** max(halvings, 0)

    def sample(self, task: Task, context: ReactionContext) -> Iterator[ReactivePath]:
        field, rates, *_ = context.prepared(self)
        steps = max(field.mean_steps, rates["mean_duration"] / context.dt)
        what = f"The mean path would take {steps:.2g} steps, and {self.max_steps:,} are allowed"
        if field.mean_steps > self.max_steps:
            raise TrappedPathError(what, field.slowest, REMEDY)
        if steps > self.max_steps:
            raise ValueError(f"{what}, because dt is so short. Check its unit, and lengthen it.")
        return reactive_paths(field, task, self.max_steps)

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        return context.prepared(self).stated

    def measure(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        _, rates, measures, spread, _ = context.prepared(self)
        return measures | checks.measure(paths, rates, spread).attributes()

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        return [*checks.Solved.judge(paths), *checks.Durations.judge(paths)]
