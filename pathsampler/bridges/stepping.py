"""Stepping a drift from the start of a bridge to its end."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler.bridges.bridge import Bridge, straight_line
from pathsampler.bridges.checks import every
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.bridges.context import Context, evaluator_of
from pathsampler.bridges.drifts.base import DriftModel, GaussianStep
from pathsampler.bridges.drifts.draw import draw
from pathsampler.bridges.effective import EffectivePotential
from pathsampler.bridges.integrators import Integrator
from pathsampler.bridges.noise import Noise
from pathsampler.errors import NonFinitePathError
from pathsampler.results.content import Content
from pathsampler.results.frames import labelled
from pathsampler.run.observers.base import Stretch
from pathsampler.run.sampler import Group, Sampler, Tick, no_tick, read_only
from pathsampler.systems.space import space_of

_STRETCH_NUMBERS = 100_000  # per array, so that it stays in cache


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Stepping(Sampler):
    """The stepping loop. Built-in drifts and integrators, and users' own, go through it alike."""

    context: Context
    drift: DriftModel
    integrator: Integrator

    content = Content.BRIDGE

    @property
    def format_version(self) -> int:
        return 1

    @property
    def problem(self) -> Bridge:
        return self.context.bridge

    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        yield self.group(paths, tick)

    def group(self, paths: Sequence[int], tick: Tick) -> Group:
        return Group(paths, self._steps(paths, Noise(self.seed, paths, self.problem), tick), {})

    def frame_times(self) -> tuple[Array, dict[str, str]]:
        unit = space_of(self.problem.potential).time_unit
        return np.linspace(0, self.problem.duration, self.n_frames), labelled("time", unit)

    def settings(self) -> dict[str, Any]:
        bridge, context = self.problem, self.context
        return {
            "effective_potential": context.effective,
            "drift": self.drift,
            "integrator": self.integrator,
            "refiner": None,
            "start": bridge.start,
            "end": bridge.end,
            "duration": bridge.duration,
            "kT": bridge.kT,
            "friction": np.asarray(bridge.friction).tolist(),
            "diffusion": np.asarray(bridge.diffusion).tolist(),
            "dt": context.dt,
            "n_steps": context.n_steps,
        }

    def probes(self) -> Array:
        return straight_line(self.problem, 6)

    @property
    def working_bytes(self) -> int:
        return 8 * self.block_size * self.problem.dof * (4 * self._stretch_steps + self.n_frames)

    def prepare(self) -> None:
        context, bridge = self.context, self.problem
        x = np.tile(bridge.start, (3 if bridge.dof == 2 else 2, 1))
        x.flags.writeable = False
        context.prepared(self.drift)
        shape = np.shape(self.drift.drift(x, bridge.duration, context))
        if shape != x.shape:
            raise ValueError(
                f"{type(self.drift).__name__}.drift must return one velocity per path: given "
                f"x of shape {x.shape}, it returned shape {shape}."
            )
        if context.n_steps > 1:
            step = self.integrator.step(x, bridge.duration, self.drift, context)
            example = "GaussianStep(mean, context.free_variance)"
            validate.instance(step, GaussianStep, "The integrator's step", example)

    def explain(self, error: Exception) -> None:
        arrays = re.search("broadcast|scalar|ambiguous|with a sequence", str(error))
        if arrays and self.context.isotropic is not self.context:
            raise ValueError(
                f"A part of the set-up seems to assume a single friction ({error}). Here friction, "
                "diffusion and context.free_variance have shape (dof,): let them broadcast, or "
                "work in the coordinates x / context.scale with context.isotropic."
            ) from error

    def mock_paths(self, n_paths: int) -> list[Group]:
        x = np.repeat(straight_line(self.problem, self.n_frames)[:, None], n_paths, axis=1)
        noise = np.random.default_rng(0).standard_normal(x[1:-1].shape)
        x[1:-1] += np.sqrt(self.context.free_variance) * noise
        time, log_density = self.frame_times()[0], np.zeros(n_paths)
        stretch = Stretch(read_only(x), time, slice(None), log_density, self.context)
        return [Group(range(n_paths), iter([stretch]), {})]

    def measure(self, paths: "xr.Dataset") -> dict[str, Any]:
        return every.measure(BridgeRun(self.context, self.drift, paths, self._step_again))

    def _step_again(self, paths: Sequence[int], n_points: int) -> tuple[Array, Array]:
        """Step these paths again; return some points, shape (path, point, dof), and their times."""
        wanted = np.unique(np.linspace(0, self.context.n_steps - 1, n_points).astype(int))
        stretches = self._steps(paths, Noise(self.seed, paths, self.problem), no_tick)
        x = [
            stretch.x[wanted[(first <= wanted) & (wanted < last)] - first]
            for (first, last), stretch in zip(self._spans(), stretches, strict=True)
        ]
        return np.concatenate(x).swapaxes(0, 1), wanted * self.context.dt

    @property
    def _stretch_steps(self) -> int:
        # Even, because normal numbers come in pairs and a stream must not notice the stretches.
        return 2 * min(max(_STRETCH_NUMBERS // (2 * self.block_size * self.problem.dof), 2), 250)

    def _spans(self) -> Iterator[tuple[int, int]]:
        n_steps, length = self.context.n_steps, self._stretch_steps
        return ((first, min(first + length, n_steps)) for first in range(0, n_steps, length))

    def _steps(self, paths: Sequence[int], noise: Noise, tick: Tick) -> Iterator[Stretch]:
        context, drift, step = self.context, self.drift, self.integrator.step
        bridge, n_steps, dt = context.bridge, context.n_steps, context.dt
        here, work = bridge.start, len(paths) / n_steps
        evaluator = evaluator_of(context)
        v_is_free = evaluator.remembers and type(context.effective) is EffectivePotential
        for first, last in self._spans():
            x = np.empty((last - first + 1, len(paths), bridge.dof))
            x[0], x[-1] = here, bridge.end  # the last step is pinned, and is never drawn
            shown = read_only(x)
            n_drawn = min(last, n_steps - 1) - first
            normal, log_density = noise.normal(n_drawn), np.zeros(len(paths))
            effective = np.empty(x.shape[:2]) if v_is_free else None
            for row in range(len(x)):
                if effective is not None:
                    effective[row] = evaluator.effective_value(shown[row], bridge.kT)
                if row >= n_drawn:
                    continue
                gaussian = step(shown[row], (n_steps - first - row) * dt, drift, context)
                if not draw(gaussian, normal, row, x, log_density):
                    raise _failure(paths, x[: row + 2], (first + row + 1) * dt)
                tick(work)
            here = x[-1]
            yield self._stretch(x, first, log_density, effective)
        tick(work)

    def _stretch(
        self, x: Array, first: int, log_density: Array | None, effective: Array | None = None
    ) -> Stretch:
        context = self.context
        stride = context.n_steps // (self.n_frames - 1)
        frames = slice(stride - first % stride if first else 0, None, stride)
        time = context.bridge.duration * (np.arange(first, first + len(x)) / context.n_steps)
        return Stretch(read_only(x), time, frames, log_density, context, effective=effective)


def _failure(paths: Sequence[int], x: Array, time: float) -> NonFinitePathError:
    bad = int(np.isfinite(x[-1]).all(axis=1).argmin())
    return NonFinitePathError(paths[bad], time, x[:-1, bad].copy(), "its step is NaN or infinite")
