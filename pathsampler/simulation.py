"""The orchestrator, which wires a problem to a method, a refiner and observers."""

import contextlib
import functools
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate, xr
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.build import bridge_sampler, refuse_endless_differences
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel
from pathsampler.bridges.effective import EffectivePotential
from pathsampler.bridges.integrators import EulerMaruyama, Integrator
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.reactions.context import ReactionContext
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.exits.sampler import network_sampler
from pathsampler.reactions.method import Method
from pathsampler.reactions.network import Network
from pathsampler.reactions.process import Process
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.sampler import reactive_sampler
from pathsampler.results.checks.base import warn_of
from pathsampler.run.job import Job, check_fits, frame_bytes
from pathsampler.run.observers.base import Observer
from pathsampler.run.observers.frames import MeanPath
from pathsampler.run.progress import announce_size
from pathsampler.run.sampler import Sampler
from pathsampler.run.storage import setup
from pathsampler.run.storage.describe import alike
from pathsampler.run.storage.filling import InMemory, Unstored, fill, staged
from pathsampler.run.storage.rehearsal import rehearse
from pathsampler.run.storage.schema import Schema
from pathsampler.run.storage.store import Store
from pathsampler.run.workers import Workers
from pathsampler.systems.space import is_all_atom
from pathsampler.systems.traits import traits_of
from pathsampler.verdict import findings, lasting_verdict


def _observers(value: Any) -> tuple[Observer, ...]:
    given = value if np.iterable(value) and not isinstance(value, str) else [value]
    return tuple(validate.instance(one, Observer, "observers", "[Energy()]") for one in given)


def _default_integrator(simulation: "Simulation") -> Integrator | None:
    return EulerMaruyama() if isinstance(simulation.problem, Bridge) else None


def _default_observers(simulation: "Simulation") -> tuple[Observer, ...]:
    is_bridge = isinstance(simulation.problem, Bridge)
    return (Action(), MeanPath(), PathWeight()) if is_bridge else (MeanPath(),)


@attrs.frozen(slots=False, eq=False)
class Simulation:
    """A way to sample a bridge, a reaction or a network.

    Parameters
    ----------
    problem : Bridge, Reaction or Network
    method : DriftModel or Method
        A bridge takes a drift, and a reaction a `Method`, such as `ExactGrid`, `Shooting` or
        `Splitting`. It has no default, because it is a scientific choice.
    dt : float
        The longest time step. A bridge shortens it until a whole number of steps lies between
        frames, and a reaction's method as far as it needs. The result records the one in use.
    dynamics : Dynamics, optional
        For a reaction. The default is the Langevin dynamics that it describes.
    integrator : Integrator, optional
        A bridge's default is `EulerMaruyama`. For an overdamped reaction, one that you give takes
        the place of Heun's scheme.
    observers : sequence of Observer
        These replace the default three: `Action`, `MeanPath` and `PathWeight`. A reaction's default
        is `MeanPath` alone, and its paths always have weights.
    effective_potential : EffectivePotential, optional
        To choose how V is computed. It must have the bridge's potential and kT.
    refiner : Refiner, optional
    n_frames : int
        How many evenly spaced frames to keep, both ends included. With fewer steps than that,
        every step is kept.
    block_size : int, optional
        How many paths step together on one worker. The default is 256, fewer in many dimensions,
        and the size of a group with a refiner.
    stored_atoms : array_like of int or of bool, optional
        For a reaction of an all-atom system: keep the positions of these atoms alone. Observers
        still see all, and coordinates still take the system's own indices.

    Examples
    --------
    >>> bridge = ps.Bridge(ps.DoubleWell(), start=-1, end=1, duration=2, kT=0.2, friction=1)
    >>> paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.01).run(50, seed=0)
    >>> paths.position.shape
    (50, 101, 1)
    """

    problem: Bridge | Reaction | Network
    method: DriftModel | Method
    dt: float = attrs.field(kw_only=True, converter=validate.POSITIVE)
    dynamics: Dynamics | None = attrs.field(kw_only=True, default=None)
    integrator: Integrator | None = attrs.field(
        kw_only=True, default=attrs.Factory(_default_integrator, takes_self=True)
    )
    observers: tuple[Observer, ...] = attrs.field(
        kw_only=True,
        default=attrs.Factory(_default_observers, takes_self=True),
        converter=_observers,
    )
    effective_potential: EffectivePotential | None = attrs.field(kw_only=True, default=None)
    refiner: Refiner | None = attrs.field(kw_only=True, default=None)
    n_frames: int = attrs.field(
        kw_only=True, default=101, converter=validate.field(validate.count, 2)
    )
    block_size: int | None = attrs.field(
        kw_only=True, default=None, converter=validate.COUNT_OR_NONE
    )
    stored_atoms: ArrayLike | None = attrs.field(kw_only=True, default=None)

    def __attrs_post_init__(self) -> None:
        self._check_method()
        _ = self._selection
        if self.integrator is not None or isinstance(self.problem, Bridge):
            validate.instance(self.integrator, Integrator, "integrator", "EulerMaruyama()")
        if self.refiner is not None:
            validate.instance(self.refiner, Refiner, "refiner", "PathHMC()")
            if (self.block_size or math.inf) < (least := self.refiner.least_group_size):
                raise ValueError(
                    f"block_size must be {least} or more for {type(self.refiner).__name__}."
                )
        if (effective := self.effective_potential) is not None:
            example = "EffectivePotential(potential, kT)"
            validate.instance(effective, EffectivePotential, "effective_potential", example)
            ours = self.problem.potential
            same = effective.potential is ours or alike(effective.potential, ours)
            if not same or effective.kT != self.problem.kT:
                raise ValueError(
                    "effective_potential has another potential or kT than the bridge; use "
                    "EffectivePotential(bridge.potential, bridge.kT, method)."
                )
        if isinstance(self.problem, Bridge) and not self.problem.duration / self.dt < 1e12:
            raise ValueError(f"dt={self.dt:g} makes more than 1e12 steps; use a longer one.")

    def _check_method(self) -> None:
        problem, method = self.problem, self.method
        if isinstance(problem, Process):
            example = "ExactGrid() in up to 3 dimensions, Shooting() or Splitting()"
            validate.instance(method, Method, "A Reaction's method", example)
            if self.dynamics is not None:
                validate.instance(self.dynamics, Dynamics, "dynamics", "a subclass with a step")
            return
        validate.instance(
            problem, Bridge, "problem", "Bridge(potential, start, end, ...), or a Reaction"
        )
        if isinstance(method, Method) and not isinstance(method, DriftModel):
            raise TypeError(
                f"{type(method).__name__} joins regions, so it needs a Reaction, not a Bridge."
            )
        validate.instance(method, DriftModel, "A Bridge's method", "BarrierCrossing()")
        if self.dynamics is not None:
            raise ValueError("dynamics is for a Reaction. A Bridge's steps are its integrator's.")

    @functools.cached_property
    def _selection(self) -> np.ndarray | None:
        if self.stored_atoms is None:
            return None
        if not (isinstance(self.problem, Process) and is_all_atom(self.problem.system)):
            raise ValueError("stored_atoms is for a Reaction of an all-atom system; leave it out.")
        return validate.selection(self.stored_atoms, "stored_atoms", self.problem.dof // 3)

    @functools.cached_property
    def _sampler(self) -> Sampler:
        problem, method = self.problem, self.method
        sizes = self.dt, self.n_frames, self.block_size
        if isinstance(problem, Bridge) and isinstance(method, DriftModel):
            assert self.integrator is not None
            refuse_endless_differences(problem, method, self.refiner, self.observers)
            effective = self.effective_potential
            effective = effective or EffectivePotential(problem.potential, problem.kT)
            return bridge_sampler(problem, method, self.integrator, self.refiner, effective, *sizes)
        assert isinstance(problem, Process) and isinstance(method, Method)
        if self.refiner or self.effective_potential:
            name = "refiner" if self.refiner else "effective_potential"
            raise ValueError(f"{name} is for a Bridge, not a Reaction; leave it out.")
        if self.integrator and self.dynamics:
            raise ValueError("integrator and dynamics both say how to take a step; give only one.")
        build: Any = network_sampler if isinstance(problem, Network) else reactive_sampler
        sampler = build(problem, method, self.dynamics or self.integrator, *sizes)
        return attrs.evolve(sampler, stored_atoms=self._selection)

    @property
    def context(self) -> Context | ReactionContext:
        """What the method, the integrator and the observers are given."""
        return cast(Context | ReactionContext, self._sampler.context)

    def drift_at(self, x: ArrayLike, time_left: float) -> Array:
        """Evaluate the drift b(x, τ): shape (..., dof) to (..., dof)."""
        validate.instance(self.problem, Bridge, "For drift_at, the problem", "Bridge(...)")
        assert isinstance(self.method, DriftModel) and isinstance(self.context, Context)
        points = validate.points(x, self.problem.dof)
        flat = np.ascontiguousarray(points.reshape(-1, self.problem.dof))
        time_left = validate.positive(time_left, "time_left")
        return np.reshape(self.method.drift(flat, time_left, self.context), points.shape)

    def run(
        self,
        n_paths: int,
        *,
        seed: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        output: str | os.PathLike[str] | None = None,
        resume: bool = False,
        progress: bool | None = None,
    ) -> "xr.Dataset":
        """Sample independent paths.

        A path depends on the set-up, the seed and its own index. Workers, executors, storage and
        interruptions do not change one bit of the result, unless an outside engine's sums do.

        Parameters
        ----------
        n_paths : int
        seed : int, optional
            By default one is drawn, or taken from the run being resumed. The result records it.
        workers : int, optional
            Number of threads. The default is one per core, or one alone if that proves faster, as
            it can for a potential in NumPy. With `executor`, how many workers it has, where that
            cannot be found out.
        executor : dask.distributed.Client or concurrent.futures.Executor, optional
        output : path, optional
            Store the paths in this netCDF file as they finish, and return it lazily loaded.
        resume : bool
            Continue or extend the run in `output`, if there is one. Otherwise it is refused.
        progress : bool, optional
            By default a bar appears on long runs, in a terminal or notebook.

        Returns
        -------
        xarray.Dataset
            ``position`` (path, time, dof), and the observers' and the refiner's variables. A
            reaction's frames are even in each path's own time, so ``time`` runs from 0 to 1; it
            adds ``duration`` and ``log_weight`` (path), and the rates of `solve_kinetics`.
            A network's states share the paths evenly, and it adds ``path_source`` and
            ``path_target`` (path), with their names.

        Raises
        ------
        NonFinitePathError
            If a path becomes NaN or infinite. None is ever dropped or retried.
        TrappedPathError
            If a reactive path outlasts its method's limit.

        Warns
        -----
        SamplingWarning
            If the step is too long, the refiner has not converged, or paths leave a table.
        """
        n_paths = validate.count(n_paths, "n_paths")
        seed = None if seed is None else validate.count(seed, "seed", 0)
        pool = self._workers(workers, executor, progress)
        if resume and output is None:
            raise ValueError("resume=True needs the file of the run; pass output='paths.nc'.")

        with contextlib.ExitStack() as stack:
            store = None if output is None else stack.enter_context(Store(output, resume))
            record = store.record if store else {}
            seed = int(record["seed"]) if record and seed is None else validate.seed(seed)
            sampler = self._sampler
            validate.count(n_paths, "n_paths", sampler.fewest_paths)
            job = Job(attrs.evolve(sampler, seed=seed), sampler.suited(self.observers))
            check_fits(job, n_paths, pool.n_local, stored=store is not None)
            if is_all_atom(self.problem.system):
                announce_size(frame_bytes(job, n_paths), progress)
            schema = Schema(job, setup.attributes(job), lasting_verdict)
            rehearse(job, schema, stored=store is not None)
            sink = store.begin(job, schema, n_paths) if store else InMemory(schema, n_paths)
            try:
                if not sink.is_finished:
                    schema.job = job = staged(sink, job, pool)
                    fill(sink, job, n_paths, pool)
                result = sink.finish()
            except KeyboardInterrupt:
                if store is None:
                    raise
                raise KeyboardInterrupt(
                    f"The finished paths are kept. To continue, run again with "
                    f"output={os.fspath(output or '')!r} and resume=True."
                ) from None
        warn_of(findings(result))
        return result

    def _workers(self, workers: int | None, executor: Any, progress: bool | None) -> Workers:
        pool = Workers(workers, executor, progress)
        if (why := traits_of(self.problem.system).why_one_worker) and pool.n_local != 1:
            warnings.warn(why, RuntimeWarning, stacklevel=3)
            return Workers(1, None, progress)
        return pool


def run_stages(
    simulation: Simulation, seed: int, workers: int | None, executor: Any, progress: bool | None
) -> Mapping[str, Any]:
    """Do the stages of a reaction's method, and make no path. Returns what each has left."""
    job = Job(attrs.evolve(simulation._sampler, seed=seed), ())
    job = staged(Unstored(), job, simulation._workers(workers, executor, progress))
    assert isinstance(job.sampler.context, ReactionContext)
    return job.sampler.context.stages
