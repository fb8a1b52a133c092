"""The base class of every equilibrium, and the frames that one returns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, Part, validate
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.frames import samples_of
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.reactions.method import Stage
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks.base import Record

_BLOCKS = 16  # that a series is cut into, for its errors


class Equilibrium(Part):
    """Where `Shooting` gets its points from. A subclass writes `sample`.

    The frames must cover the reactant's basin and the barrier. If they cover the product's too,
    there is also a reverse rate. `Shooting` tests their weights against the reaction's dynamics.

    Examples
    --------
    >>> class Uniform(ps.Equilibrium):
    ...     def sample(self, reaction, rng):
    ...         x = rng.uniform(-2, 2, (2000, 1))
    ...         return ps.Ensemble(x, -reaction.potential.energy(x) / reaction.kT)
    """

    #: How many independent runs to make. The errors come from their scatter.
    populations: Any = 16
    #: Whether its weights are right by construction, and so need no test.
    is_exact: ClassVar[bool] = False
    #: What the verdict advises if the populations disagree.
    remedy: ClassVar[str] = "give the equilibrium more frames on the barrier and in the reactant"

    def sample(self, reaction: Reaction, rng: np.random.Generator) -> "Ensemble":
        """Make one independent run. Take all random numbers from `rng`."""
        raise NotImplementedError(f"{type(self).__name__} must write sample(self, reaction, rng).")

    def check(self, target: Target) -> None:
        """Raise, before any work, if it cannot sample this."""

    def stages(self, target: Target, context: ReactionContext) -> Iterable[Stage]:
        """Its work, as for `Method.stages`. The stage "equilibrium" leaves the `Samples`."""
        return [Stage("equilibrium", self.populations, self._run, partial(_of_runs, target))]

    def measure(self, samples: Samples, estimates: Sequence[Array]) -> Record | None:
        """What its own checks find. Each of `estimates` has one result for each population."""
        return None

    def _run(self, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
        name, example = f"What {type(self).__name__}.sample returns", "Ensemble(x, log_weight)"
        made = validate.instance(self.sample(context.reaction, task.rng), Ensemble, name, example)
        return {"position": made.flat(context.reaction.dof), "log_weight": made.log_weight}


def _of_runs(target: Target, runs: Sequence[Mapping[str, Array]], _: ReactionContext) -> Samples:
    x, log_weight = (np.concatenate([run[k] for run in runs]) for k in ("position", "log_weight"))
    number = np.repeat(np.arange(len(runs)), [len(run["position"]) for run in runs])
    return Ensemble(x, log_weight, number).samples(target)


@attrs.frozen(eq=False, init=False, repr=False)
class Ensemble(Equilibrium):
    r"""Frames with weights that take them to the Boltzmann distribution at the reaction's kT.

    .. math:: \langle f \rangle = \frac{\sum_i w_i f(x_i)}{\sum_i w_i}

    An `Equilibrium` returns one. Give one to `Shooting` itself, to shoot from frames that you have.

    Parameters
    ----------
    positions : array_like, shape (frame, dof) or (frame, atom, 3)
    log_weight : array_like, shape (frame,), optional
        ln w, up to a constant. For frames that were drawn under a bias V, it is V/kT.
    run : array_like, shape (frame,), optional
        Labels of independent runs, each of which covers the whole reaction and may have a constant
        of its own. Without them, the frames are one series in time order.
    """

    positions: Array
    log_weight: Array
    run: np.ndarray | None

    def __init__(
        self,
        positions: ArrayLike,
        log_weight: ArrayLike | None = None,
        run: ArrayLike | None = None,
    ) -> None:
        x = validate.finite_array(positions, "positions")
        if not x.ndim or len(x) < 2:
            raise ValueError(f"positions has shape {x.shape}; give many frames, as (frame, dof).")
        logs = np.zeros(len(x)) if log_weight is None else np.array(log_weight, dtype=float)
        labels = None if run is None else np.array(run)
        for name, values in {"log_weight": logs, "run": labels}.items():
            if values is not None and values.shape != (len(x),):
                raise ValueError(
                    f"{name} has shape {values.shape}; give one value for each of the {len(x)} "
                    "frames."
                )
        if not np.isfinite(logs.max()):
            raise ValueError("log_weight holds NaN or +inf, or only −inf; give finite values.")
        self.__attrs_init__(x, logs, labels)  # type: ignore[attr-defined]

    def flat(self, dof: int) -> Array:
        """The positions, with shape (frame, dof)."""
        if self.positions[0].size != dof:
            raise ValueError(
                f"The frames have shape {self.positions.shape}, and the reaction has {dof} "
                f"coordinates. Give frames of this system, with shape (frame, {dof})."
            )
        return self.positions.reshape(-1, dof)

    def check(self, target: Target) -> None:
        self.flat(target.reaction.dof)

    def stages(self, target: Target, context: ReactionContext) -> Iterable[Stage]:
        return [Stage("equilibrium", 1, lambda *_: {}, lambda *_: self.samples(target))]

    def samples(self, target: Target) -> Samples:
        """Runs count alike. If they are few, each is cut into blocks that serve as populations."""
        labels = np.zeros(len(self.positions)) if self.run is None else self.run
        run = np.unique(labels, return_inverse=True)[1]
        population, weight = np.empty(len(run), dtype=int), np.empty(len(run))
        n_runs = run.max() + 1
        n_blocks = 1 if n_runs >= _BLOCKS / 2 else _BLOCKS // n_runs
        for number in range(n_runs):
            logs = self.log_weight[frames := np.flatnonzero(run == number)]
            weights = np.exp(logs - logs.max())
            weight[frames] = weights / weights.sum()
            population[frames] = n_blocks * number + n_blocks * np.arange(len(logs)) // len(logs)
        return samples_of(target, self.flat(target.reaction.dof), weight, population)

    def __repr__(self) -> str:
        return f"Ensemble({len(self.positions):,} frames)"
