"""The committor of given points, by counting where shots from them end."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate, xr
from pathsampler.checks import step
from pathsampler.checks.base import warn_of
from pathsampler.errors import NonFinitePathError, TrappedPathError
from pathsampler.methods.base import Method, ReactivePath, Stage
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.looks import LOST, NEITHER, PRODUCT, SCATTER, advance_and_look, motion_of
from pathsampler.potentials.engine import engine_of
from pathsampler.potentials.space import frame_shape, space_of
from pathsampler.problems.reaction import Reaction, anchors, overlap
from pathsampler.results.frames import labelled
from pathsampler.simulation import Simulation, run_stages

_MOST_LEGS, _NUMBERS_PER_STEP = 4096, 100_000  # that step together in a task
_ATOMS_PER_TASK = 2000  # over its legs, in an engine, which gains nothing from a batch
_FEWEST_LOOKS, _MOST_NUMBERS = 4, 2_000_000  # in one call
_PROBES = 64  # points at which the step is checked


@attrs.frozen(eq=False, repr=False)
class _Shots(Method):
    """It has stages alone. The last leaves how many shots from each point reached the product."""

    x: Array
    n_shots: int
    stride: int
    max_steps: int

    def sample(self, task: Task, context: ReactionContext) -> Sequence[ReactivePath]:
        return ()

    def stages(self, context: ReactionContext) -> Sequence[Stage]:
        dof, n_legs = self.x.shape[1], len(self.x) * self.n_shots
        size = _ATOMS_PER_TASK * 3 if engine_of(context.reaction.system) else _NUMBERS_PER_STEP
        n_parts = -(-n_legs // int(np.clip(size // dof, 1, _MOST_LEGS)))
        title = f"batches of {-(-n_legs // n_parts):,} shots"
        return [
            Stage("step", 1, self._probe, title="time step"),
            Stage("shots", n_parts, partial(self._shoot, n_parts), self._counted, title),
        ]

    def _probe(self, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
        n = int(np.clip(_NUMBERS_PER_STEP // 10 // self.x.shape[1], 8, 1024))
        noise = motion_of(task, anchors(context.reaction).repeat(n, axis=0))[1]
        x = self.x[task.rng.permutation(len(self.x))[: min(n, _PROBES)]]
        stiffness = np.quantile(context.dynamics.stiffness(x, context.dt), 0.95)
        return {"scatter": SCATTER * np.sqrt(self.stride) * noise, "stiffness": stiffness}

    def _shoot(self, n_parts: int, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
        """Every task has shots from all over, so that they take about equally long."""
        point = np.arange(task.index, len(self.x) * self.n_shots, n_parts) // self.n_shots
        state, reached, age = task.start(self.x[point]), [], 0
        scatter = context.stages["step"][0]["scatter"]
        while len(point):
            # Steps past a leg's end are wasted, so a call adds little to the legs' age.
            most = _MOST_NUMBERS // (self.stride * len(point) * self.x.shape[1])
            n_looks = max(min(max(age // 8, _FEWEST_LOOKS), most), 1)
            state, x, where = advance_and_look(task, state, n_looks, scatter, self.stride)[:3]
            end = where[(where != NEITHER).argmax(axis=0), np.arange(len(point))]
            if (end == LOST).any():
                leg = int((end == LOST).argmax())
                seen = np.vstack([self.x[point[leg]], x[1:][where[:, leg] == NEITHER, leg]])
                time = context.dt * self.stride * (age + len(seen))
                raise NonFinitePathError(int(point[leg]), time, seen, "a shot blew up")
            age, is_running = age + n_looks, end == NEITHER
            if is_running.any() and age * self.stride >= self.max_steps:
                stuck = x[:, is_running.argmax()]
                what = f"A shot has reached neither region in {self.max_steps:,} steps"
                raise TrappedPathError(what, stuck.mean(axis=0), "raise max_steps", stuck)
            reached.append(point[end == PRODUCT])
            point, state = point[is_running], state[is_running]
        return {"reached": np.concatenate(reached)}

    def _counted(self, parts: Sequence[Mapping[str, Any]], context: ReactionContext) -> np.ndarray:
        reached = np.concatenate([part["reached"] for part in parts])
        return np.bincount(reached, minlength=len(self.x))


def estimate_committor(
    simulation: Simulation,
    x: ArrayLike,
    n_shots: int = 100,
    *,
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
        Or one point. A DataArray, such as ``paths.position[0]``, keeps its other dimensions.
    n_shots : int
        For each point.
    dt : float, optional
        The default is the simulation's, undivided. The step that a run found to be short enough is
        its ``paths.attrs["dt"]``.
    steps_per_look : int
        Look at the regions only this often, which is faster in OpenMM.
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
    points, like = _points(x, reaction)
    n_shots, seed = validate.count(n_shots, "n_shots"), validate.seed(seed)
    limits = (
        validate.count(steps_per_look, "steps_per_look"),
        validate.count(max_steps, "max_steps"),
    )
    simulation = attrs.evolve(simulation, dt=simulation.dt if dt is None else dt)
    in_reactant, in_product = reaction.reactant(points), reaction.product(points)
    if (in_reactant & in_product).any():
        raise overlap()
    reached, between = n_shots * in_product, ~(in_reactant | in_product)
    about = {"n_shots": n_shots, "seed": str(seed), "dt": simulation.dt}
    if between.any():
        simulation = attrs.evolve(simulation, method=_Shots(points[between], n_shots, *limits))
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
    warn_of(step.judge(found))
    return found


def reaction_of(simulation: Simulation) -> Reaction:
    validate.instance(simulation, Simulation, "simulation", "Simulation(reaction, Shooting(), ...)")
    if not isinstance(simulation.problem, Reaction):
        raise TypeError("A committor needs two regions, so the simulation must be a Reaction's.")
    return simulation.problem


def _points(x: ArrayLike, reaction: Reaction) -> tuple[Array, "xr.DataArray"]:
    """Shape (n, dof); and an array of n values, with the dimensions that the result gets."""
    like, dof = None, reaction.dof
    if validate.is_labelled(x) and (frame := [k for k in ("dof", "atom", "axis") if k in x.dims]):
        if "n_atoms" in x.coords and x.sizes["atom"] < x["n_atoms"]:
            raise ValueError("A shot needs every atom, so run the paths without stored_atoms.")
        x, like = x.transpose(..., *frame), x.isel(dict.fromkeys(frame, 0), drop=True)
    given = np.atleast_1d(validate.finite_array(x, "x"))
    is_by_atom = given.shape[-2:] == frame_shape(space_of(reaction.system))
    if not given.size or not (given.shape[-1] == dof or is_by_atom or dof == given.ndim == 1):
        raise ValueError(f"x has shape {given.shape}; pass points of shape (point, {dof}).")
    points = given.reshape(-1, dof)
    return points, xr.DataArray(points[:, 0], dims="point") if like is None else like
