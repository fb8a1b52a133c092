"""The orchestrator, which wires a problem to a method, a refiner and observers."""

import concurrent.futures
import contextlib
import math
import os
import secrets
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate, xr
from pathsampler._support.machine import usable_cores
from pathsampler.checks.registry import findings
from pathsampler.context import Context
from pathsampler.drifts.base import DriftModel
from pathsampler.effective import EffectivePotential
from pathsampler.errors import warn
from pathsampler.execution import memory
from pathsampler.execution.job import Job
from pathsampler.execution.workers import is_dask
from pathsampler.integrators import EulerMaruyama, Integrator
from pathsampler.observers.action import Action, PathWeight
from pathsampler.observers.base import Observer
from pathsampler.observers.frames import MeanPath
from pathsampler.problems.bridge import Bridge
from pathsampler.refiners.base import Refiner
from pathsampler.samplers.base import Sampler
from pathsampler.samplers.choose import builder_for
from pathsampler.storage import setup
from pathsampler.storage.describe import alike
from pathsampler.storage.filling import fill, staged
from pathsampler.storage.in_memory import InMemory
from pathsampler.storage.rehearsal import rehearse
from pathsampler.storage.schema import Schema
from pathsampler.storage.store import Store


def _observers(value: Any) -> tuple[Observer, ...]:
    given = value if np.iterable(value) and not isinstance(value, str) else [value]
    return tuple(validate.instance(one, Observer, "observers", "[Energy()]") for one in given)


def _default_observers(simulation: "Simulation") -> tuple[Observer, ...]:
    is_bridge = isinstance(simulation.bridge, Bridge)
    return (Action(), MeanPath(), PathWeight()) if is_bridge else (MeanPath(),)


@attrs.frozen(slots=False, eq=False)
class Simulation:
    """A way to sample a bridge or a reaction.

    Parameters
    ----------
    bridge : Bridge or Reaction
    drift : DriftModel
        The method. It has no default, because it is a scientific choice. A reaction takes
        `ExactGrid` or `Shooting`.
    dt : float
        The longest time step. It is shortened until a whole number of steps lies between frames;
        the one in use is ``context.dt``, and the result records it.
    integrator : Integrator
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
        the size of a group with a refiner, and that of the run being resumed.

    Examples
    --------
    >>> bridge = ps.Bridge(ps.DoubleWell(), start=-1, end=1, duration=2, kT=0.2, friction=1)
    >>> paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.01).run(50, seed=0)
    >>> paths.position.shape
    (50, 101, 1)
    """

    bridge: Any
    drift: Any
    dt: float = attrs.field(kw_only=True, converter=validate.field(validate.positive))
    integrator: Integrator = attrs.field(kw_only=True, default=EulerMaruyama())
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
        kw_only=True, default=None, converter=validate.field(validate.optional(validate.count))
    )

    def __attrs_post_init__(self) -> None:
        builder_for(self.bridge, self.drift)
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
            ours = self.bridge.potential
            same = effective.potential is ours or alike(effective.potential, ours)
            if not same or effective.kT != self.bridge.kT:
                raise ValueError(
                    "effective_potential has another potential or kT than the bridge; use "
                    "EffectivePotential(bridge.potential, bridge.kT, method)."
                )
        if isinstance(self.bridge, Bridge) and not self.bridge.duration / self.dt < 1e12:
            raise ValueError(f"dt={self.dt:g} makes more than 1e12 steps; use a longer one.")

    @cached_property
    def _sampler(self) -> Sampler:
        return builder_for(self.bridge, self.drift)(self)  # type: ignore[arg-type]

    @property
    def context(self) -> Context:
        """What the drift, the integrator and the observers are given."""
        return self._sampler.context

    def drift_at(self, x: ArrayLike, time_left: float) -> Array:
        """Evaluate the drift b(x, τ): shape (..., dof) to (..., dof)."""
        validate.instance(self.bridge, Bridge, "For drift_at, the problem", "Bridge(...)")
        points = validate.points(x, self.bridge.dof)
        flat = np.ascontiguousarray(points.reshape(-1, self.bridge.dof))
        time_left = validate.positive(time_left, "time_left")
        return np.reshape(self.drift.drift(flat, time_left, self.context), points.shape)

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
        interruptions do not change one bit of the result.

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
        workers = None if workers is None else validate.count(workers, "workers")
        if not (isinstance(executor, concurrent.futures.Executor | None) or is_dask(executor)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor; got "
                f"{executor!r}."
            )
        if resume and output is None:
            raise ValueError("resume=True needs the file of the run; pass output='paths.nc'.")

        with contextlib.ExitStack() as stack:
            store = None if output is None else stack.enter_context(Store(output, resume))
            record = store.record if store else {}
            seed = int(record.get("seed", secrets.randbits(63))) if seed is None else seed
            sampler = as_stored(self, record)._sampler
            job = Job(attrs.evolve(sampler, seed=seed), sampler.suited(self.observers))
            local_workers = 0 if executor else workers or usable_cores()
            memory.check_fits(job, n_paths, local_workers, stored=store is not None)
            schema = Schema(job, setup.attributes(job))
            rehearse(job, schema, stored=store is not None)
            sink = store.begin(job, schema, n_paths) if store else InMemory(schema, n_paths)
            try:
                if not sink.is_finished:
                    schema.job = job = staged(sink, job, workers, executor, progress)
                    fill(sink, job, n_paths, workers, executor, progress)
                result = sink.finish()
            except KeyboardInterrupt:
                if store is None:
                    raise
                raise KeyboardInterrupt(
                    f"The finished paths are kept. To continue, run again with "
                    f"output={os.fspath(output or '')!r} and resume=True."
                ) from None
        for finding in findings(result):
            if finding.warns and finding.advice:
                warn(finding.advice)
        return result


@attrs.frozen(slots=False, eq=False)
class Superseding(Simulation):
    """A default set-up whose drift and step were others in an earlier release."""

    earlier_drift: DriftModel = attrs.field(kw_only=True, repr=False)
    #: The default dt now, and then.
    steps: tuple[float, float] = attrs.field(kw_only=True, repr=False)


def as_stored(simulation: Simulation, record: Mapping[str, Any]) -> Simulation:
    """`simulation`, with the stored `record`'s values for defaults that releases differ in."""
    if isinstance(simulation, Superseding) and record.get("drift") == repr(
        simulation.earlier_drift
    ):
        dt = simulation.steps[1] if simulation.dt == simulation.steps[0] else simulation.dt
        simulation = attrs.evolve(simulation, drift=simulation.earlier_drift, dt=dt)
    # Without a refiner, a bridge's blocks do not change its paths.
    is_free = isinstance(simulation.bridge, Bridge) and not (
        simulation.block_size or simulation.refiner
    )
    if record and is_free and record["block_size"] != simulation._sampler.block_size:
        return attrs.evolve(simulation, block_size=int(record["block_size"]))
    return simulation
