"""The package's own warning and errors."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

_NOTED: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class SamplingWarning(UserWarning):
    """A result was produced, but it may not be the ensemble that was asked for."""


class NoPotentialError(TypeError, ValueError):
    """An energy is asked of a system that has none."""


class NonFinitePathError(FloatingPointError, RuntimeError):
    """A path, or its action, became NaN or infinite.

    Attributes
    ----------
    path : int
        Index of the path.
    time : float
        When it failed.
    trajectory : ndarray
        Its last steps before the failure, with shape (steps, dof). For a shot, they follow some
        of its earlier points, from the first on.
    """

    def __init__(self, path: int, time: float, trajectory: np.ndarray, cause: str) -> None:
        super().__init__(
            f"Path {path} became non-finite at time {time:.6g}: {cause}. Use a smaller dt, and "
            "check that the potential and the drift are finite wherever a path can go."
        )
        self.path, self.time, self.trajectory, self._cause = path, time, trajectory, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.time, self.trajectory, self._cause)


def warn(message: str) -> None:
    """Issue a `SamplingWarning` that points at the caller's line, outside the package."""
    package, level = os.path.dirname(__file__) + os.sep, 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    if (noted := _NOTED.get()) is not None:
        noted.append(message)
    warnings.warn(message, SamplingWarning, stacklevel=level)


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Lists what `warn` says meanwhile in this thread, whatever the warning filters show."""
    noted: list[str] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


class ShotError(ValueError):
    """A path did what its method cannot allow. `trajectory`, shape (point, dof), shows how."""

    def __init__(self, message: str, trajectory: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.trajectory = trajectory


class TrappedPathError(ShotError, RuntimeError):
    """A path did not reach either region within the limit. None is ever cut short.

    Attributes
    ----------
    position : ndarray
        Shape (dof,). Where it stayed.
    trajectory : ndarray or None
        Shape (point, dof): some of its points, from first to last. None if no path was tried.
    """

    def __init__(
        self, what: str, position: np.ndarray, remedy: str, trajectory: np.ndarray | None = None
    ) -> None:
        where = np.array2string(
            position, precision=3, threshold=6, separator=", ", suppress_small=True
        )
        super().__init__(
            f"{what}: it is trapped in the well near {where}. Make that well a state of its own: "
            f"Network(potential, dict(A=reactant, well=Ball({where}, radius), B=product), ...) "
            f"gives each step, and overall_rate(result, 'A', 'B') the whole. Or {remedy}.",
            trajectory,
        )
        self.position, self._words = position, (what, remedy)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._words[0], self.position, self._words[1], self.trajectory)


class CalculatorError(RuntimeError):
    """An ASE calculator failed. No path is dropped or tried again.

    Attributes
    ----------
    atoms : ase.Atoms
        The geometry that it failed on.
    position : ndarray
        The same, with shape (dof,).
    """

    def __init__(self, cause: str, atoms: Any) -> None:
        super().__init__(
            f"The calculator failed: {cause}\nThis error's atoms hold the geometry. If that is a "
            "wreck, shorten dt, which is in ASE's units: 5 fs is 5 * units.fs."
        )
        self.atoms, self.position, self._cause = atoms, atoms.positions.ravel(), cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._cause, self.atoms)
