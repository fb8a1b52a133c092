"""The bookkeeping that every `Method` gets: blocks, random streams, stages, frames and checks."""

import bisect
import contextlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, one_thread_per_library, validate, xr
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.integrators import Integrator
from pathsampler.reactions import checks
from pathsampler.reactions.checks import ends
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.dynamics.choice import described_by
from pathsampler.reactions.dynamics.integrated import Integrated
from pathsampler.reactions.grid import fit_error, surface_error
from pathsampler.reactions.grid.solution import roughly
from pathsampler.reactions.method import Method, ReactivePath, Stage
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.reactions.settings import settings_of
from pathsampler.results.checks import step
from pathsampler.results.checks.base import FEWEST_FRAMES, Finding, Run, as_json
from pathsampler.results.content import Content
from pathsampler.results.frames import CELL, FRAME_TIME, has_own_cells, labelled
from pathsampler.results.proteins import is_protein
from pathsampler.results.rates import FIT_ERROR, SURFACE_ERROR, rate_labels
from pathsampler.results.weights import normalised_weights, population_label, worth
from pathsampler.run.observers.base import Observer, Stretch
from pathsampler.run.observers.recording import checked
from pathsampler.run.sampler import Block, Group, Sampler, Share, Tick, read_only
from pathsampler.systems.base import Potential, offered
from pathsampler.systems.prepare import evaluator_for, prepared
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import in_cell

_HELD_POINTS = 6000  # that a method is taken to hold for each path of a block, if they are small
_USED = "used_dynamics"
# Their multiples, less the whole part, fill the unit square evenly.
_QUASI_RANDOM = 0.7548776662466927, 0.5698402909980532


@attrs.frozen(slots=False, eq=False, kw_only=True)
class ReactiveSampler(Sampler):
    """Paths differ in length, so each is a group of its own, and is shown to observers whole."""

    context: ReactionContext
    method: Method
    #: The user's ``dynamics`` or ``integrator``, by that name; empty if neither was given.
    stepper: Mapping[str, Dynamics | Integrator]
    #: The user's ``dt``.
    longest_step: float

    content = Content.REACTION
    format_version = 3

    @property
    def problem(self) -> Reaction:
        return self.context.reaction

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        # A task is always given its whole block, so no path depends on how many are asked for.
        index = paths[0] // self.block_size
        block = range(index * self.block_size, (index + 1) * self.block_size)
        share = Share(tick, len(paths))
        made = iter(self.method.sample(self._task(index, block, share), self.context) or ())
        wanted = set(paths)
        for number in range(block.start, paths[-1] + 1):
            if not isinstance(path := next(made, None), ReactivePath):
                raise TypeError(
                    f"{type(self.method).__name__}.sample must yield a ReactivePath for each of "
                    f"task.paths; for path {number} it gave {type(path).__name__}."
                )
            if self.stepper and not self.context._used:
                raise _unused(self.method, next(iter(self.stepper)), "took steps of its own")
            if number in wanted:
                yield self._group(number, path)
                share.reach(bisect.bisect(paths, number) / len(paths))

    def next_stage(self) -> Stage | None:
        stages = self.method.stages(self.context)
        if len({stage.name.lower() for stage in stages}) < len(stages):
            raise ValueError(f"{type(self.method).__name__}'s stages must have different names.")
        return next((stage for stage in stages if stage.name not in self.context.stages), None)

    def run_stage(self, index: int, tick: Tick) -> Block:
        stage = self.next_stage()
        assert stage is not None
        share = Share(tick, 1)
        part = self._as_arrays(stage.run(self._task(index, range(0), share), self.context))
        share.reach(1.0)
        # The part may have been done in another process.
        return part | ({_USED: np.array(bool(self.context._used))} if self.stepper else {})

    def after_stage(self, parts: list[Block]) -> "ReactiveSampler":
        stage = self.next_stage()
        assert stage is not None
        if any([part.pop(_USED, True) for part in parts]):  # noqa: C419, since all are popped
            self.context._used.add("dynamics")
        gathered = stage.gather(parts, self.context) if stage.gather else parts
        stages = {**self.context.stages, stage.name: gathered}
        context = attrs.evolve(self.context, stages=stages, dt=self.longest_step)
        return attrs.evolve(self, context=_with_its_step(self.method, context))

    @property
    def revision(self) -> int:
        return self.method.revision

    def seconds_per_path(self) -> float | None:
        return self.method.seconds_per_path(self.context)

    def frame_times(self) -> tuple[Array, dict[str, str]]:
        return np.linspace(0, 1, self.n_frames), labelled("share of the path's duration")

    def settings(self) -> dict[str, Any]:
        return {
            "method": self.method,
            **self.stepper,
            **settings_of(self.problem),
            "dt": self.context.dt,
            **({} if self.stored_atoms is None else {"stored_atoms": self.stored_atoms}),
        }

    def probes(self) -> Array:
        return anchors(self.problem, 6)

    def fingerprint(self, x: Array) -> Array | float:
        return self.method.fingerprint(x, self.context)

    @property
    def working_bytes(self) -> int:
        held = np.clip(8_000_000 // self.problem.dof, 700, _HELD_POINTS).item()
        points = held * min(self.block_size, 128) + self.block_size * self.n_frames
        return 8 * self.problem.dof * points

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        """These paths come with their weights."""
        if any(isinstance(observer, Action) for observer in observers):
            raise ValueError("Action is for a Bridge, not a Reaction; leave it out of observers.")
        return tuple(observer for observer in observers if type(observer) is not PathWeight)

    def explain(self, error: Exception) -> None:
        if isinstance(error, AttributeError) and isinstance(error.obj, ReactionContext):
            raise ValueError(
                f"A reaction's context has no {error.name}. Code that was written for bridges "
                "should read context.reaction, and stretch.time for each path's own times."
            ) from error

    def mock_paths(self, n_paths: int) -> list[Group]:
        return [self._group(i, ReactivePath(anchors(self.problem, 7 + i))) for i in range(n_paths)]

    def describe(self) -> Mapping[str, tuple[str, str]]:
        unit = space_of(self.problem.system).time_unit
        return {
            **rate_labels(unit),
            "duration": ("duration of the path", unit),
            FRAME_TIME: ("time of the frame since its path began", unit),
            "log_weight": ("log weight", "1"),
            "joins_regions": ("whether it begins in the reactant and ends in the product", "1"),
            "population": ("label of the path's population", "1"),
            "effective_sample_size": ("effective sample size", "1"),
            **self.method.describe(self.context),
        }

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        numbers, reaction = self.as_sampled(paths), self.problem
        if FIT_ERROR in numbers or SURFACE_ERROR in numbers:  # the method has them itself
            return numbers
        if fit_error.fitted_table(reaction):
            changes = fit_error.log_changes(reaction, roughly(reaction))
            return fit_error.with_the_fits(numbers, changes)
        if surface_error.has_errors(reaction) and "rate" in numbers:
            # If no grid can hold the reaction, the result says that its errors lack the surface's.
            with contextlib.suppress(ValueError):
                return surface_error.from_cells(numbers, reaction, roughly(reaction))
        return numbers

    def as_sampled(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        """The summary, with the errors of the method alone."""
        size = worth(paths, np.asarray(normalised_weights(paths)))
        return {**self.method.summarize(paths, self.context), "effective_sample_size": size}

    def measure(self, paths: "xr.Dataset") -> dict[str, Any]:
        run, context = Run(self.problem, paths), self.context
        if self.stored_atoms is not None or has_own_cells(paths):
            # The regions' points are the only whole frames in the system's cell.
            run.points = anchors(self.problem).repeat(2, axis=0)
        found: dict[str, Any] = {
            "dt": context.dt,  # a stage may have shortened it
            **self.about_the_frames(),
            **checks.measure(self.problem, run, self.method.uses_dynamics),
        }
        if is_protein(paths):  # its paths only come near the two structures
            points = {
                f"{k}_point": region.point for k, region in self.problem.states.regions.items()
            }
            found |= {k: json.dumps(x.ravel().tolist()) for k, x in points.items() if x is not None}
        if surface_error.has_errors(self.problem):
            found["surface_replicas"] = 0
        own = self.method.measure(paths, context)
        if self.method.uses_dynamics and "step_stiffness" not in own:
            found |= step.measure(run, context._dynamics.stiffness, context.dt).attributes()
        return found | {**own}

    def about_the_frames(self) -> dict[str, int]:
        return {"end_frames_are_drawn": int(self.n_frames >= FEWEST_FRAMES)}

    def conclude(self, paths: "xr.Dataset") -> dict[str, Any]:
        name, example = f"What {type(self.method).__name__}.judge yields", "Finding(topic, summary)"
        found = [validate.instance(one, Finding, name, example) for one in self.method.judge(paths)]
        return checks.Concluded(as_json(found), self.method.remedy).attributes()

    def _task(self, index: int, paths: range, share: Share) -> Task:
        stream = np.random.SFC64([self.seed, len(self.context.stages), index])
        rng = np.random.Generator(stream)
        return Task(self.context, index, paths, rng, self.seed, share.wait, report=share.reach)

    def _group(self, number: int, path: ReactivePath) -> Group:
        x, context = path.x, self.context
        if path.stride != 1:
            context = attrs.evolve(context, dt=context.dt * path.stride)
        time = np.asarray(context.dt * np.arange(len(x)) if path.time is None else path.time, float)
        is_finite = len(x) > 1 and math.isfinite(x.sum() + path.log_weight + time[-1])
        is_timed = is_finite and time[0] == 0 and (time[1:] >= time[:-1]).all()
        if x.shape != (len(time), self.problem.dof) or not is_timed:
            raise ValueError(
                f"{type(self.method).__name__}.sample must give each path a finite log_weight, 2 "
                f"or more finite points, of shape (point, {self.problem.dof}), and a time that "
                f"rises from 0; path {number} has shape {x.shape} and log_weight {path.log_weight}."
            )
        variables = {"duration": time[-1:], "log_weight": np.array([path.log_weight], float)}
        if self.stored_atoms is not None:
            variables["joins_regions"] = ends.joins(self.problem, x[:1], x[-1:])
        if path.cell is not None:
            variables |= dict(zip(CELL, path.cell[:, None], strict=True))
            context = attrs.evolve(context, system=in_cell(context.system, path.cell))
        if path.population is not None:
            variables["population"] = np.array([population_label(self.seed, path.population)])
        for name, value in self._as_arrays(path.variables, ("position", *variables)).items():
            variables[name] = value[None]
        # Each frame is the point that is nearest to its time.
        frames = ((time[1:] + time[:-1]) / 2).searchsorted(time[-1] * self._shares(number))
        if isinstance(space_of(self.problem.system), AtomSpace):
            variables[FRAME_TIME] = time[frames][None]
        x = read_only(x.astype(float, copy=False)[:, None])
        stretch = Stretch(x, time, frames, None, context, even=False)
        return Group([number], iter([stretch]), variables)

    def _shares(self, number: int) -> Array:
        """The times of a path's frames, as shares of its duration.

        A long path leaves its regions in less than one frame, so no frame at a fixed time could
        stand for that part. The frame next to each end is therefore drawn from all of it.
        """
        places = np.arange(float(self.n_frames))
        if self.n_frames >= FEWEST_FRAMES:
            early, late = ((self.seed % 9973 + number + 1) * k % 1 for k in _QUASI_RANDOM)
            places[1], places[-2] = 1.5 * early, places[-1] - 1.5 * late
        return places / places[-1]

    def _as_arrays(self, values: Mapping[str, Any], taken: Sequence[str] = ()) -> Block:
        validate.instance(values, Mapping, "What a method stores", "a dict of arrays by name")
        return {name: checked(name, value, taken, self.method) for name, value in values.items()}


def _with_its_step(method: Method, context: ReactionContext) -> ReactionContext:
    return attrs.evolve(context, dt=validate.positive(method.time_step(context), "time_step"))


def _unused(method: Method, argument: str, reason: str) -> ValueError:
    return ValueError(
        f"{type(method).__name__} {reason}, so it cannot use the given {argument}. Leave that out; "
        "or use a method that steps with task.advance, as Shooting() and Splitting() do."
    )


def reactive_sampler(
    reaction: Reaction,
    method: Method,
    stepper: Dynamics | Integrator | None,
    dt: float,
    n_frames: int,
    block_size: int | None,
) -> ReactiveSampler:
    argument = "integrator" if isinstance(stepper, Integrator) else "dynamics"
    if stepper is not None and not method.uses_dynamics:
        raise _unused(method, argument, "solves the reaction's own equations")
    system = reaction.system
    if isinstance(system, Potential) and "gradient" not in offered(system):  # fix its steps
        system = prepared(
            system, evaluator_for(system, anchors(reaction), reaction.kT), reaction.dof
        )
    dynamics = Integrated(reaction, stepper) if isinstance(stepper, Integrator) else stepper
    dynamics = dynamics or described_by(reaction, system)
    context = ReactionContext(reaction, system, dynamics, dt, n_frames)
    with one_thread_per_library():
        context.prepared(method)
    return ReactiveSampler(
        context=_with_its_step(method, context),
        longest_step=dt,
        method=method,
        stepper={} if stepper is None else {argument: stepper},
        n_frames=n_frames,
        block_size=block_size or validate.count(method.paths_per_block(context), "paths_per_block"),
    )
