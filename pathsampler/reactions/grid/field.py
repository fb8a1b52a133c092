"""The drift of reactive paths, tabulated for `walk`.

Lengths called whitened are divided by √D, so that a step of time t has variance 2t on every axis.
"""

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.grid.committor import Committor
from pathsampler.reactions.grid.mesh import OUTSIDE
from pathsampler.reactions.process import diffusion_at, diffusion_slopes, drift_at
from pathsampler.reactions.reaction import Reaction

# Limits on a step: in relaxation times; in distances to a region or a wall; and in changes of ln D.
# With them, mean durations are within about 1 % of the grid's.
_RATE_TIMES_STEP, _OF_THE_DISTANCE, _OF_THE_DIFFUSION = 0.12, 0.22, 0.1
_NEAR = 2.5  # cells, within which a region's boundary is treated as a plane


@attrs.frozen(eq=False, repr=False)
class Field:
    #: A row for each node: q; the whitened distances to the reactant and the product, negative
    #: inside; the longest step, 0 at a wall; then ∇q, the plain drift and D, with dof entries each.
    table: Array
    #: A row for each axis: its first node, spacing, number of nodes, stride, and whether it wraps.
    axes: Array
    #: The whitened distance within which a region is near.
    near: float
    #: Where paths begin: the ends, outside and inside, of the edges that leave the reactant, shape
    #: (2, edge, dof); their axes; and the running total of their shares of the flux.
    exits: Array
    exit_axes: np.ndarray
    exit_shares: Array
    #: Nodes just inside the product, shape (node, dof).
    landings: Array
    #: The mean number of steps of a path, and where most of them are taken.
    mean_steps: float
    slowest: Array


@np.errstate(all="ignore")
def tabulate(reaction: Reaction, committor: Committor) -> Field:
    mesh, scan = committor.mesh, committor.mesh.scan
    solved, x = mesh.kind != OUTSIDE, scan.points
    diffusion, force = np.ones(x.shape), np.zeros(x.shape)
    diffusion[solved] = diffusion_at(reaction, x[solved])
    stretching = diffusion_slopes(reaction, x[solved], 1e-3 * scan.spacing)
    force[solved] = drift_at(reaction, x[solved], 1e-3 * scan.spacing)
    cell = scan.spacing / np.sqrt(np.average(diffusion, axis=0, weights=committor.reactive))

    slope = committor_slope(committor)
    steepness = np.sqrt((diffusion * slope**2).sum(axis=1))
    distances = []
    sides = (SOURCE, committor.forward, 1), (TARGET, committor.ahead[SOURCE], -1)
    for label, height, sign in sides:
        apart = _distance_to(mesh.kind == label, committor, cell)
        local = np.fmin(height / steepness, 2 * apart)
        distances.append(np.where(apart <= (_NEAR + 2) * cell.max(), local, apart))
        _continue_inside(label, sign, committor, slope, diffusion, distances[-1])

    step = np.zeros(len(x))
    step[solved] = 0.5 * _OF_THE_DIFFUSION**2 / (stretching**2 / diffusion[solved]).sum(axis=1)
    step = np.minimum(step, _longest_step(committor, force, slope, diffusion, cell))
    table = np.column_stack([committor.forward, *distances, step, slope, force, diffusion])
    table = table[mesh.nearest_solved()]
    table[:, 3] *= solved
    strides = np.append(np.cumprod(scan.shape[:0:-1])[::-1], 1)
    axes = np.column_stack([x[0], scan.spacing, scan.shape, strides, scan.wraps])
    steps_at = np.where(mesh.kind == NO_STATE, committor.reactive / step, 0.0)
    steps_at /= committor.numbers["frequency"]
    edges = mesh.edges
    entering = np.unique(np.concatenate([nodes[mesh.kind[nodes] == TARGET] for nodes in edges[:2]]))
    exits, near, slowest = _exits(committor), _NEAR * cell.max(), x[committor.reactive.argmax()]
    return Field(table, axes, near, *exits, x[entering], float(steps_at.sum()), slowest)


def committor_slope(committor: Committor) -> Array:
    """∇q at each node, shape (node, dof), exact where q is linear or exponential along an axis."""
    mesh, edges = committor.mesh, committor.mesh.edges
    down, up = np.zeros((2, *mesh.scan.points.shape))
    below, above = np.broadcast_to(mesh.scan.spacing, (2, *down.shape)).copy()
    up[edges.low, edges.axis] = down[edges.high, edges.axis] = (
        committor.rises[TARGET] / edges.length
    )
    above[edges.low, edges.axis] = below[edges.high, edges.axis] = edges.length
    quadratic = (up * below + down * above) / (below + above)
    with np.errstate(all="ignore"):
        z = np.log(up / down)
        exponential = (np.abs(z) < 2.5) & (np.abs(z) > 1e-6) & np.isclose(below, above, atol=0)
        return (
            np.where(exponential, up * z / np.expm1(z), quadratic)
            * (mesh.kind == NO_STATE)[:, None]
        )


def _distance_to(mask: np.ndarray, committor: Committor, cell: Array) -> Array:
    """The whitened distance from each node to the nearest one in `mask`."""
    scan = committor.mesh.scan
    if not mask.any():
        return np.full(len(mask), np.inf)
    pads = [(n // 4 * wraps,) * 2 for n, wraps in zip(scan.shape, scan.wraps, strict=True)]
    padded = np.pad(mask.reshape(scan.shape), pads, "wrap")
    inner = tuple(slice(pad, pad + n) for (pad, _), n in zip(pads, scan.shape, strict=True))
    return scipy.ndimage.distance_transform_edt(~padded, cell)[inner].ravel()


def _continue_inside(
    label: int, sign: int, committor: Committor, slope: Array, diffusion: Array, distance: Array
) -> None:
    """Give the nodes in a region the slope of, and their distance from, the nearest boundary."""
    mesh, edges, scan = committor.mesh, committor.mesh.edges, committor.mesh.scan
    cut = np.flatnonzero((mesh.kind[edges.low] == label) | (mesh.kind[edges.high] == label))
    side = (mesh.kind[edges.high[cut]] == label).astype(int)
    crossings, outer = edges.ends[side, cut], np.where(side, edges.low[cut], edges.high[cut])
    inside = np.flatnonzero(mesh.kind == label)
    sizes = np.multiply(scan.shape, np.where(scan.wraps, 1, 4))
    at = ((crossings - scan.points[0]) / scan.spacing + 1) % sizes
    nodes = ((scan.points[inside] - scan.points[0]) / scan.spacing + 1) % sizes
    nearest = scipy.spatial.KDTree(at, boxsize=sizes * (1 + 1e-12)).query(nodes)[1]
    shift = ((nodes - at[nearest] + sizes / 2) % sizes - sizes / 2) * scan.spacing
    slope[inside] = slope[outer[nearest]]
    steepness = np.sqrt((diffusion[inside] * slope[inside] ** 2).sum(axis=1))
    depth = sign * (shift * slope[inside]).sum(axis=1) / steepness
    distance[inside] = np.fmin(depth, -1e-12 * np.abs(shift).max())


def _longest_step(
    committor: Committor, force: Array, slope: Array, diffusion: Array, cell: Array
) -> Array:
    mesh, scan = committor.mesh, committor.mesh.scan
    to_reactant = _distance_to(mesh.kind == SOURCE, committor, cell)
    to_others = _distance_to((mesh.kind == TARGET) | scan.no_data, committor, cell)
    reach = max(3, max(scan.shape) // 80)  # cells that a step may span, and its limit looks over

    # The pull from the reactant's boundary has a limit of its own, by distance.
    is_far = (to_reactant > (_NEAR + 1) * cell.max())[:, None]
    pull = np.where(is_far, 2 * diffusion * slope / committor.forward[:, None], np.nan)
    rate = np.zeros(scan.shape)
    for velocity in (force, force + pull):
        whitened = np.where(
            (mesh.kind == NO_STATE)[:, None], velocity * cell / scan.spacing, np.nan
        )
        whitened = whitened.reshape(*scan.shape, -1)
        slopes = (np.gradient(whitened, h, axis=axis) for axis, h in enumerate(cell))
        squares = sum(np.square(one).sum(axis=-1) for one in slopes)
        rate = np.fmax(rate, np.nan_to_num(np.sqrt(squares), posinf=0.0))
    rate = scipy.ndimage.maximum_filter(rate, 3, mode=scan.modes)
    rate = scipy.ndimage.uniform_filter(rate, 2 * reach + 1, mode=scan.modes).ravel()

    room = _OF_THE_DISTANCE * np.minimum(to_reactant, to_others)
    width = np.clip(room, cell.max() / 2, reach * cell.max())
    faster = (diffusion * (cell / scan.spacing) ** 2).max(axis=1)
    return np.minimum(width**2 / (2 * faster), _RATE_TIMES_STEP / np.maximum(rate, 1e-300))


def _exits(committor: Committor) -> tuple[Array, np.ndarray, Array]:
    mesh, edges = committor.mesh, committor.mesh.edges
    cut = np.flatnonzero((mesh.kind[edges.low] == SOURCE) | (mesh.kind[edges.high] == SOURCE))
    side = (mesh.kind[edges.high[cut]] == SOURCE).astype(int)
    flux = np.abs(committor.fluxes[cut])
    ends = np.stack([edges.ends[1 - side, cut], edges.ends[side, cut]])
    return ends, edges.axis[cut], flux.cumsum() / flux.sum()
