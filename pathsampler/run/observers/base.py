"""The base class of every observer, and what it is shown."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, Part, kernel, unshared_property, xr


@attrs.frozen(slots=False, eq=False, repr=False)
class Stretch:
    """Consecutive steps of a block of paths.

    A stretch begins at the point where the previous one ended, so every step lies in exactly one.
    A reaction's paths differ in length, so each comes alone and whole, with n = 1. Its `frames` are
    then indices, and its context is a `ReactionContext`.
    """

    #: Positions, read-only, shape (steps + 1, n, dof).
    x: Array
    #: Their times, shape (steps + 1,).
    time: Array
    #: A slice that selects the rows of `x` that are kept frames, each in one stretch only.
    frames: Any
    #: Log density with which these steps were drawn, shape (n,). None for refined paths.
    log_density: Array | None
    #: The bridge, its potential and the time step.
    context: Any
    #: False if the first or the last step may be shorter than ``context.dt``.
    even: bool = True
    _effective: Array | None = None  # V at every point, if it came with the steps

    @unshared_property
    def energy(self) -> Array:
        """U at every point, shape (steps + 1, n)."""
        return self.context.potential.energy(self.x)

    @unshared_property
    def action(self) -> Array:
        """This stretch's share of a bridge's action A, shape (n,)."""
        known = self._effective
        values = self.context.effective.value(self.x) if known is None else known
        return self.context.action_factor * self.integral(values)

    def integral(self, values: Array) -> Array:
        """Integrate over time by the trapezoid rule: shape (steps + 1, n) to (n,)."""
        if np.shape(values) != self.x.shape[:2]:
            raise ValueError(f"values must have shape {self.x.shape[:2]}; got {np.shape(values)}.")
        values = np.ascontiguousarray(values, dtype=float)
        if not self.even:
            return np.diff(self.time) @ (values[1:] + values[:-1]) / 2
        return self.context.dt * _trapezoid(values)

    def __repr__(self) -> str:
        return f"Stretch({self.x.shape[1]} paths, time {self.time[0]:g} to {self.time[-1]:g})"


class Observer(Part):
    """A measurement. A subclass writes `observe`, `summarize`, or both.

    An observer keeps no state of its own. It returns its running values and is handed them back,
    so it needs no locks, and works unchanged on threads, clusters and resumed runs.

    Examples
    --------
    >>> class Highest(ps.Observer):
    ...     def observe(self, stretch, so_far):
    ...         top = stretch.energy.max(axis=0)
    ...         return {"highest": np.maximum(top, so_far.get("highest", -np.inf))}
    """

    def observe(self, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
        """Update the values of a block of paths with its next stretch.

        Parameters
        ----------
        stretch : Stretch
        so_far : mapping
            What this method returned for the previous stretch; empty for the first.

        Returns
        -------
        mapping of str to ndarray, shape (n, ...)
            After the last stretch these become variables of the result, except for names that
            begin with an underscore. A second axis as long as the frames is taken to be time.
        """
        return {}

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        """Return variables of the whole ensemble, as numbers, arrays or DataArrays."""
        return {}

    def describe(self, context: Any) -> Mapping[str, tuple[str, str]]:
        """Return ``(long_name, units)`` by variable. The default is its name and "1"."""
        return {}


@kernel("f2")
def _trapezoid(values: Array) -> Array:
    # NumPy's order of summation depends on the number of paths; this one does not.
    total = np.zeros(values.shape[1])
    for i in range(1, len(values)):
        for p in range(len(total)):
            total[p] += (values[i - 1, p] + values[i, p]) / 2
    return total
