"""The one interface between a method and the workers, the storage and the observers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.observers.base import Observer, Stretch

#: Variables of some paths, each with the paths along its first axis.
Block: TypeAlias = dict[str, np.ndarray]
#: Called often, with the number of paths' worth of work just done. It raises to stop the block.
Tick: TypeAlias = Callable[[float], None]


class Group(NamedTuple):
    """Paths that share their time steps, and so can be observed together."""

    paths: Sequence[int]
    stretches: Iterator[Stretch]
    #: What the sampler itself reports of each path.
    variables: Block


class Stage(NamedTuple):
    """Work that comes before any path, in independent parts that are stored as blocks are."""

    name: str
    n_parts: int


@attrs.frozen(eq=False, kw_only=True)
class Sampler(ABC):
    """Makes any block of a run's paths, from the seed and the paths' indices alone."""

    #: What the observers are given. Its ``potential`` and ``dt`` are always there.
    context: Any
    n_frames: int
    block_size: int
    seed: int

    #: The version of the stored form that this kind of result needs.
    format_version = 1
    #: Whether a change in the last bit leads to other, equally valid paths.
    magnifies_rounding = False
    #: Whether a few paths can be made again cheaply, to see that a user's code is unchanged.
    can_replay = True

    @property
    @abstractmethod
    def problem(self) -> Any:
        """What is sampled. It has a ``potential``, a ``dof`` and a ``kT``."""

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

    def fingerprint(self, x: Array) -> Array:
        """A number at each point, shape (n,), that changes if the user's problem does."""
        return np.asarray(self.problem.potential.energy(x), dtype=float)

    def next_stage(self) -> Stage | None:
        """What must still be done before paths can be made."""
        return None

    def run_stage(self, index: int, tick: Tick) -> Block:
        """Do one part of the next stage. A ``position`` in the result is fingerprinted."""
        raise NotImplementedError

    def after_stage(self, blocks: Sequence[Block]) -> "Sampler":
        """The sampler that has the next stage's results."""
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

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        """The sampler's own variables of the whole ensemble."""
        return {}


def read_only(x: Array) -> Array:
    view = x.view()
    view.flags.writeable = False
    return view


def no_tick(work: float) -> None:
    """For work that nobody watches."""
