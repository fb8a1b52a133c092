"""minimum_energy_path."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, flood, scipy, validate, xr
from pathsampler.errors import warn
from pathsampler.landscape.ends import Ends
from pathsampler.landscape.scan import Scan
from pathsampler.landscape.stationary import Landscape, count_unstable, newton
from pathsampler.landscape.string import relax, respaced
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.systems.base import Potential, require_potential
from pathsampler.systems.check import check_ends, configuration
from pathsampler.systems.space import length_unit, space_of
from pathsampler.systems.tabulated.potential import unsupported

_STEPS, _CLIMBING_STEPS = 1500, 600
_ATTEMPTS = 4


def minimum_energy_path(
    potential: Potential,
    start: ArrayLike,
    end: ArrayLike,
    *,
    n_images: int = 65,
    box: ArrayLike | None = None,
) -> "xr.Dataset":
    """Find the route of steepest descent between two points, and its saddles. Needs gradients only.

    In up to three dimensions a scan finds the lowest route, to any periodic copy of `end`. In more,
    it is the route that the straight line relaxes to. Rigid motions of a molecule are ignored: the
    route ends at `end` superposed on `start`. Fixed atoms stay, and in a periodic solid each atom
    goes to the nearest image of its end.

    Parameters
    ----------
    potential : Potential
    start, end : array_like, shape (dof,)
        They stay where they are, so give minima for a barrier between minima.
    n_images : int
    box : array_like, shape (dof, 2), optional
        Where to scan. The default is a table's extent, or 1.5 times the ends' distance round them.

    Returns
    -------
    xarray.Dataset
        ``position`` (image, dof), which is not wrapped, ``energy`` (image), ``saddle_position``
        (saddle, dof), ``saddle_energy`` (saddle), and ``barrier``, from `start` to the highest
        point.

    Warns
    -----
    SamplingWarning
        If a saddle does not converge, or the route must cross cells that have no data.

    Examples
    --------
    >>> float(ps.minimum_energy_path(ps.DoubleWell(barrier=3), -1, 1).barrier.round(6))
    3.0
    """
    require_potential(potential)
    first, last = configuration(start, "start", potential), configuration(end, "end", potential)
    if first.shape != last.shape:
        raise ValueError("start and end must have the same number of coordinates.")
    check_ends(potential, {"start": first, "end": last})
    n_images = validate.count(n_images, "n_images", 5)
    with np.errstate(all="ignore"):
        ends = Ends.of(potential, first, last, box)
        scan = None if ends.box is None else Scan.of(potential, ends.box)
        line = _lowest_way(scan, ends.start, ends.end) if scan else _bowed(ends.start, ends.end)
        images, saddles = _converged(ends.land, respaced(line / ends.land.scale, n_images))
    images *= ends.land.scale
    images[[0, -1]] = line[[0, -1]]
    position = ends.movable.completed(images)
    if unsupported(potential, position).any():
        warn(
            "The route crosses cells that have no data, so its barrier is only a guess. Extend the "
            "table to cover it."
        )
    if scan and scan.basins is not None:
        basins = scan.basins[[scan.nearest_node(x) for x in position]]
        saddles = _between_basins(saddles, basins, potential.energy(position))
    return _labelled(potential, position, saddles)


def _bowed(start: Array, end: Array) -> Array:
    """A slight bow lets the string slide off a line of symmetry."""
    size = 1e-2 * np.linalg.norm(end - start) / np.sqrt(len(start))
    bow = size * np.random.default_rng(0).standard_normal(len(start))
    return np.stack([start, (start + end) / 2 + bow, end])


def _lowest_way(scan: Scan, start: Array, end: Array) -> Array:
    """Nodes from `start` to a copy of `end` that climb no higher than they must, and keep low."""
    source, target = scan.nearest_node(start), scan.nearest_node(end)
    for energy in (np.where(scan.no_data, np.inf, scan.energy), scan.energy):
        top = flood.levels(energy, scan.beside, np.array([source]))[0][target]
        if np.isfinite(top):
            break
    else:
        raise ValueError(
            "No route of finite energy joins start and end within the box; widen the box."
        )
    depth = top - min(energy[source], energy[target]) or 1.0
    cost = np.exp(3 * np.maximum(energy - top, -depth) / depth)
    node, side = np.nonzero((scan.beside >= 0) & (energy[scan.beside] <= top + 1e-9 * depth))
    links = node, scan.beside[node, side]
    graph = scipy.sparse.csr_matrix((cost[node].clip(max=1), links), shape=(len(cost),) * 2)
    previous = scipy.sparse.csgraph.dijkstra(graph, indices=source, return_predecessors=True)[1]
    nodes = [target]
    while nodes[-1] != source:
        nodes.append(previous[nodes[-1]])
    points, space = np.vstack([start, scan.points[nodes[-2:0:-1]], end]), space_of(scan.system)
    steps = space.nearest_image(points[1:], points[:-1]) - points[:-1]
    points[1:] = start + steps.cumsum(axis=0)
    points[-1] = space.nearest_image(end, points[-1])
    return points


def _converged(land: Landscape, images: Array) -> tuple[Array, list[int]]:
    """The relaxed images, and which of them are saddles."""
    rng = np.random.default_rng(0)
    for _ in range(_ATTEMPTS):
        images = relax(land, images, _STEPS, 3e-3)
        peaks = _peaks(land.energy(images))
        images = relax(land, images, _CLIMBING_STEPS, 1e-3, peaks)
        spacing = np.linalg.norm(np.diff(images, axis=0), axis=1).mean()
        saddles: list[int] = []
        missed = False
        for peak in peaks:
            point = newton(land, images[peak], spacing / 2)
            near = point is not None and np.linalg.norm(point - images[peak]) < 2 * spacing
            if point is None or not near or count_unstable(land, point) > 1:
                missed = True
            elif not saddles or np.linalg.norm(point - images[saddles[-1]]) > 1e-5:
                images[peak] = point
                saddles.append(peak)
        if not missed:
            return images, saddles
        best = images.copy()
        # The string may be balanced on a ridge.
        dof = images.shape[1]
        images[1:-1] += 0.3 * spacing * rng.standard_normal(dof) / np.sqrt(dof)
    warn(
        "A peak of the route did not converge on a saddle, so the barrier is approximate. Raise "
        "n_images, or smooth the potential."
    )
    return best, saddles


def _peaks(energy: Array) -> list[int]:
    return scipy.signal.find_peaks(energy, prominence=1e-6 * np.ptp(energy))[0].tolist()


def _between_basins(saddles: list[int], basins: np.ndarray, energy: Array) -> list[int]:
    """The highest saddle on the way from each basin's lowest image to the next one's."""
    ends = itertools.pairwise([0, *saddles, len(energy) - 1])
    dips = [low + int(energy[low : high + 1].argmin()) for low, high in ends]
    visits = itertools.groupby(dips, key=basins.__getitem__)
    bottoms = [min(visit, key=energy.__getitem__) for _, visit in visits]
    crossings = ([i for i in saddles if a < i < b] for a, b in itertools.pairwise(bottoms))
    return [max(crossing, key=energy.__getitem__) for crossing in crossings]


def _labelled(potential: Potential, position: Array, saddles: list[int]) -> "xr.Dataset":
    energy, space = potential.energy(position), space_of(potential)
    length, height = length_unit(space), space.energy_unit
    return xr.Dataset(
        {
            "position": (("image", "dof"), position, labelled("position", length)),
            "energy": ("image", energy, labelled("energy", height)),
            "saddle_position": (("saddle", "dof"), position[saddles], labelled("saddle", length)),
            "saddle_energy": ("saddle", energy[saddles], labelled("energy of the saddle", height)),
            "barrier": ((), energy.max() - energy[0], labelled("barrier", height)),
        },
        point_coordinates(space, position.shape[1]),
    )
