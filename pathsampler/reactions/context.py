"""What the method and the observers of a reaction are given."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError
from pathsampler.reactions.dynamics.base import Dynamics, positions
from pathsampler.reactions.dynamics.cells import CellDynamics
from pathsampler.reactions.reaction import Reaction
from pathsampler.run.preparing import Preparing
from pathsampler.systems.base import Potential, System, require_potential


@attrs.frozen(slots=False, eq=False, repr=False)
class ReactionContext(Preparing):
    """A reaction as its method and its observers see it. A `Simulation` makes one."""

    reaction: Reaction
    #: The reaction's system, ready for many calls.
    system: System
    _dynamics: Dynamics
    #: The time step in use.
    dt: float
    n_frames: int
    #: What each finished `Stage` has left, by its name.
    stages: Mapping[str, Any] = attrs.field(factory=dict)
    _prepared: list[tuple[Any, Any]] = attrs.field(factory=list)
    #: What has been asked for, here or in a copy. A given dynamics must not go unused.
    _used: set[str] = attrs.field(factory=set)

    @property
    def dynamics(self) -> Dynamics:
        """How the system moves."""
        self._used.add("dynamics")
        return self._dynamics

    @property
    def potential(self) -> Potential:
        """The `system`. It raises if that is no potential."""
        return require_potential(self.system)

    def __repr__(self) -> str:
        return f"ReactionContext({self.reaction!r}, dt={self.dt:g})"


@attrs.define(eq=False, repr=False)
class Task:
    """One worker's piece of a run: a block of paths, or a part of a `Stage`.

    Its random numbers depend on the seed and its place in the run alone. A method that takes all of
    them from here gives the same bits on threads, on clusters and after resuming.
    """

    context: ReactionContext
    #: Which block, or which part of the stage, this is.
    index: int
    #: The numbers of the block's paths. Empty in a stage.
    paths: range
    rng: np.random.Generator
    #: The run's seed.
    seed: int
    #: Call it often in a loop that does not `advance`: it raises when the run is interrupted.
    tick: Callable[[], None]
    #: How many states have been started or stepped. Each takes one force in the default dynamics.
    n_forces: int = 0
    #: Tell it what share of the task is done, from 0 to 1, for the progress bar.
    report: Callable[[float], None] = lambda share: None

    def start(self, x: Array, cell: Array | None = None) -> Array:
        """The states at the positions `x`, shape (n, dof). Their first axis is n too.

        In OpenMM, each may have a periodic `cell` of its own, shape (n, 3, 3).
        """
        x, dynamics = np.array(x, dtype=float), self.context._dynamics
        if cell is None:
            state = np.asarray(dynamics.start(x, self.rng), dtype=float)
        elif isinstance(dynamics, CellDynamics):
            state = dynamics.start_in(x, cell, self.rng)
        else:
            raise ValueError(
                f"{type(dynamics).__name__} cannot give each frame a box of its own, as OpenMM's "
                "own steps can. Use those, or give frames from a run at the system's volume."
            )
        if state.ndim not in (2, 3) or positions(state).shape != x.shape:
            raise ValueError(
                f"{type(dynamics).__name__}.start must return shape (n, dof) or (n, k, dof): given "
                f"x of shape {x.shape}, it returned shape {state.shape}."
            )
        self.n_forces += len(x)
        return state

    def cells(self, state: Array) -> Array | None:
        """The states' own cells, shape (n, 3, 3); None if they have the system's."""
        dynamics = self.context._dynamics
        return dynamics.cells(state) if isinstance(dynamics, CellDynamics) else None

    def advance(
        self,
        state: Array,
        n_steps: int,
        *,
        check: bool = True,
        stride: int = 1,
        dt: float | None = None,
    ) -> tuple[Array, Array]:
        """Take `n_steps` of the dynamics, each `dt` or ``context.dt`` long. `state` may change.

        Returns the last states, and the positions after each step, shape (n_steps, n, dof).
        Raises `NonFinitePathError` if a state blows up. Leave that `check` to yourself if a path
        may end within these steps, and then run off down a slope with no bottom. With a `stride`,
        each of the `n_steps` stands for that many.
        """
        self.tick()
        dynamics, dt, shape = self.context.dynamics, dt or self.context.dt, positions(state).shape
        if stride == 1:
            state, x = dynamics.advance(state, dt, n_steps, self.rng)
        else:
            state, x = dynamics.strides(state, dt, n_steps, stride, self.rng)
        if np.shape(x) != (n_steps, *shape):
            raise ValueError(
                f"{type(dynamics).__name__}.advance must return the states, and positions of shape "
                f"{(n_steps, *shape)}; got shape {np.shape(x)}."
            )
        self.n_forces += n_steps * stride * len(state)
        if check and not np.isfinite(x[-1]).all():
            lost = int(np.isfinite(x[-1]).all(axis=1).argmin())
            before = x[np.isfinite(x[:, lost]).all(axis=1), lost]
            raise NonFinitePathError(
                lost, dt * stride * len(before), before, "the dynamics blew up"
            )
        return state, x
