"""The stepping loop: one block of paths, from the start to the end."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from pathsampler._validate import Array
from pathsampler.context import Context
from pathsampler.drifts.base import DriftModel
from pathsampler.errors import NonFinitePathError
from pathsampler.execution.draw import draw
from pathsampler.integrators import Integrator
from pathsampler.observers.base import Observer, Stretch
from pathsampler.refiners.hmc import PathHMC

if TYPE_CHECKING:
    from pathsampler.execution.noise import Noise

#: The variables of some consecutive paths, each with the paths along its first axis.
Block: TypeAlias = dict[str, np.ndarray]
#: Called often, with the number of paths' worth of work just done. It raises to stop the block.
Tick: TypeAlias = Callable[[float], None]

_STRETCH_NUMBERS = 100_000  # per array, so that it stays in cache
_REFINER_COPIES = 10


@attrs.frozen(eq=False)
class Job:
    """All that a worker needs to compute any block of a run."""

    context: Context
    drift: DriftModel
    integrator: Integrator
    observers: tuple[Observer, ...]
    refiner: PathHMC | None
    n_frames: int
    block_size: int
    seed: int

    def blocks(self, n_paths: int) -> list[range]:
        """The division of the paths. It ignores the workers, so results cannot depend on them."""
        size = self.block_size
        return [range(first, min(first + size, n_paths)) for first in range(0, n_paths, size)]

    @property
    def working_bytes(self) -> int:
        """Memory that one block takes while it runs."""
        rows = _REFINER_COPIES * self.context.n_steps if self.refiner else 4 * self._stretch_steps
        return 8 * self.block_size * self.context.bridge.dof * (rows + self.n_frames)

    @property
    def _stretch_steps(self) -> int:
        # Even, because normal numbers come in pairs and a stream must not notice the stretches.
        return 2 * min(
            max(_STRETCH_NUMBERS // (2 * self.block_size * self.context.bridge.dof), 2), 250
        )

    @np.errstate(all="ignore")  # an overflow that matters raises NonFinitePathError
    def run(self, paths: range, tick: Tick = lambda work: None) -> Block:
        if self.refiner is None:
            noise = self._noise(paths)
            return self._observe(self._steps(paths, noise, tick), paths, {})
        # Chains are judged as a group. Running all of it keeps a path independent of n_paths.
        group = range(paths.start, paths.start + self.block_size)
        noise = self._noise(group)
        pieces = [s.x[min(i, 1) :] for i, s in enumerate(self._steps(group, noise, _idle(tick)))]
        x = np.concatenate(pieces)
        del pieces
        x, report = self.refiner._refine(x, noise, self.context, lambda: tick(0.0))
        x = np.ascontiguousarray(x[:, : len(paths)])
        stretches = (self._stretch(x[a : b + 1], a, None) for a, b in self._spans())
        block = self._observe(stretches, paths, {k: v[: len(paths)] for k, v in report.items()})
        tick(len(paths))
        return block

    def glimpse(self, paths: range, n_points: int) -> tuple[Array, Array]:
        """Step these paths again; return some points, shape (path, point, dof), and their times."""
        wanted = np.unique(np.linspace(0, self.context.n_steps - 1, n_points).astype(int))
        stretches = zip(
            self._spans(), self._steps(paths, self._noise(paths), lambda _: None), strict=True
        )
        x = [s.x[wanted[(a <= wanted) & (wanted < b)] - a] for (a, b), s in stretches]
        return np.concatenate(x).swapaxes(0, 1), wanted * self.context.dt

    def _noise(self, paths: range) -> "Noise":
        from pathsampler.execution.noise import Noise  # imports Numba

        return Noise(self.seed, paths, self.context.bridge)

    def _spans(self) -> Iterator[tuple[int, int]]:
        n_steps, length = self.context.n_steps, self._stretch_steps
        return ((first, min(first + length, n_steps)) for first in range(0, n_steps, length))

    def _steps(self, paths: range, noise: "Noise", tick: Tick) -> Iterator[Stretch]:
        context, drift, step = self.context, self.drift, self.integrator.step
        bridge, n_steps, dt = context.bridge, context.n_steps, context.dt
        here, work = bridge.start, len(paths) / n_steps
        for first, last in self._spans():
            x = np.empty((last - first + 1, len(paths), bridge.dof))
            x[0], x[-1] = here, bridge.end  # the last step is pinned, and is never drawn
            shown = _read_only(x)
            n_drawn = min(last, n_steps - 1) - first
            normal, log_density = noise.normal(n_drawn), np.zeros(len(paths))
            for row in range(n_drawn):
                gaussian = step(shown[row], (n_steps - first - row) * dt, drift, context)
                if not draw(gaussian, normal, row, x, log_density):
                    bad = int(np.isfinite(x[row + 1]).all(axis=1).argmin())
                    time, before = (first + row + 1) * dt, x[: row + 1, bad].copy()
                    raise NonFinitePathError(
                        paths[bad], time, before, "its step is NaN or infinite"
                    )
                tick(work)
            here = x[-1]
            yield self._stretch(x, first, log_density)
        tick(work)

    def _stretch(self, x: Array, first: int, log_density: Array | None) -> Stretch:
        context = self.context
        stride = context.n_steps // (self.n_frames - 1)
        frames = slice(stride - first % stride if first else 0, None, stride)
        time = context.bridge.duration * (np.arange(first, first + len(x)) / context.n_steps)
        return Stretch(_read_only(x), time, frames, log_density, context)

    def _observe(self, stretches: Iterator[Stretch], paths: range, block: Block) -> Block:
        frames = []
        running: list[Mapping[str, Any]] = [{} for _ in self.observers]
        for stretch in stretches:
            if len(kept := stretch.x[stretch.frames]):
                frames.append(kept.swapaxes(0, 1).copy())
            for i, observer in enumerate(self.observers):
                running[i] = observer.observe(stretch, running[i])
                if not isinstance(running[i], Mapping):
                    raise TypeError(
                        f"{type(observer).__name__}.observe must return a dict of arrays; got "
                        f"{type(running[i]).__name__}."
                    )
            _check_action(stretch, paths)
        shape = self.context.bridge.potential._layout().shape
        position = np.concatenate(frames, axis=1).reshape(len(paths), self.n_frames, *shape)
        block = {"position": position} | block
        for observer, values in zip(self.observers, running, strict=True):
            for name, value in values.items():
                if not str(name).startswith("_"):
                    check_name(name, block, observer)
                    block[name] = _per_path(value, name, len(paths), observer)
        return block


def check_name(name: Any, taken: Any, observer: Observer) -> None:
    owner = type(observer).__name__
    if not (isinstance(name, str) and name[:1].isalpha() and name.isprintable()) or (
        "/" in name or name.endswith(" ")
    ):
        raise ValueError(f"{owner} names a variable {name!r}; use letters, digits and underscores.")
    if name in taken or name in ("path", "time", "dof", "atom", "axis"):
        raise ValueError(f"{owner} adds {name!r}, which the result already has; use another name.")


def _per_path(value: Any, name: str, n: int, observer: Observer) -> np.ndarray:
    array = np.array(value)
    if array.shape[:1] != (n,) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{type(observer).__name__}.observe must give {name!r} one real number or array for "
            f"each of the block's {n} paths; got {array.dtype} of shape {array.shape}. Put values "
            "of the whole ensemble in summarize, and begin a scratch value's name with _."
        )
    return array


def _check_action(stretch: Stretch, paths: range) -> None:
    """Raise if an observer asked for the action and it was not finite."""
    action = vars(stretch).get("action")
    if action is not None and not np.isfinite(action).all():
        bad = int(np.isfinite(action).argmin())
        row = int(np.isfinite(stretch.context.effective.value(stretch.x[:, bad])).argmin())
        before = stretch.x[: row + 1, bad].copy()
        raise NonFinitePathError(
            paths[bad], stretch.time[row], before, "V is NaN or infinite there"
        )


def _idle(tick: Tick) -> Tick:
    return lambda work: tick(0.0)


def _read_only(x: Array) -> Array:
    view = x.view()
    view.flags.writeable = False
    return view
