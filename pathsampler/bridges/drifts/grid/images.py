"""How a bridge's paths divide between the periodic copies of its end."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.grid.geometry import SPACING, Grid, accurate_step, guess_box
from pathsampler.bridges.drifts.grid.sweep import Propagator
from pathsampler.systems.space import bounding_box, periods_of, space_of

_NATS = 14.0  # copies that free diffusion makes this much less likely are out of reach
_MOST_TURNS = 64
_MOST_POINTS = 4e6
_MOST_SLACK = 6  # times the accurate step; past that, shares are not to be trusted


class Images(NamedTuple):
    #: Whole periods from the end as given, shape (image, dof).
    windings: np.ndarray
    shares: Array
    #: Whether the shares are the potential's. Otherwise they are free diffusion's.
    resolved: bool


@np.errstate(all="ignore")
def image_shares(context: Context, negligible: float, most_work: float) -> Images:
    """Sweep M forward from the start, over as many periods as hold more than `negligible`.

    `most_work` bounds a sweep's points times steps.
    """
    inner, bridge = context.isotropic, context.bridge
    periods = periods_of(bridge.potential, bridge.dof) / context.scale
    start, end = inner.bridge.start, inner.bridge.end
    nearest = space_of(bridge.potential).nearest_image(bridge.end, bridge.start) / context.scale
    line, variance = np.linspace(start, nearest, 65), 2 * inner.bridge.diffusion * bridge.duration
    # A barrier on the short way can make a longer one pay.
    barrier = np.ptp(inner.potential.energy(line)) / bridge.kT
    reach = math.sqrt(((nearest - start) ** 2).sum() + 2 * variance * (_NATS + barrier))

    turns = 1.0
    while bridge.dof <= 3 and turns <= _MOST_TURNS:
        extent = np.minimum(reach, (turns + 0.5) * periods)
        windings = _within(extent, start - end, periods)
        log_m = _sweep(inner, end + windings * periods, line, periods, most_work)
        if log_m is None:
            break
        shares = _normalised(log_m)
        # Is the next copy out from each within reach, and yet left out?
        further = np.abs(end + windings * periods - start) + periods
        outermost = ((extent < further) & (further <= reach) & (periods > 0)).any(axis=1)
        if shares[outermost].sum() <= negligible * 10:  # the next ones hold far less still
            return Images(windings, shares, True)
        turns *= 2
    extent = np.minimum(reach, _MOST_TURNS ** (1 / (periods > 0).sum()) * periods)
    windings = _within(extent, start - end, periods)
    distances = ((end + windings * periods - start) ** 2).sum(axis=1)
    return Images(windings, _normalised(-distances / (2 * variance)), resolved=False)


def _normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _within(extent: Array, offset: Array, periods: Array) -> np.ndarray:
    """The windings that end within `extent` of the start, which is `offset` from the given end."""
    ranges = [
        range(math.ceil((d - far) / period - 1e-9), math.floor((d + far) / period + 1e-9) + 1)
        if period
        else range(1)
        for d, far, period in zip(offset, extent, periods, strict=True)
    ]
    if math.prod(map(len, ranges)) > 100_000:
        raise ValueError(
            "Too many periodic copies of the end are within reach; pass images='given'."
        )
    return np.array(list(itertools.product(*ranges)))


def _sweep(
    context: Context, ends: Array, line: Array, periods: Array, most_work: float
) -> Array | None:
    """ln M at `ends`; None if that would take too much work."""
    bridge = context.bridge
    if len(ends) == 1:
        return np.zeros(1)
    margin = np.minimum(3 * math.sqrt(2 * bridge.diffusion * bridge.duration), periods / 3)
    around = bounding_box(np.vstack([ends, bridge.start]), margin)
    box = around if periods.all() else np.where(periods[:, None] > 0, around, guess_box(context))
    probes = np.vstack([line, straight_line(bridge, 2)])
    step = wanted = max(accurate_step(probes, context), context.dt)
    while True:
        n_steps = max(int(bridge.duration / step), 2)
        step = bridge.duration / n_steps
        spacing = SPACING * math.sqrt(2 * bridge.diffusion * step)
        grid = Grid.covering(box, np.full(bridge.dof, spacing))
        if math.prod(grid.shape) <= min(_MOST_POINTS, most_work / n_steps):
            break
        if (step := step * 1.2) > _MOST_SLACK * wanted or n_steps == 2:
            return None
    propagator = Propagator(context, grid, step)
    log_m = next(propagator.sweep(bridge.start, np.array([n_steps])))
    log_m = log_m + propagator.correction(log_m)
    if not np.isfinite(log_m.max()):
        return None
    floored = np.maximum(log_m, log_m.max() - 1400)
    cells = ((ends - grid.origin) / grid.spacing).T
    at_ends = scipy.ndimage.map_coordinates(floored, cells, order=1)
    smooth = scipy.ndimage.map_coordinates(floored, cells, order=3, mode="nearest")
    # Beside a wall, where ln M plunges, the cubic rings.
    return np.where(np.abs(smooth - at_ends) < 1, smooth, at_ends)
