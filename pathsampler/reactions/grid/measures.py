"""What a solved grid shows of the landscape that the paths cross."""

import numpy as np

from pathsampler._support import brief, scipy
from pathsampler.reactions.checks.basins import Basin
from pathsampler.reactions.grid.committor import Committor

_SHALLOWEST = 0.75  # kT
_LEAST_SHARE = 0.2


def beside_the_edge(committor: Committor, source: int) -> float:
    """The share of a state's resistance that lies near missing data, or near a face of the box.

    That is about how much its rate would change if the walls there were moved.
    """
    mesh, resistance = committor.mesh, committor.resistance[source]
    scan, is_a_target = mesh.scan, (mesh.kind >= 0) & (mesh.kind != source)
    face = (scan.beside < 0).any(axis=1) & ~is_a_target  # no path gets there
    wall = (scan.no_data | face).reshape(scan.shape)
    widths = [2 * max(n // 50, 1) + 1 for n in scan.shape]
    near = scipy.ndimage.maximum_filter(wall, widths, mode=scan.modes)
    return float(resistance[near.ravel()[mesh.edges.low]].sum() / resistance.sum())


def basin_on_the_way(committor: Committor, sources: range) -> Basin | None:
    """The well that is no state, and holds most of the time of the paths from one of `sources`.

    In a network it may instead hold much of what counts as a state's population.
    """
    mesh, (low, high) = committor.mesh, committor.mesh.edges[:2]
    inner, n = (mesh.depth[low] > 0) & (mesh.depth[high] > 0), len(mesh.depth)
    links = scipy.sparse.coo_matrix((np.ones(inner.sum()), (low[inner], high[inner])), (n, n))
    well = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    is_deep = np.bincount(well, mesh.depth > _SHALLOWEST) > 0

    def shares(weight: np.ndarray) -> np.ndarray:
        return np.bincount(well, weight) / weight.sum() * is_deep

    of_the_time = np.max([shares(committor.leaving(k).reactive) for k in sources], axis=0)
    last_in = committor.behind * mesh.probability
    of_a_state = np.max([shares(last_in[k]) for k in sources], axis=0) * (len(sources) > 1)
    if (largest := np.maximum(of_the_time, of_a_state)).max() < _LEAST_SHARE:
        return None
    chosen = largest.argmax()
    bottom = np.argmax(mesh.depth * (well == chosen))
    place = brief(np.array([float(f"{k:.3g}") for k in mesh.scan.points[bottom]]))
    return Basin(place, float(of_the_time[chosen]), float(of_a_state[chosen]))
