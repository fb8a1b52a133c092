"""What a run and its checks need to know of a `Bridge` or a `Reaction`."""

from typing import Protocol

from pathsampler.systems.base import Potential, System


class HasSystem(Protocol):
    """A problem, or the context of its run."""

    @property
    def system(self) -> System: ...

    @property
    def potential(self) -> Potential:
        """The `system`. It raises if that is no potential."""


class Problem(HasSystem, Protocol):
    @property
    def dof(self) -> int: ...

    @property
    def kT(self) -> float: ...
