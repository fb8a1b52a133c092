"""The coordinate, measured in the nodes on which its bias is tabulated."""

import math

import attrs
import numpy as np

from pathsampler._support import Array, kernel, scipy, validate
from pathsampler.geometry.coordinates import Coordinate, period_of
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.process import mobility
from pathsampler.reactions.reaction import Reaction, all_points, anchors
from pathsampler.systems.space import nearest_shift, periods_of, wrapped

#: In kT: how much higher than the lowest another way may be, and still be flattened.
OVER_THE_BARRIER = 3.0
#: Walkers wanted per node behind the two ends, against the slopes between them.
BEYOND_THE_ENDS = 0.3
_NODES_BETWEEN = 24  # the two ends
_NODES_IN_A_WINDOW = 8
_BEYOND = 1.25  # how far past each end the nodes go at least, in case the way round is open
_MOST_DIFFERENCED = 64  # coordinates; past that the bias exerts no force, and Metropolis alone acts


@attrs.frozen(eq=False)
class _Progress(Coordinate):
    """Along the line between the two regions, in the metric of the diffusion."""

    start: Array
    direction: Array

    def value(self, x: Array) -> Array:
        return (x - self.start) @ self.direction

    def gradient(self, x: Array) -> Array:
        return self.direction + np.zeros(np.shape(x))


@attrs.frozen(eq=False)
class _Foremost(Coordinate):
    """The greatest progress towards any of several ends, shape (end, dof).

    That towards one is ½ + (d² − d_end²) / 2L², with distances the short way round.
    """

    start: Array
    ends: Array
    #: One over each axis's mobility, and its period.
    metric: Array
    periods: Array

    def _each(self, x: Array) -> tuple[Array, Array]:
        """The progress towards each end, shape (..., end); and the lines there, (..., end, dof)."""
        away, lines = (nearest_shift(y - self.start, self.periods) for y in (x, self.ends))
        scales = self.metric / (lines**2 @ self.metric)[:, None]
        if not self.periods.any():
            return away @ (lines * scales).T, lines * scales
        away, left = away[..., None, :], nearest_shift(x[..., None, :] - self.ends, self.periods)
        return (1 + np.sum((away**2 - left**2) * scales, axis=-1)) / 2, (away - left) * scales

    def value(self, x: Array) -> Array:
        return self._each(x)[0].max(axis=-1)

    def gradient(self, x: Array) -> Array:
        progress, slopes = self._each(x)
        slopes = np.broadcast_to(slopes, (*progress.shape, x.shape[-1]))
        return slopes[(*np.indices(x.shape[:-1]), progress.argmax(axis=-1))]


@attrs.frozen(eq=False)
class BiasGrid:
    """Maps x to a real node number s, which runs from 0 to ``n_nodes − 1``."""

    coordinate: Coordinate
    origin: float
    spacing: float
    n_nodes: int
    #: If so, the last node is the first again.
    closed: bool
    #: The nodes of the reactant's point and the product's.
    ends: tuple[float, float]
    windowed: bool
    #: The potential's periods and where they begin, if the coordinate must be given one period.
    wrapping: tuple[Array, Array] | None
    #: The coordinate's own period and where it begins, which keeps its seam far from a window.
    around: tuple[float, float] | None
    #: ∇s if it is constant. Otherwise the shifts, shape (dof,), by which it is differenced, or 0.
    slope: Array | None
    shifts: Array

    def __call__(self, x: Array) -> Array:
        x = wrapped(x, *self.wrapping) if self.wrapping else x
        value = np.asarray(self.coordinate(x), dtype=float)
        value = wrapped(value, *self.around) if self.around else value
        s = (value - self.origin) / self.spacing
        return s % (self.n_nodes - 1) if self.closed else s

    def with_gradient(self, x: Array) -> tuple[Array, Array]:
        """s and ∇s at points of shape (n, dof). ∇s only guides proposals, so it may be rough."""
        if self.slope is not None:
            return self(x), self.slope
        if self.coordinate.knows_gradient:
            gradient = self.coordinate.gradient(x) / self.spacing  # first: it may yield the value
            return self(x), gradient
        s = self(x)
        gradient, used = np.zeros(x.shape), np.flatnonzero(self.shifts)
        for axis in used:
            moved = x.copy()
            moved[:, axis] += self.shifts[axis]
            rise = self(moved) - s
            gradient[:, axis] = np.where(np.abs(rise) < 0.1, rise, 0.0)  # or else a seam or a jump
        return s, np.divide(gradient, self.shifts, out=gradient, where=self.shifts > 0)

    @property
    def is_default(self) -> bool:
        """Whether the user gave no coordinate."""
        return isinstance(self.coordinate, _Progress | _Foremost)

    @property
    def routes(self) -> list[np.ndarray]:
        """Which nodes lie between the two ends; on a circle, for each way round."""
        nodes, (low, high) = np.arange(self.n_nodes), sorted(self.ends)
        direct = (low <= nodes) & (nodes <= high)
        return [direct, ~direct] if self.closed else [direct]

    @property
    def between(self) -> np.ndarray:
        """Which nodes lie on any route."""
        return np.any(self.routes, axis=0)

    @property
    def period(self) -> float:
        """Of s; 0 unless the nodes close."""
        return (self.n_nodes - 1.0) * self.closed

    @property
    def direction(self) -> int:
        """+1 if s rises from the reactant to the product, and otherwise −1."""
        return 1 if self.ends[0] < self.ends[1] else -1

    def covers(self, s: Array) -> np.ndarray:
        return (s >= 0) & (s <= self.n_nodes - 1)

    def redrawn(self, product: float, behind: float, beyond: float | None) -> "BiasGrid":
        """With the product's end at the node `product`, and nodes at least so far past each end.

        `behind` is on the reactant's side. If `beyond` is None, the product's end is the last node.
        """
        scale = abs(product - self.ends[0]) / _NODES_BETWEEN
        least = _BEYOND * _NODES_BETWEEN
        margins = [0 if d is None else math.ceil(max(d / scale, least)) for d in (behind, beyond)]
        below, above = margins[:: self.direction]
        low, high = below, below + _NODES_BETWEEN
        first = min(self.ends[0], product) - below * scale
        return attrs.evolve(
            self,
            origin=self.origin + first * self.spacing,
            spacing=self.spacing * scale,
            n_nodes=high + above + 1,
            ends=(low, high) if self.direction > 0 else (high, low),
            slope=None if self.slope is None else self.slope / scale,
        )

    def within(self, first: int, last: int) -> "BiasGrid":
        """With only these nodes and those between them."""
        origin = self.origin + first * self.spacing
        ends = self.ends[0] - first, self.ends[1] - first
        return attrs.evolve(self, origin=origin, n_nodes=last - first + 1, ends=ends)

    def is_on_the_way(self, s: Array) -> np.ndarray:
        """Whether s lies between the two ends, to within a node."""
        return self.read(self.between * 1.0, s) > 0

    def is_outermost(self, s: np.ndarray) -> np.ndarray:
        """Whether s lies among the first or the last few nodes."""
        last = self.n_nodes - 1
        return (np.minimum(s, last - s) < max(1.5, last / 56)) & (not self.closed)

    def as_bias(self, energies: Array, wall: float) -> Bias:
        return Bias(self.coordinate, self.origin, self.spacing, energies, self.closed, wall)

    def barrier(self, free_energy: Array) -> float:
        """The top of the lowest route."""
        return min(free_energy[route].max() for route in self.routes)

    def read(self, table: Array, s: Array) -> Array:
        """Interpolate a value per node; it is constant past the last ones."""
        s = np.asarray(s, float)
        return _interpolated(np.ascontiguousarray(table, float), s.ravel()).reshape(s.shape)

    def tally(self, s: Array, weights: np.ndarray | float = 1.0) -> Array:
        """Share each weight between the two nearest nodes."""
        s = np.clip(s, 0, self.n_nodes - 1.000001)
        low, size = s.astype(int), self.n_nodes
        below, above = (low + 1 - s) * weights, (s - low) * weights
        counts = np.bincount(low, below, size) + np.bincount(low + 1, above, size)
        if self.closed:
            counts[0] = counts[-1] = counts[0] + counts[-1]
        return counts.astype(float)

    def smoothed(self, table: Array, width: float) -> Array:
        if not self.closed:
            return scipy.ndimage.gaussian_filter1d(table, width, mode="nearest")
        ring = scipy.ndimage.gaussian_filter1d(table[:-1], width, mode="wrap")
        return np.append(ring, ring[0])


@kernel("f1 f1")
def _interpolated(table: Array, s: Array) -> Array:
    """Unlike `numpy.interp`, it need not search for the node."""
    out, last = np.full(len(s), np.nan), len(table) - 1
    for i in range(len(s)):
        if not np.isnan(s[i]):
            place = min(max(s[i], 0.0), last)
            node, share = int(place), place - int(place)
            low, high = table[node], table[min(node + 1, last)]
            out[i] = low if share == 0 or low == high else (1 - share) * low + share * high
    return out


def bias_grid(
    reaction: Reaction, coordinate: Coordinate | None, window: tuple[float, float] | None
) -> BiasGrid:
    ends, coordinate = anchors(reaction), coordinate or _default(reaction)
    shift = ends[1] - ends[0]
    size = np.abs(shift) + 1e-2 * np.sqrt(np.mean(shift**2))
    jitter = np.random.default_rng(0).standard_normal((7, reaction.dof))
    probes = anchors(reaction, 7) + 0.05 * size * jitter
    a, b = _checked(coordinate, ends, probes)
    periods = periods_of(reaction.potential, reaction.dof)
    repeats = period_of(coordinate, probes, periods)
    period = repeats or 0.0
    wrapping = (periods, ends.mean(axis=0) - periods / 2) if repeats is None else None
    if period:
        b = wrapped(b, period, a - period / 2)
    if not abs(b - a) > 1e-9 * max(abs(a), abs(b), np.ptp(coordinate(probes))):
        raise ValueError(
            f"The coordinate is {a:.4g} in both regions; give one that tells them apart."
        )
    if window and period:
        a, b = _astride(a, b, window[0], period)
    if window and not min(a, b) < window[0] < window[1] < max(a, b):
        raise ValueError(
            f"window must lie between the coordinate's values in the two regions, {a:.4g} and "
            f"{b:.4g}, so that every path crosses it."
        )
    origin, spacing, n_cells = _nodes(a, b, period, window)
    grid = BiasGrid(
        coordinate=coordinate,
        origin=origin,
        spacing=spacing,
        n_nodes=n_cells + 1,
        closed=bool(period and not window),
        ends=((a - origin) / spacing, (b - origin) / spacing),
        windowed=bool(window),
        wrapping=wrapping,
        around=(period, (sum(window) - period) / 2) if window and period else None,
        slope=None,
        shifts=1e-6 * size,
    )
    return _with_cheapest_gradient(grid, probes)


def _astride(a: float, b: float, point: float, period: float) -> tuple[float, float]:
    """The periodic copies of `a` and `b` that are next to `point`, one on each side."""
    a, b = point + (a - point) % period, point + (b - point) % period
    return (a - period, b) if a > b else (a, b - period)


def _nodes(
    a: float, b: float, period: float, window: tuple[float, float] | None
) -> tuple[float, float, int]:
    """The first node, their spacing, and the number of cells."""
    if window:
        return window[0], (window[1] - window[0]) / _NODES_IN_A_WINDOW, _NODES_IN_A_WINDOW
    if period:
        n_cells = int(_NODES_BETWEEN * np.clip(period / abs(b - a), 2, 6))
        return (a + b - period) / 2, period / n_cells, n_cells
    spacing, margin = abs(b - a) / _NODES_BETWEEN, round(_BEYOND * _NODES_BETWEEN)
    return min(a, b) - margin * spacing, spacing, _NODES_BETWEEN + 2 * margin


def _default(reaction: Reaction) -> Coordinate:
    start, end = (points := all_points(reaction))[:2]
    if len(ends := points[1:]) > 1:
        periods = periods_of(reaction.potential, reaction.dof)
        return _Foremost(start, ends, 1 / np.maximum(mobility(reaction), 1e-300), periods)
    direction = (end - start) / mobility(reaction)
    return _Progress(start, direction / (direction @ (end - start)))


def _checked(coordinate: Coordinate, ends: Array, probes: Array) -> Array:
    x = np.vstack([ends, probes])
    rule = (
        f"coordinate must map x of shape {x.shape} to finite numbers of shape {x.shape[:1]}; "
        "index with x[..., i]"
    )
    values = np.asarray(validate.call(coordinate, x, rule), dtype=float)
    if values.shape != x.shape[:1] or not np.isfinite(values).all():
        raise ValueError(f"{rule}. It returned shape {values.shape}.")
    return values[:2]


def _with_cheapest_gradient(grid: BiasGrid, probes: Array) -> BiasGrid:
    if grid.coordinate.knows_gradient and not isinstance(grid.coordinate, _Progress):
        return grid
    gradients = grid.with_gradient(probes)[1]
    if (np.abs(gradients - gradients[0]) <= 1e-4 * np.abs(gradients).max()).all():
        return attrs.evolve(grid, slope=gradients[0])
    used = gradients.any(axis=0)
    return attrs.evolve(grid, shifts=grid.shifts * used * (used.sum() <= _MOST_DIFFERENCED))
