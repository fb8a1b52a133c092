"""Shooting, as its user sets it up."""

from collections.abc import Callable
from typing import Any

import attrs

from pathsampler._support import Array, validate

_COUNT = validate.optional(validate.count)


def _window(value: Any, name: str) -> tuple[float, float]:
    window = validate.finite_array(value, name)
    if window.shape != (2,) or window[0] >= window[1]:
        raise ValueError(f"{name} must be (low, high), with low < high; got {value!r}.")
    return float(window[0]), float(window[1])


@attrs.frozen(eq=False, repr=False)
class Shooting:
    r"""True reactive paths and their rate in any dimension, from forces alone.

    A point is drawn from :math:`\rho\varphi`, and two independent pieces of plain dynamics run from
    it until each reaches a region. If they reach different ones, they are joined. Then

    .. math:: w = \frac{1}{\int \varphi\,dt}, \qquad
              \nu = \langle\varphi\rangle\, \frac{\sum w}{2\, N_\text{shots}}

    (Hummer, J. Chem. Phys. 120, 516, 2004). The points come from independent populations of
    walkers, which are cooled under a bias that flattens `coordinate`. φ is that bias times the
    chance, from pilot shots, that a shot reacts. Errors come from the populations' scatter.

    A shot that lingers where φ is large would weigh little. So it is continued only with a
    probability in proportion to its weight, and weighs more if it is. That keeps the ensemble exact
    and the weights nearly even.

    Adds ``duration``, ``log_weight``, ``population``, ``n_shots`` and ``shot_forces`` (path), the
    rates of `solve_kinetics` with standard errors, and ``n_forces``.

    Parameters
    ----------
    coordinate : callable, optional
        Maps shape (..., dof) to (...), and tells the two ends apart. It may be periodic. If it has
        a ``gradient`` method, that is used. The default is the progress along the line between the
        regions' points.
    window : (float, float), optional
        Sample only this range of the coordinate, which every path must cross. The rates are then
        NaN.
    committed : (float, float), optional
        Values outside `window`, so far down that no shot returns from past them. Shots that will
        not react then stop there, which pays if the way on to a region is long. A path that does
        return raises.
    populations, walkers : int, optional
        How many populations, and how many walkers in each. The defaults are 16 and 1,500, or as few
        as 187 with longer moves if they are slow to mix; and 8 and 48 where forces are costly.
    heating : float, optional
        The temperature that cooling begins at, over the reaction's. The default is 6, raised if
        the two sides do not mix; or what makes 1,200 K for an `OpenMMPotential`.
    max_steps : int
        A shot that takes more raises `TrappedPathError`.
    """

    coordinate: Callable[[Array], Any] | None = None
    window: tuple[float, float] | None = attrs.field(
        default=None, converter=validate.field(validate.optional(_window))
    )
    committed: tuple[float, float] | None = attrs.field(
        default=None, kw_only=True, converter=validate.field(validate.optional(_window))
    )
    populations: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field(_COUNT, 4)
    )
    walkers: int | None = attrs.field(
        default=None, kw_only=True, converter=validate.field(_COUNT, 2)
    )
    heating: float | None = attrs.field(
        default=None,
        kw_only=True,
        converter=validate.field(validate.optional(validate.positive)),
    )
    max_steps: int = attrs.field(
        default=2_000_000, kw_only=True, converter=validate.field(validate.count)
    )

    def __attrs_post_init__(self) -> None:
        if not (self.coordinate is None or callable(self.coordinate)):
            raise TypeError(f"coordinate must be a function of x; got {self.coordinate!r}.")
        if self.committed and not (
            self.window
            and self.committed[0] < self.window[0]
            and self.window[1] < self.committed[1]
        ):
            raise ValueError("committed needs a window, and must lie outside it on both sides.")
        if (self.heating or 1) < 1:
            raise ValueError(f"heating must be 1 or more; got {self.heating:g}.")

    def __repr__(self) -> str:
        name = getattr(self.coordinate, "__name__", type(self.coordinate).__name__)
        parts = [name] * (self.coordinate is not None) + [f"window={self.window}"] * bool(
            self.window
        )
        return f"Shooting({', '.join(parts)})"
