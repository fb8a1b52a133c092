"""The base class of every method for a reaction, and what a method hands back."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, Part, validate, xr
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.network import Network
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.ways_out import ways_out
from pathsampler.results.checks.base import Finding, Verdict


@attrs.frozen(eq=False)
class ReactivePath:
    """One path, from its last point in the reactant to its first in the product."""

    #: Its points, shape (point, dof), ``stride`` steps apart.
    x: Array = attrs.field(converter=np.asarray)
    #: The logarithm of its weight in the true ensemble.
    log_weight: float = 0.0
    #: The method's own variables: a number or an array for each name.
    variables: Mapping[str, ArrayLike] = attrs.field(factory=dict, kw_only=True)
    #: A number from 0 that is shared by paths which are not independent. Errors allow for it.
    population: int | None = attrs.field(default=None, kw_only=True)
    stride: int = attrs.field(default=1, kw_only=True)
    #: The time of each point, from 0, if the first or the last gap is shorter than the others.
    time: Array | None = attrs.field(default=None, kw_only=True)
    #: Its periodic cell, shape (3, 3), if that is not the system's.
    cell: Array | None = attrs.field(default=None, kw_only=True)


@attrs.frozen
class Stage:
    """Work that comes before any path, in independent parts that are stored and resumed."""

    name: str
    n_parts: int = attrs.field(converter=validate.COUNT)
    #: ``run(task, context)`` does part ``task.index``, and returns numbers or arrays by name.
    run: Callable[[Task, ReactionContext], Mapping[str, ArrayLike]]
    #: ``gather(parts, context)`` makes ``context.stages[name]``. By default that is the parts.
    gather: Callable[[list[dict[str, np.ndarray]], ReactionContext], Any] | None = None
    #: What the progress bar shows, if that is not the name.
    title: str = attrs.field(default=attrs.Factory(lambda self: self.name, takes_self=True))
    #: What the stages before it have found, which ``pathsampler info`` shows of an unfinished run.
    so_far: str = ""


def unpacked(part: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A part of a stage, with its numbers as numbers again. They are stored as arrays."""
    return {name: value if value.ndim else value.item() for name, value in part.items()}


@attrs.frozen
class Exits:
    """How a method samples a `Network`."""

    #: For each state, a method, and the reaction from that state to any other.
    runs: Sequence[tuple["Method", Reaction]]
    #: The network's kinetics, if they are known without paths; and what their checks found.
    kinetics: "xr.Dataset | None" = None
    findings: Sequence[Finding] = ()


class Method(Part):
    """A way to draw a reaction's paths. A subclass writes `sample`.

    `Simulation` adds the workers, the observers, storage, resuming, and the checks that serve every
    method. A method keeps no state: what it needs later, it returns from `prepare` or a `Stage`.
    """

    #: False if it works from the reaction's equations, and so cannot use a given `Dynamics`.
    uses_dynamics = True
    #: What the verdict advises if the weights are uneven, or the populations disagree.
    remedy = "try another method"
    #: Raise it when a change corrects the method's results. A stored run that holds paths of
    #: another revision still opens, but is not extended.
    revision = 0

    @abstractmethod
    def sample(self, task: Task, context: ReactionContext) -> Iterable[ReactivePath]:
        """Make one path for each of ``task.paths``, in order."""

    def prepare(self, context: ReactionContext) -> Any:
        """Compute what every task needs. ``context.prepared(self)`` returns it.

        If the reaction or its dynamics do not suit the method, raise here, and say why.
        """
        return None

    def exits(self, network: Network) -> Exits:
        """Split a network into reactions. Each path is then labelled by the state where it ends."""
        return Exits([(self, reaction) for _, reaction in ways_out(network)])

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        """The work that comes before any path, in order. This is asked again after each stage."""
        return ()

    def paths_per_block(self, context: ReactionContext) -> int:
        """How many paths a task makes, unless `Simulation` is given a ``block_size``."""
        return 128

    def time_step(self, context: ReactionContext) -> float:
        """The step to use, given that the user asked for ``context.dt`` at most.

        This is asked again after each stage, so a stage may find out what the step must be.
        """
        return context.dt

    def seconds_per_path(self, context: ReactionContext) -> float | None:
        """What a path will take on one core, if the stages tell. The progress bar shows it."""
        return None

    def summarize(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, Any]:
        """Return variables of the whole ensemble, such as ``rate`` and ``rate_error``."""
        return {}

    def describe(self, context: ReactionContext) -> Mapping[str, tuple[str, str]]:
        """Return ``(long_name, units)`` by variable. Those of the rates are known already."""
        return {}

    def measure(self, paths: "xr.Dataset", context: ReactionContext) -> Mapping[str, float]:
        """Return numbers for `judge`. They become attributes of the result."""
        return {}

    def judge(self, paths: "xr.Dataset") -> Iterable[Finding]:
        """Look for the method's own ways of being wrong. The result records what is found.

        Without this, the verdict is "unchecked" at best.
        """
        advice = f"Give {type(self).__name__} a method judge, to check the ways it can be wrong."
        return [Finding("method", "has no checks of its own", Verdict.UNCHECKED, advice)]

    def fingerprint(self, x: Array, context: ReactionContext) -> Array | float:
        """A number at each point, shape (n,), that changes if a function in its settings does.

        Resuming compares it at a few points between the regions. It is needed only for a function
        whose code and parameters are hidden, as another library's are.
        """
        return 0.0
