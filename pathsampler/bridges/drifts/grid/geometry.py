"""A regular grid, and first guesses at the box and the step that a bridge needs."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.stiffness import relaxation_rate
from pathsampler.systems.space import bounding_box

SPACING = 0.85  # in widths of one sweep step; sums over such a grid equal integrals to 1e-11
_RATE_TIMES_STEP = {1: 0.03, 2: 0.1, 3: 0.12}  # by dimension; the error goes as its fourth power
_FEWEST_SWEEPS = 400
_PROBES_PER_AXIS = {1: 2048, 2: 160, 3: 40}
_HEADROOM = 20.0  # in kT and in action: what lies beyond has a weight below exp(−20)


@attrs.frozen(eq=False)
class Grid:
    """Points ``origin + index · spacing``."""

    origin: Array
    spacing: Array
    shape: tuple[int, ...]

    @classmethod
    def covering(cls, box: Array, spacing: Array) -> "Grid":
        """`box` has shape (dof, 2). The grid is centred on it, so symmetries survive."""
        counts = np.maximum(np.ceil((box[:, 1] - box[:, 0]) / spacing - 1e-9) + 1, 8)
        return cls(box.mean(axis=1) - spacing * (counts - 1) / 2, spacing, tuple(map(int, counts)))

    def points(self) -> Array:
        """Shape (*shape, dof)."""
        return self.origin + np.moveaxis(np.indices(self.shape), 0, -1) * self.spacing


def guess_box(context: Context) -> Array:
    """A generous box, shape (dof, 2): where neither the energy nor the action rules paths out."""
    bridge = context.bridge
    line = straight_line(bridge, 129)
    distance = np.linalg.norm(bridge.end - bridge.start)
    spread = bridge.diffusion * bridge.duration
    reach = 1.5 * distance + 6 * np.sqrt(spread / 2)
    box = bounding_box(line, reach)
    energies, values = context.potential.energy(line), context.effective.value(line)
    ceiling = energies[np.isfinite(energies)].max() + _HEADROOM * bridge.kT

    for _ in range(4):  # each pass resolves a smaller box more finely
        grid = Grid.covering(box, (box[:, 1] - box[:, 0]) / _PROBES_PER_AXIS[bridge.dof])
        x = grid.points().reshape(-1, bridge.dof)
        x = np.concatenate([x[context.potential.energy(x) <= ceiling], line])
        # No detour pays if its kinetic action exceeds all that it could save in V.
        saving = np.mean(values) - np.nanmin(context.effective.value(x))
        allowed = _HEADROOM + context.action_factor * bridge.duration * saving
        detour = sum(np.linalg.norm(x - point, axis=1) for point in (bridge.start, bridge.end))
        x = x[~(detour**2 - distance**2 > 4 * spread * allowed)]
        box = bounding_box(x, grid.spacing).clip(box[:, :1], box[:, 1:])
    return box


def accurate_step(x: Array, context: Context) -> float:
    """The longest sweep step that resolves the curvature and the speed at the points `x`."""
    bridge = context.bridge
    rate = np.sqrt(np.mean(relaxation_rate(x, context) ** 2))
    force = np.nanmean((context.potential.gradient(x) ** 2).sum(axis=1)) / bridge.friction**2
    squared_speed = max(force, ((bridge.end - bridge.start) ** 2).sum() / bridge.duration**2)
    return 1 / max(
        _FEWEST_SWEEPS / bridge.duration,
        rate / _RATE_TIMES_STEP[bridge.dof],
        squared_speed / bridge.diffusion,  # stay well inside the Gaussian's radius
    )
