"""The base class of every equilibrium, and the frames that one returns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, Part, validate
from pathsampler.io.frames import Frames, FramesLike, frames_of
from pathsampler.reactions.cells import rescaled
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.blocks import Blocks, blocks_of
from pathsampler.reactions.equilibrium.frames import samples_of
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.reactions.given import for_shots, refuse_another_system
from pathsampler.reactions.method import Stage
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks.base import Finding, Record, as_json, from_json

_NAME = "The ensemble"
_KNOWN = 300  # frames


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

    def known_points(self, reaction: Reaction) -> Array:
        """Any that it was given, shape (n, dof). They spare a search for the product."""
        return np.empty((0, reaction.dof))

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
        x, cell = for_shots(made.frames, context.reaction, name)
        return {"position": x, "log_weight": made.log_weight} | _given(cell=cell)


def _given(**arrays: Array | None) -> dict[str, Array]:
    return {name: values for name, values in arrays.items() if values is not None}


def _of_runs(target: Target, runs: Sequence[Mapping[str, Array]], _: ReactionContext) -> Samples:
    joined = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    number = np.repeat(np.arange(len(runs)), [len(run["position"]) for run in runs])
    blocks = blocks_of(joined["log_weight"], number)
    return samples_of(target, joined["position"], joined.get("cell"), blocks)


@attrs.frozen
class Read(Record):
    """What was found of the frames as they were read."""

    frame_findings: str

    def findings(self) -> list[Finding]:
        return from_json(self.frame_findings)


@attrs.frozen(eq=False, init=False, repr=False)
class Ensemble(Equilibrium):
    r"""Frames with weights that take them to the Boltzmann distribution at the reaction's kT.

    .. math:: \langle f \rangle = \frac{\sum_i w_i f(x_i)}{\sum_i w_i}

    An `Equilibrium` returns one. Give one to `Shooting` itself, to shoot from frames that you have.

    Parameters
    ----------
    positions : array_like, shape (frame, dof) or (frame, atom, 3)
        Or an mdtraj ``Trajectory``, or a list of ASE's ``Atoms``. For files, see `read_ensemble`.
    log_weight : array_like, shape (frame,), optional
        ln w, up to a constant. For frames that were drawn under a bias V, it is V/kT.
    run : array_like, shape (frame,), optional
        Labels of independent runs. Without them, the frames are one series in time order. A run
        that covers the whole reaction may have a constant of its own. Runs that each cover a
        little are taken for umbrella windows, whose weights were found together, as by MBAR.
    cell : array_like, shape (frame, 3, 3), optional
        Each frame's box, with a vector in each row, from a run at constant pressure.
    """

    frames: Frames
    log_weight: Array
    run: np.ndarray | None
    #: If they were thinned out of longer runs: the blocks of those, and what was found of them.
    _blocks: Blocks | None = None
    _read: Read | None = None

    remedy = (
        "give the equilibrium more frames on the barrier and in the reactant; Ensemble must be "
        "told of umbrella windows, with run="
    )

    def __init__(
        self,
        positions: FramesLike,
        log_weight: ArrayLike | None = None,
        run: ArrayLike | None = None,
        *,
        cell: ArrayLike | None = None,
        _read: tuple[Blocks, Iterable[Finding]] | None = None,
    ) -> None:
        frames = frames_of(positions, "positions", cell)
        if (n := len(frames.x)) < 2:
            raise ValueError(f"positions has shape {frames.x.shape}; give many, as (frame, dof).")
        logs = np.zeros(n) if log_weight is None else np.array(log_weight, dtype=float)
        labels = None if run is None else np.array(run)
        for name, values in {"log_weight": logs, "run": labels}.items():
            if values is not None and values.shape != (n,):
                raise ValueError(
                    f"{name} has shape {values.shape}; give one value for each of the {n} frames."
                )
        if not np.isfinite(logs.max()):
            raise ValueError("log_weight holds NaN or +inf, or only −inf; give finite values.")
        known = () if _read is None else (_read[0], Read(as_json(_read[1])))
        self.__attrs_init__(frames, logs, labels, *known)  # type: ignore[attr-defined]

    @property
    def positions(self) -> Array:
        """As they were given."""
        return self.frames.x

    @property
    def cell(self) -> Array | None:
        """Shape (frame, 3, 3), if they have one."""
        return self.frames.cell

    def known_points(self, reaction: Reaction) -> Array:
        some = self.frames.only(slice(None, None, len(self.log_weight) // _KNOWN + 1))
        return rescaled(reaction.system, *for_shots(some, reaction, _NAME))

    def check(self, target: Target) -> None:
        refuse_another_system(target.reaction, self.known_points(target.reaction), _NAME)

    def stages(self, target: Target, context: ReactionContext) -> Iterable[Stage]:
        return [Stage("equilibrium", 1, lambda *_: {}, lambda *_: self._samples(target))]

    def _samples(self, target: Target) -> Samples:
        x, cell = for_shots(self.frames, target.reaction, _NAME)
        blocks = self._blocks or blocks_of(self.log_weight, self.run, target.grid(x)[:, None])
        return samples_of(target, x, cell, blocks)

    def measure(self, samples: Samples, estimates: Sequence[Array]) -> Read | None:
        return self._read

    def __repr__(self) -> str:
        return f"Ensemble({len(self.log_weight):,} frames)"
