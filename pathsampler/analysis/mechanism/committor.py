"""The committor of given points, by counting where shots from them end."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate, xr
from pathsampler.geometry.states import NO_STATE, TARGET
from pathsampler.io.frames import FramesLike, frames_of
from pathsampler.reactions import cells
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.given import for_shots
from pathsampler.reactions.method import Method, ReactivePath, Stage
from pathsampler.reactions.propagator import Propagator
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.reactions.state_checks import SCATTER, Pace, motion_of
from pathsampler.results.checks import step
from pathsampler.results.checks.base import warn_of
from pathsampler.results.frames import labelled
from pathsampler.simulation import Simulation, run_stages
from pathsampler.systems.space import frame_shape, space_of
from pathsampler.systems.traits import traits_of

_MOST_LEGS, _NUMBERS_PER_STEP = 4096, 100_000  # that step together in a task
_ATOMS_PER_TASK = 2000  # over its legs, in an engine, which gains nothing from a batch
_FEWEST_CHECKS, _MOST_NUMBERS = 4, 2_000_000  # in one call
_PROBES = 64  # points at which the step is checked


@attrs.frozen(eq=False, repr=False)
class _Shots(Method):
    """It has stages alone. The last leaves how many shots from each point reached the product."""

    x: Array
    cell: Array | None
    n_shots: int
    stride: int
    max_steps: int

    def sample(self, task: Task, context: ReactionContext) -> Sequence[ReactivePath]:
        return ()

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        dof, n_legs = self.x.shape[1], len(self.x) * self.n_shots
        is_costly = traits_of(context.reaction.system).is_costly
        size = _ATOMS_PER_TASK * 3 if is_costly else _NUMBERS_PER_STEP
        n_parts = -(-n_legs // int(np.clip(size // dof, 1, _MOST_LEGS)))
        title = f"batches of {-(-n_legs // n_parts):,} shots"
        return [
            Stage("step", 1, self._probe, title="time step"),
            Stage("shots", n_parts, partial(self._shoot, n_parts), self._counted, title),
        ]

    def _probe(self, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
        reaction = context.reaction
        # In a solvent the fastest motion is the same everywhere, and inertia needs no samples.
        fewest = 1 if reaction.mass is not None and traits_of(reaction.system).is_very_costly else 8
        n = int(np.clip(_NUMBERS_PER_STEP // 10 // self.x.shape[1], fewest, 1024))
        noise = motion_of(task, anchors(reaction).repeat(n, axis=0))[1]
        tried = task.rng.permutation(len(self.x))[: min(n, _PROBES)]
        x = cells.rescaled(context.system, self.x[tried], cells.some(self.cell, tried))
        stiffness = np.quantile(context.dynamics.stiffness(x, context.dt), 0.95)
        return {"scatter": SCATTER * np.sqrt(self.stride) * noise, "stiffness": stiffness}

    def _shoot(self, n_parts: int, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
        """Every task has shots from all over, so that they take about equally long."""
        point = np.arange(task.index, len(self.x) * self.n_shots, n_parts) // self.n_shots
        pace = Pace(self.stride, context.stages["step"][0]["scatter"])
        shots, reached, age = Propagator(task, pace, self.max_steps, "raise max_steps"), [], 0
        shots.add(task.start(self.x[point], cells.some(self.cell, point)))
        while len(shots.running):
            # Steps past a shot's end are wasted, so a call adds little to the shots' age.
            most = _MOST_NUMBERS // (self.stride * len(shots.running) * self.x.shape[1])
            segment = shots.advance(max(min(max(age // 8, _FEWEST_CHECKS), most), 1))
            reached.append(point[segment.walkers[segment.label == TARGET]])
            age += len(segment.x)
            task.report(1 - len(shots.running) / len(point))
        return {"reached": np.concatenate(reached)}

    def _counted(self, parts: Sequence[Mapping[str, Any]], context: ReactionContext) -> np.ndarray:
        reached = np.concatenate([part["reached"] for part in parts])
        return np.bincount(reached, minlength=len(self.x))


def estimate_committor(
    simulation: Simulation,
    x: FramesLike,
    n_shots: int = 100,
    *,
    cell: ArrayLike | None = None,
    seed: int | None = None,
    dt: float | None = None,
    steps_per_look: int = 1,
    max_steps: int = 2_000_000,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    r"""Measure the chance that the dynamics reaches the product before the reactant.

    From each point, `n_shots` trajectories run forward until they reach a region. Each has its own
    noise, and with inertia its own thermal velocities. If k of the n reach the product,

    .. math:: q = \frac{k}{n}, \qquad
              \delta q = \sqrt{\frac{p\,(1 - p)}{n}}, \quad p = \frac{k + 1}{n + 2}

    so that the error is not 0 when all shots end alike. Inside a region it is 0.

    Parameters
    ----------
    simulation : Simulation
        Of a reaction. Its regions and its dynamics are used, and its method is not.
    x : array_like, shape (point, dof) or (point, atom, 3); or xarray.DataArray
        Or one point. A DataArray, such as ``paths.position[0]``, keeps its other dimensions. A
        trajectory file or an mdtraj ``Trajectory`` serves too, and brings each frame's box.
    n_shots : int
        For each point.
    cell : array_like, shape (point, 3, 3), optional
        Each point's box, if it comes from a run at constant pressure.
    dt : float, optional
        The default is the simulation's, undivided. The step that a run found to be short enough is
        its ``paths.attrs["dt"]``.
    steps_per_look : int
        Check the states only this often, which is faster in OpenMM.
    max_steps : int
        A shot that takes more raises `TrappedPathError`. None is ever given up.
    seed, workers, executor, progress
        As for `Simulation.run`.

    Returns
    -------
    xarray.Dataset
        ``committor`` and ``committor_error`` (point).

    Warns
    -----
    SamplingWarning
        If the step is longer than the fastest motion at these points.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> reaction = ps.Reaction(ps.DoubleWell(), *ends, kT=0.15, friction=1)
    >>> simulation = ps.Simulation(reaction, ps.Shooting(), dt=0.005)
    >>> found = ps.estimate_committor(simulation, [[-0.6], [0], [0.6]], n_shots=1000, seed=0)
    >>> found.committor.values.round(1)
    array([0. , 0.5, 1. ])
    """
    reaction = reaction_of(simulation)
    points, cell, like = _points(x, cell, reaction)
    n_shots, seed = validate.count(n_shots, "n_shots"), validate.seed(seed)
    limits = (
        validate.count(steps_per_look, "steps_per_look"),
        validate.count(max_steps, "max_steps"),
    )
    simulation = attrs.evolve(simulation, dt=simulation.dt if dt is None else dt)
    label = reaction.states.label(points)
    reached, between = n_shots * (label == TARGET), label == NO_STATE
    about = {"n_shots": n_shots, "seed": str(seed), "dt": simulation.dt}
    if between.any():
        shots = _Shots(points[between], cells.some(cell, between), n_shots, *limits)
        simulation = attrs.evolve(simulation, method=shots)
        stages = run_stages(simulation, seed, workers, executor, progress)
        reached[between] = stages["shots"]
        about["step_stiffness"] = float(stages["step"][0]["stiffness"])
    p = (reached + 1) / (n_shots + 2)
    variables = {
        "committor": (reached / n_shots, "committor"),
        "committor_error": (between * np.sqrt(p * (1 - p) / n_shots), "error of the committor"),
    }
    found = xr.Dataset(
        {k: (like.dims, v.reshape(like.shape), labelled(t)) for k, (v, t) in variables.items()},
        like.coords,
        about,
    )
    warn_of(step.Stiffness.judge(found))
    return found


def reaction_of(simulation: Simulation) -> Reaction:
    validate.instance(simulation, Simulation, "simulation", "Simulation(reaction, Shooting(), ...)")
    if not isinstance(simulation.problem, Reaction):
        raise TypeError("A committor needs two regions, so the simulation must be a Reaction's.")
    return simulation.problem


def _points(
    x: FramesLike, cell: ArrayLike | None, reaction: Reaction
) -> tuple[Array, Array | None, "xr.DataArray"]:
    """Shape (n, dof); their cells; and n values, with the dimensions that the result gets."""
    like, dof = None, reaction.dof
    if validate.is_labelled(x) and (frame := [k for k in ("dof", "atom", "axis") if k in x.dims]):
        x, like = x.transpose(..., *frame), x.isel(dict.fromkeys(frame, 0), drop=True)
    given = (frames := frames_of(x, "x")).x
    is_by_atom = given.shape[-2:] == frame_shape(space_of(reaction.system))
    if not given.size or not (given.shape[-1] == dof or is_by_atom or dof == given.ndim == 1):
        raise ValueError(f"x has shape {given.shape}; pass points of shape (point, {dof}).")
    frames = frames_of(frames._replace(x=given.reshape(-1, dof)), "x", cell)
    points, cells_ = for_shots(frames, reaction, "x")
    return points, cells_, xr.DataArray(points[:, 0], dims="point") if like is None else like
