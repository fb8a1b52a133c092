"""What a potential's coordinates mean: their shape, labels and units in a result."""

from typing import Any

import attrs

from pathsampler._validate import Array


@attrs.frozen(eq=False)
class Layout:
    """The default: one unlabelled `dof` axis, in reduced units."""

    length_unit: str = "1"
    energy_unit: str = "1"
    dims: tuple[str, ...] = ("dof",)
    shape: tuple[int, ...] = (-1,)
    coords: dict[str, Any] = attrs.field(factory=dict)

    @property
    def area_unit(self) -> str:
        return "1" if self.length_unit == "1" else f"{self.length_unit}^2"

    def orient(self, noise: Array, start: Array) -> Array:
        """Turn isotropic noise, shape (..., dof), into the frame in which it is applied."""
        return noise
