"""The table of ln M, and the step that follows from it."""

import attrs
import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.grid.geometry import Grid
from pathsampler.bridges.drifts.grid.sweep import Propagator

_EDGE_CELLS = 3


@attrs.frozen(eq=False, repr=False)
class Table:
    """φ = ln(Z / M_free) at chosen times, where Z normalises one step of the true bridge.

    Dividing by the free bridge's M leaves a function that is smooth even as τ → 0.
    """

    grid: Grid
    times_left: Array
    values: np.ndarray  # float32, shape (time, *grid.shape), padded to three space axes

    def moments(self, x: Array, time_left: float, context: Context) -> tuple[Array, Array]:
        """The step's mean x + s∇ln Z and covariance s(I + s∇∇ln Z), with s = 2D dt."""
        grid, end = self.grid, context.bridge.end
        return _moments(
            np.ascontiguousarray(x, dtype=float),
            *(time_left, context.dt, context.free_variance, end),
            *(self.times_left, self.values, grid.origin, grid.spacing),
        )


@attrs.frozen(eq=False)
class Survey:
    """Where the bridge goes, as the sweep found."""

    edge_mass: Array  # shape (dof, 2): the most probability ever beside each face
    visited: Array  # shape (n, dof): points spread as the paths are
    in_range: bool  # whether floating point held the ratios between the ends


def choose_stops(n_sweeps: int, most: int) -> np.ndarray:
    """Which sweep steps to keep: all at first, when M changes fastest, then ever fewer."""
    growth = 0.05
    while True:
        stops = [1]
        while stops[-1] < n_sweeps:
            gap = int(growth * min(stops[-1], n_sweeps / 6))
            stops.append(min(stops[-1] + max(gap, 1), n_sweeps))
        if len(stops) < most:
            return np.array(stops)
        growth *= 1.1


def tabulate(context: Context, grid: Grid, stops: np.ndarray) -> tuple[Table, Survey]:
    bridge, n_sweeps = context.bridge, stops[-1]
    step = bridge.duration / n_sweeps
    propagator = Propagator(context, grid, step)
    times_left = np.concatenate([[0], stops * step])
    squared = ((propagator.points - bridge.end) ** 2).sum(axis=-1) / (4 * bridge.diffusion)
    at_end = np.unravel_index(squared.argmin(), grid.shape)

    values = np.empty((len(times_left), *grid.shape), dtype=np.float32)
    values[0] = half_cost = propagator.cost * (context.dt / step / 2)
    levels = np.zeros(len(times_left))  # taken out, to spare single precision
    for k, log_m in enumerate(propagator.sweep(bridge.end, stops), start=1):
        phi = log_m + half_cost + squared / times_left[k]
        levels[k] = phi[at_end]
        values[k] = phi - levels[k]

    # The density of paths is the product of a forward sweep and the backward one.
    slices = np.arange(len(stops) - 1, 0, -1)
    edge_mass, total, log_norms = np.zeros((bridge.dof, 2)), np.zeros(grid.shape), []
    forward = propagator.sweep(bridge.start, n_sweeps - stops[slices - 1])
    for k, log_m in zip(slices.tolist(), forward, strict=True):
        backward = values[k] - half_cost - squared / times_left[k]
        values[k] += propagator.correction(backward)  # only now, since the product needs none
        log_density = log_m + backward
        density = np.exp(log_density - log_density.max())
        log_norms.append(log_density.max() + np.log(density.sum()) + levels[k])
        density /= density.sum()
        total += density * (times_left[k + 1] - times_left[k])
        for axis in range(bridge.dof):
            rows = np.moveaxis(density, axis, 0)
            mass = rows[:_EDGE_CELLS].sum(), rows[-_EDGE_CELLS:].sum()
            edge_mass[axis] = np.maximum(edge_mass[axis], mass)
    values[-1] += propagator.correction(values[-1] - half_cost - squared / times_left[-1])
    cumulative = total.cumsum()
    chosen = np.searchsorted(cumulative[:-1], np.linspace(0.002, 0.998, 256) * cumulative[-1])
    # Every slice must give the same transition density.
    in_range = bool(np.ptp(log_norms) < 0.01)
    survey = Survey(edge_mass, propagator.points.reshape(-1, bridge.dof)[chosen], in_range)
    values = values.reshape(values.shape + (1,) * (3 - bridge.dof))
    return Table(grid, times_left, values), survey


@kernel("f2 f f f f1 f1 s4 f1 f1")
def _moments(
    x: Array,
    time_left: float,
    dt: float,
    variance: float,
    end: Array,
    times: Array,
    values: np.ndarray,
    origin: Array,
    spacing: Array,
) -> tuple[Array, Array]:
    n, dof = x.shape
    mean, covariance = np.empty((n, dof)), np.empty((n, dof, dof))
    k = 1
    while k < len(times) - 1 and times[k] < time_left:
        k += 1
    blend = (time_left - times[k - 1]) / (times[k] - times[k - 1])
    earlier, later = values[k - 1], values[k]
    # w[axis, derivative, node]: cubic Lagrange weights. An absent axis has one node.
    w, first = np.zeros((3, 3, 4)), np.zeros(3, np.int64)
    w[:, 0, 0] = 1.0
    slope, bend = np.zeros(3), np.zeros((3, 3))
    for p in range(n):
        inside = True
        for a in range(dof):
            position, last = (x[p, a] - origin[a]) / spacing[a], values.shape[a + 1] - 1
            if not 0 <= position <= last:
                inside, position = False, 0.0
            first[a] = min(max(int(position) - 1, 0), last - 3)
            t, h = position - first[a], 1 / spacing[a]
            for m in range(4):
                r0, r1, r2 = t - (m + 1) % 4, t - (m + 2) % 4, t - (m + 3) % 4
                norm = (-1 / 6, 1 / 2, -1 / 2, 1 / 6)[m]
                w[a, 0, m] = norm * r0 * r1 * r2
                w[a, 1, m] = norm * h * (r0 * r1 + r2 * (r0 + r1))
                w[a, 2, m] = norm * h * h * 2 * (r0 + r1 + r2)
        gx = gy = gz = hxx = hyy = hzz = hxy = hxz = hyz = 0.0
        for c in range(4 if dof > 2 else 1):
            for b in range(4 if dof > 1 else 1):
                f0 = f1 = f2 = 0.0
                for a in range(4):
                    cell = np.uint64(first[0] + a), np.uint64(first[1] + b), np.uint64(first[2] + c)
                    f = (1 - blend) * earlier[cell] + blend * later[cell]
                    f0, f1, f2 = f0 + w[0, 0, a] * f, f1 + w[0, 1, a] * f, f2 + w[0, 2, a] * f
                y0, y1, z0, z1 = w[1, 0, b], w[1, 1, b], w[2, 0, c], w[2, 1, c]
                gx, gy, gz = gx + f1 * y0 * z0, gy + f0 * y1 * z0, gz + f0 * y0 * z1
                hxy, hxz, hyz = hxy + f1 * y1 * z0, hxz + f1 * y0 * z1, hyz + f0 * y1 * z1
                hxx += f2 * y0 * z0
                hyy += f0 * w[1, 2, b] * z0
                hzz += f0 * y0 * w[2, 2, c]
        slope[0], slope[1], slope[2] = gx, gy, gz
        bend[0, 0], bend[1, 1], bend[2, 2] = hxx, hyy, hzz
        bend[0, 1] = bend[1, 0] = hxy
        bend[0, 2] = bend[2, 0] = hxz
        bend[1, 2] = bend[2, 1] = hyz
        # Off the table, step as the free bridge does. The weights account for any such step.
        inside = inside and np.isfinite(gx + hxx)
        free = 1 - dt / time_left
        for a in range(dof):
            mean[p, a] = x[p, a] + (end[a] - x[p, a]) * (dt / time_left)
            mean[p, a] += variance * slope[a] if inside else 0.0
            across = 0.0
            for b in range(dof):
                covariance[p, a, b] = variance * variance * bend[a, b] if inside else 0.0
                across += abs(covariance[p, a, b]) if a != b else 0.0
            # A dominant diagonal keeps the matrix positive where interpolation overshoots.
            covariance[p, a, a] = max(covariance[p, a, a] + variance * free, across + variance / 20)
    return mean, covariance
