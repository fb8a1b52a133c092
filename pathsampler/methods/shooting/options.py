"""The arguments of `Shooting`, which its docstring explains."""

from typing import Any

import attrs

from pathsampler._support import validate
from pathsampler.problems.coordinates import CoordinateLike, as_coordinate

_COUNT = validate.optional(validate.count)


def _window(value: Any, name: str) -> tuple[float, float]:
    window = validate.finite_array(value, name)
    if window.shape != (2,) or window[0] >= window[1]:
        raise ValueError(f"{name} must be (low, high), with low < high; got {value!r}.")
    return float(window[0]), float(window[1])


@attrs.frozen(eq=False, repr=False)
class Options:
    coordinate: CoordinateLike | None = None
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
        if self.coordinate is not None:
            as_coordinate(self.coordinate)
        if self.committed and not (
            self.window
            and self.committed[0] < self.window[0]
            and self.window[1] < self.committed[1]
        ):
            raise ValueError("committed needs a window, and must lie outside it on both sides.")
        if (self.heating or 1) < 1:
            raise ValueError(f"heating must be 1 or more; got {self.heating:g}.")
