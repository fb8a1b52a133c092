"""find_minima."""

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, flood, scipy, validate, xr
from pathsampler.landscape.rigid import Rigid
from pathsampler.landscape.scan import Scan, axis_scales, own_box
from pathsampler.landscape.stationary import Landscape, descent
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.systems.base import Potential, require_potential
from pathsampler.systems.space import length_unit, periods_of, space_of
from pathsampler.systems.tabulated.potential import tables_in, unsupported
from pathsampler.systems.traits import refuse_constrained

_SAME = 1e-4  # of the box


def find_minima(
    potential: Potential,
    box: ArrayLike | None = None,
    *,
    min_depth: float = 0.0,
    n_starts: int = 256,
) -> "xr.Dataset":
    """Find a potential's local minima, lowest first.

    In up to three dimensions, the box is scanned. In more, descents begin at random points in it,
    so a small basin can be missed. A table has only the minima that its nodes show; its lowest
    cell beside an edge or a hole counts too.

    Parameters
    ----------
    potential : Potential
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis. A table, or a potential that is periodic on every axis, needs
        none.
    min_depth : float
        Leave out minima that a smaller climb than this joins to a lower one, as noise makes.
    n_starts : int
        How many descents, in more than three dimensions.

    Returns
    -------
    xarray.Dataset
        ``position`` (minimum, dof), ``energy`` and ``depth`` (minimum). The depth is that climb, on
        the scan: infinite for the lowest, and NaN in more than three dimensions.

    Examples
    --------
    >>> ps.find_minima(ps.DoubleWell(tilt=0.2), box=(-2, 2)).position.values.round(3)
    array([[-1.024],
           [ 0.974]])
    """
    require_potential(potential)
    refuse_constrained(potential, "a search for minima")
    limits = own_box(potential) if box is None else validate.box(box, dof=potential.dof)
    if limits is None:
        raise ValueError("This potential has no extent of its own; give box=[(low, high), ...].")
    min_depth = validate.finite(min_depth, "min_depth")
    if len(limits) > 3 and min_depth:
        raise ValueError("Depths are known only in up to three dimensions; leave min_depth out.")
    if len(limits) <= 3:
        starts, depths = _scanned(potential, limits, min_depth)
    else:
        depths, (low, high) = np.full(validate.count(n_starts, "n_starts", 2), np.nan), limits.T
        starts = np.random.default_rng(0).uniform(low, high, (len(depths), len(limits)))
    rigid = Rigid.of(potential, starts[:2]) if len(limits) > 3 else Rigid()
    scale = np.full(len(limits), np.ptp(limits)) if rigid else axis_scales(limits)
    land = Landscape.near(potential, starts, scale, rigid)
    bottoms = (_descend(potential, land, start, limits) for start in starts)
    found = [(x, depth) for x, depth in zip(bottoms, depths, strict=True) if x is not None]
    position, depth = _distinct(land, found, len(limits))
    energy, space = potential.energy(position), space_of(potential)
    order = np.argsort(energy, kind="stable")
    length, height = length_unit(space), space.energy_unit
    variables = {
        "position": (("minimum", "dof"), position[order], labelled("position", length)),
        "energy": ("minimum", energy[order], labelled("energy", height)),
        "depth": ("minimum", depth[order], labelled("climb to a lower minimum", height)),
    }
    coords = {"minimum": np.arange(len(order)), **point_coordinates(space, len(limits))}
    return xr.Dataset(variables, coords)


def _scanned(potential: Potential, box: Array, min_depth: float) -> tuple[Array, Array]:
    """The scan's minima, deepest first."""
    scan = Scan.of(potential, box)
    energy = np.where(scan.no_data, np.inf, scan.energy)
    depth = flood.depths(scan.energy, scan.beside)
    if scan.no_data.any():
        # Each island of data has a lowest point, however shallow the wall makes it.
        within = flood.depths(energy, scan.beside)
        level = flood.levels(scan.energy, scan.beside, np.array([energy.argmin()]))[0]
        filled = level - scan.energy
        depth = np.where(np.isinf(within), np.maximum(filled, 1e-300), within)
        depth[energy.argmin()] = np.inf
    rounding = 1e-12 * np.abs(energy[np.isfinite(energy)]).max(initial=0.0)
    is_minimum = depth > max(min_depth, rounding)
    if scan.basins is not None:
        is_minimum &= energy <= scipy.ndimage.minimum(energy, scan.basins, scan.basins) + rounding
    nodes = np.flatnonzero(is_minimum)
    nodes = nodes[np.argsort(-depth[nodes], kind="stable")]
    return scan.points[nodes], depth[nodes]


@np.errstate(all="ignore")
def _descend(potential: Potential, land: Landscape, start: Array, box: Array) -> Array | None:
    """The minimum below `start`, inside the box; None if there is none."""
    # A scanned start's depth must not go to another minimum.
    is_scanned, periods = len(box) <= 3, periods_of(land.potential, len(box))
    y = descent(land, start / land.scale, 0.002 if is_scanned else 0.01, bounded=is_scanned)
    x = None if y is None else y * land.scale
    if x is not None:
        wrapped = box[:, 0] + (x - box[:, 0] + 1e-9 * periods) % np.where(periods > 0, periods, 1)
        x = np.where(periods > 0, wrapped - 1e-9 * periods, x)
    if tables_in(potential) and (x is None or unsupported(potential, x[None])[0]):
        return start
    low, high = box[:, 0] - 1e-6 * land.scale, box[:, 1]
    inside = x is not None and (land.rigid or ((low <= x) & (x <= high)).all())
    return x if inside else None


def _distinct(land: Landscape, found: list[tuple[Array, float]], dof: int) -> tuple[Array, Array]:
    """The first of each set of repeats."""
    keys: list[Array] = []
    space, kept = space_of(land.potential), []
    for x, depth in found:
        # Particles are told apart by their distances, which no rigid motion changes.
        key = (
            scipy.spatial.distance.pdist(x.reshape(-1, land.rigid.dimensions)) if land.rigid else x
        )
        others = np.reshape(keys, (-1, len(key)))
        apart = (others if land.rigid else space.nearest_image(others, key)) - key
        scale = land.scale[0] if land.rigid else land.scale
        if not (np.abs(apart / scale).max(axis=1) < _SAME).any():
            keys.append(key)
            kept.append(np.append(x, depth))
    table = np.reshape(kept, (-1, dof + 1))
    return table[:, :-1], table[:, -1]
