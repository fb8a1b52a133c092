"""find_states."""

import functools
import itertools
import string
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, brief, flood, validate
from pathsampler.errors import SamplingWarning, warn
from pathsampler.geometry.regions import Ball
from pathsampler.landscape.basins import core_radii
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.scan import Scan, own_box
from pathsampler.systems.base import Potential, require_potential
from pathsampler.systems.check import checked_kT
from pathsampler.systems.space import bounding_box, nearest_shift, periods_of, wrapped
from pathsampler.systems.tabulated.potential import (
    TabulatedPotential,
    noise_near,
    tables_in,
    unsupported,
)

# In kT. A formula's dip is exact, but a sampled surface has ripples of about 1 kT.
_SHALLOWEST, _SHALLOWEST_IN_A_TABLE = 0.75, 1.5
# In kT. Smoothing must leave no more noise than the first, whose ripples are about 1 kT deep. It
# goes on to the second while it is narrower than this share of an axis, and so spares the barriers.
_MOST_NOISE, _LITTLE_NOISE, _NARROW = 0.2, 0.08, 0.02
# Of an axis. Two states that are so close along it are ordered by the next axis, and one that is so
# close to the end of a period counts as at its start.
_LEVEL = 0.06
_MOST_STATES = 100
_CLEARANCE = 1.3  # the least distance between two regions' centres, over the sum of their radii


def find_states(
    potential: Potential, kT: float, box: ArrayLike | None = None, *, min_depth: float | None = None
) -> dict[str, Ball]:
    """One region for each basin that is metastable at `kT`, in up to three dimensions.

    A basin counts if leaving it for a lower one takes a climb of `min_depth`. A table's noise is
    smoothed away first, and islands that no path could reach are left out, with a warning. Each
    region reaches about 1 kT above its minimum.

    Parameters
    ----------
    potential : Potential
    kT : float
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis. The default is a table's extent or one period; or else it is
        fitted to the minima that lie within 1,000 of the origin.
    min_depth : float, optional
        An energy. The default is 0.75 kT, and 1.5 kT for a table.

    Returns
    -------
    dict of str to Ball
        Named "A", "B" and so on, along the first axis and then the next. So neither noise nor kT
        changes their order.

    Examples
    --------
    >>> ps.find_states(ps.DoubleWell(tilt=0.2), kT=0.1)
    {'A': Ball([-1.024], [0.14]), 'B': Ball([0.974], [0.15])}
    """
    kT, is_a_table = checked_kT(kT, require_potential(potential)), bool(tables_in(potential))
    usual = kT * (_SHALLOWEST_IN_A_TABLE if is_a_table else _SHALLOWEST)
    min_depth = usual if min_depth is None else validate.positive(min_depth, "min_depth")
    limits = own_box(potential) if box is None else validate.box(box, dof=potential.dof)
    if ((potential.dof or 0) if limits is None else len(limits)) > 3:
        raise ValueError("find_states works in up to 3 dimensions. In more, use find_minima.")
    limits = _round_the_minima(potential, min_depth) if limits is None else limits
    if isinstance(potential, TabulatedPotential):
        potential = _denoised(potential, kT)
    minima = find_minima(potential, limits, min_depth=min_depth)
    if not 0 < minima.sizes["minimum"] <= _MOST_STATES:
        raise ValueError(
            f"There are {minima.sizes['minimum']} basins that are {min_depth:.3g} deep. Check the "
            "unit of kT, and give another box or min_depth."
        )
    x, depth = minima["position"].values, minima["depth"].values
    is_joined = _joined_to_the_first(Scan.of(potential, limits), x)
    if len(islands := x[~is_joined]):
        warn(
            f"{len(islands)} basin(s), such as that near {brief(islands[0].round(3))}, are joined "
            "to the rest only through unsampled cells, so they are left out. Sample the barriers."
        )
    x, depth, periods = x[is_joined], depth[is_joined], periods_of(potential, len(limits))
    cores = [
        core_radii(potential, *k, limits) for k in zip(x, np.minimum(depth / 2, kT), strict=True)
    ]
    radii = _apart(x, np.array(cores), periods)
    rounded = np.array(list(map(_rounded, x, radii)))
    x = np.where(unsupported(potential, rounded)[:, None], x, rounded)  # as at a table's edge
    order = _order(x, limits, periods)
    return {name: Ball(x[k], radii[k]) for name, k in zip(_names(), order, strict=False)}


def _names() -> "itertools.chain[str]":
    pairs = map("".join, itertools.product(string.ascii_uppercase, repeat=2))
    return itertools.chain(string.ascii_uppercase, pairs)


def _round_the_minima(potential: Potential, min_depth: float) -> Array:
    """Scan boxes of every size for minima, and then close in on those."""
    if not (dof := potential.dof):
        raise ValueError("This potential does not say its size; give box=[(low, high), ...].")
    periods = periods_of(potential, dof)[:, None]

    def closed(box: Array) -> Array:
        return np.where(periods > 0, periods * [-0.5, 0.5], box)

    def minima_in(box: Array) -> Array:
        scan = Scan.of(potential, closed(box))
        is_inner = (scan.beside >= 0).all(axis=1)
        return scan.points[(flood.depths(scan.energy, scan.beside) > min_depth) & is_inner]

    boxes = [np.tile([-size, size], (dof, 1)) for size in 4.0 ** np.arange(-2, 6)]
    found = np.vstack([minima_in(box) for box in boxes])
    for _ in range(3):
        if not len(found):
            raise ValueError("No basin was found near the origin; give box=[(low, high), ...].")
        box = bounding_box(found, 0.75 * (np.ptp(found, axis=0).max() or np.abs(found).max() or 1))
        found = minima_in(box)
    return closed(box)


def _denoised(table: TabulatedPotential, kT: float) -> TabulatedPotential:
    """A Gaussian of σ cells divides white noise by (2√π σ)^(dof/2)."""
    nodes = np.stack(np.meshgrid(*table.axes, indexing="ij"), axis=-1)
    noise = noise_near(table, nodes[table.values <= np.nanmedian(table.values)]) / kT
    steps = [np.diff(points) for points in table.axes]
    if noise < _LITTLE_NOISE or any(np.ptp(k) > 0.01 * k.mean() for k in steps):
        return table
    levels = np.array([_MOST_NOISE, _LITTLE_NOISE])
    needed, wanted = (noise / levels) ** (2 / table.dof) / (2 * np.sqrt(np.pi))
    cells = np.maximum(np.minimum(wanted, _NARROW * np.array(table.values.shape)), max(needed, 0.6))
    periodic = {
        k: period for k, period in zip(table.variables, table.periods, strict=True) if period
    }
    widths = cells * [k.mean() for k in steps]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the table itself has given them
        return TabulatedPotential(
            table.values, table.axes, variables=table.variables, periodic=periodic, smoothing=widths
        )


def _joined_to_the_first(scan: Scan, minima: Array) -> np.ndarray:
    nodes = np.array([scan.nearest_node(x) for x in minima])
    walls = np.where(scan.no_data, np.inf, 0.0)
    walls[nodes] = 0
    return np.isfinite(flood.levels(walls, scan.beside, nodes[:1])[0][nodes])


def _apart(x: Array, radii: Array, periods: Array) -> Array:
    gaps = np.linalg.norm(
        nearest_shift(x[:, None] - x, periods) / (radii[:, None] + radii), axis=-1
    )
    np.fill_diagonal(gaps, np.inf)
    shrunk = radii * np.minimum(gaps.min(axis=1, keepdims=True) / _CLEARANCE, 1)
    return np.reshape([float(f"{k:.2g}") for k in shrunk.ravel()], radii.shape)


def _order(x: Array, box: Array, periods: Array) -> list[int]:
    places = wrapped(x, periods, box[:, 0] - _LEVEL * periods) / np.ptp(box, axis=1)

    def compared(i: int, j: int) -> int:
        gaps = places[i] - places[j]
        return int(np.sign(next((gap for gap in gaps if abs(gap) > _LEVEL), gaps.sum())))

    return sorted(range(len(x)), key=functools.cmp_to_key(compared))


def _rounded(x: Array, radii: Array) -> Array:
    """To a hundredth of the radius or better, so that a region can be copied into a script."""
    digits = 2 - np.floor(np.log10(radii)).astype(int)
    return np.array([round(k, n) + 0.0 for k, n in zip(x.tolist(), digits.tolist(), strict=True)])
