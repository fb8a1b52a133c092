"""The one interface between a run's parts and its workers, its storage and its observers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.content import Content
from pathsampler.run.observers.base import Observer, Stretch
from pathsampler.systems.problem import HasSystem, Problem

#: Variables of some paths, each with the paths along its first axis.
Block: TypeAlias = dict[str, np.ndarray]
#: Called often, with the number of paths' worth of work just done. It raises to stop the block.
Tick: TypeAlias = Callable[[float], None]


class Work(Protocol):
    """A stage, as the workers and the storage see it."""

    @property
    def name(self) -> str: ...

    @property
    def n_parts(self) -> int: ...

    @property
    def title(self) -> str: ...

    @property
    def so_far(self) -> str: ...


class Group(NamedTuple):
    """Paths that share their time steps, and so can be observed together."""

    paths: Sequence[int]
    stretches: Iterator[Stretch]
    #: What the sampler itself reports of each path.
    variables: Block


@attrs.frozen(slots=False, eq=False, kw_only=True)
class Sampler(ABC):
    """Makes any block of a run's paths, from the seed and the paths' indices alone."""

    #: What the observers are given.
    context: HasSystem
    n_frames: int
    block_size: int
    seed: int = 0
    #: The only ones whose positions the result keeps, if it does not keep all.
    stored_atoms: np.ndarray | None = None

    #: What the result records itself to be.
    content: ClassVar[Content]

    @property
    @abstractmethod
    def problem(self) -> Problem: ...

    @property
    @abstractmethod
    def format_version(self) -> int:
        """The oldest stored form that can hold the result."""

    @abstractmethod
    def sample(self, paths: Sequence[int], tick: Tick) -> Iterator[Group]:
        """Make these paths, in one or more groups. Each is used up before the next is asked for."""

    @abstractmethod
    def frame_times(self) -> tuple[Array, dict[str, str]]:
        """The ``time`` coordinate, shape (n_frames,), and its attributes."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The parts and numbers that, with the observers, fix the result."""

    @abstractmethod
    def probes(self) -> Array:
        """A few points, shape (n, dof), whose energies help to recognise the set-up."""

    @property
    @abstractmethod
    def working_bytes(self) -> int:
        """Memory that one block takes while it runs."""

    @property
    def revision(self) -> int:
        """It rises when the method's results are corrected."""
        return 0

    @property
    def fewest_paths(self) -> int:
        return 1

    @property
    def stored_dof(self) -> int:
        return self.problem.dof if self.stored_atoms is None else 3 * len(self.stored_atoms)

    def seconds_per_path(self) -> float | None:
        """On one core, if that is known before any is made."""
        return None

    def fingerprint(self, x: Array) -> Array | float:
        """A number at each point, shape (n,), that changes if a function of the method does."""
        return 0.0

    def next_stage(self) -> Work | None:
        """What must still be done before paths can be made."""
        return None

    def run_stage(self, index: int, tick: Tick) -> Block:
        """Do one part of it."""
        raise NotImplementedError

    def after_stage(self, parts: list[Block]) -> "Sampler":
        """The sampler that has its results."""
        raise NotImplementedError

    def prepare(self) -> None:  # noqa: B027
        """Check the parts and compute what every block needs, so that workers do not each do it."""

    @abstractmethod
    def mock_paths(self, n_paths: int) -> list[Group]:
        """Made-up paths that cost nothing, to find out early what the observers will return."""

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        """The observers, less any whose variables the sampler gives itself."""
        return tuple(observers)

    def explain(self, error: Exception) -> None:  # noqa: B027
        """Raise a clearer error, if a user's part failed because it does not suit this sampler."""

    def dimensions(self) -> Mapping[str, tuple[str, ...]]:
        """The dimensions of those of the sampler's own variables that have more than ``path``."""
        return {}

    def describe(self) -> Mapping[str, tuple[str, str]]:
        """``(long_name, units)`` of the sampler's own variables."""
        return {}

    @abstractmethod
    def measure(self, paths: "xr.Dataset") -> dict[str, Any]:
        """The attributes that let the result be judged without its potential."""

    def conclude(self, paths: "xr.Dataset") -> dict[str, Any]:
        """Further attributes, from the whole result."""
        return {}

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        """The sampler's own variables of the whole ensemble."""
        return {}


def read_only(x: Array) -> Array:
    view = x.view()
    view.flags.writeable = False
    return view


def no_tick(work: float) -> None:
    """For work that nobody watches."""


class Share:
    """Tells `tick` how far a task has come, which is worth `size` paths or parts in all."""

    def __init__(self, tick: Tick, size: int) -> None:
        self._tick, self._size, self._done = tick, size, 0.0

    def reach(self, share: float) -> None:
        gain = max(min(share, 1.0) - self._done, 0.0)
        self._done += gain
        self._tick(self._size * gain)

    def wait(self) -> None:
        self._tick(0.0)
