"""The part of space that a reaction or a network needs, and a grid to cover it."""

import attrs
import numpy as np

from pathsampler._support import Array, flood
from pathsampler.geometry.regions import boundary
from pathsampler.geometry.states import TARGET
from pathsampler.landscape.scan import Scan, own_box
from pathsampler.reactions.grid.stationary import Quasipotential
from pathsampler.reactions.process import Process, diffusion_at, seams, state_points
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.base import Potential
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import bounding_box, periods_of
from pathsampler.systems.tabulated.potential import tables_in

# In kT. What lies this far above the highest pass carries no current worth counting, and what lies
# this far above both wells holds no population worth counting.
HEADROOM, _POPULATED = 15.0, 8.0
_HIGHEST = 250.0  # a wall above this is taken to be impassable
_DEEPEST = 600.0  # below the reactant; floating point cannot hold the weight of much more
_ROUNDS = 24
_MOST_TRIMS = 5  # a field's landscape depends on the grid, so a trimmed box may have to grow again
_ACROSS_A_REGION = 7  # grid points, where the budget allows


@attrs.frozen(eq=False)
class Domain:
    #: The potential and kT; or for a field, what stands in for them.
    landscape: Potential
    kT: float
    #: Shape (dof, 2).
    box: Array
    wraps: list[bool]
    #: Nodes above this energy are left out.
    ceiling: float
    #: The share of the box that lies below it.
    filled: float
    #: The ratio of the numbers of points that the axes deserve.
    detail: Array
    #: If so, the product's free energy is unknown, and the box ends just inside it.
    is_open: bool
    #: How far the ceiling lies above the highest pass, in kT.
    headroom: float

    def scan(self, counts: Array) -> Scan:
        """Nodes at the centres of cells, so that open faces reflect; or from the seam on."""
        axes = [
            low + (high - low) * (np.arange(n) + (0 if wraps else 0.5)) / n
            for (low, high), n, wraps in zip(self.box, counts.astype(int), self.wraps, strict=True)
        ]
        return Scan(self.landscape, axes, self.wraps)

    def counts(self, process: Process, n_nodes: float, most_nodes: float) -> Array:
        """Points per axis for about `n_nodes` below the ceiling, or more for a small region."""
        counts = self.detail * (n_nodes / self.filled / self.detail.prod()) ** (1 / len(self.box))
        narrowest = region_widths(process, self.box).min(axis=0)
        needed = _ACROSS_A_REGION * np.ptp(self.box, axis=1) / narrowest
        counts = np.maximum(counts, needed)
        excess = counts.prod() * max(self.filled, 0.25) / most_nodes
        return np.maximum(np.round(counts / max(excess, 1) ** (1 / len(counts))), 12)


def region_widths(process: Process, box: Array) -> Array:
    """Each region's width along each axis through its point, shape (state, dof)."""
    periods, widths = periods_of(process.system, process.dof), []
    reach = np.diag(np.where(periods > 0, periods / 2, np.ptp(box, axis=1)))
    for region, point in zip(process.states.regions.values(), _points(process), strict=True):
        inside = np.tile(point, (len(box), 1))
        up, down = (boundary(region, point + sign * reach, inside) for sign in (1, -1))
        widths.append(np.maximum(np.diag(up - down), 1e-300))
    return np.array(widths)


def _points(process: Process) -> Array:
    return state_points(process.system, process.states)


class _NoDomainError(ValueError):
    """The landscape does not fit on a grid."""


@np.errstate(all="ignore")
def find_domain(process: Process, box: Array | None, headroom: float = HEADROOM) -> Domain:
    """The whole landscape if it fits; or else the reactant's basin and the way to the product."""
    try:
        return _settled(process, box, headroom, is_open=False)
    except _NoDomainError:
        if not isinstance(process, Reaction):
            raise
    return _settled(process, box, headroom, is_open=True)


def _settled(process: Process, box: Array | None, headroom: float, is_open: bool) -> Domain:
    """Grow and trim a box until it holds every pass and every populated well, and no more."""
    system, ends = process.system, _points(process)
    periods = periods_of(system, process.dof)
    fixed = box is not None or bool(tables_in(system))
    limit = box if box is not None else own_box(system) if fixed else None
    if limit is None:
        scale = np.sqrt(diffusion_at(process, ends).mean(axis=0))
        reach = 1.5 * scale * np.linalg.norm(np.ptp(ends, axis=0) / scale)
        seam = seams(system, ends[0])
        around = ends.mean(axis=0)[:, None] + np.outer(reach, [-1, 1])
        box = np.where(periods[:, None] > 0, np.column_stack([seam, seam + periods]), around)
    else:
        box = limit
    survey = _Survey(process, box, headroom, is_open)
    free = ~np.array(survey.scan.wraps)[:, None]
    n_trims = 0
    for _ in range(_ROUNDS):
        cut = survey.touched() & free & (not fixed)
        wanted = survey.extent() + cut * np.outer(np.ptp(box, axis=1), [-0.5, 0.5])
        wanted = np.where(free, wanted.clip(box[:, :1], box[:, 1:]) if fixed else wanted, box)
        if not (fixed or cut.any()):
            wanted = _with_far_wells(survey, wanted, free)
        n_trims += not cut.any()
        fits = (np.abs(wanted - box) < 0.1 * np.ptp(box, axis=1)[:, None]).all()
        if not cut.any() and (fits or n_trims > _MOST_TRIMS):
            return survey.domain()
        box = wanted
        try:
            survey = _Survey(process, box, headroom, is_open)
        except _NoDomainError:  # the box has grown until its nodes miss the regions
            break
    raise _NoDomainError(
        "No box holds this landscape: far from the states nothing pushes back, so there is no "
        "equilibrium. Add a confining term, or give a box, whose faces then reflect."
    )


def _with_far_wells(survey: "_Survey", box: Array, free: np.ndarray) -> Array:
    """A deep well that belongs to neither region still holds probability."""
    for factor in (1, 4):
        widened = box + free * np.outer(np.ptp(box, axis=1), [-factor, factor])
        wide = Scan.of(survey.landscape, widened)
        is_low = wide.energy < survey.populated
        if survey.is_open:
            is_low &= np.isfinite(survey.levels(wide, wide.energy)[0])
        low = wide.points[is_low]
        beyond = low[((low < box[:, 0]) | (low > box[:, 1]))[:, free[:, 0]].any(axis=1)]
        if len(beyond):
            held = bounding_box(np.vstack([box.T, beyond - wide.spacing, beyond + wide.spacing]))
            return np.where(free, held, box)
    return box


def _landscape(process: Process, box: Array, is_open: bool) -> tuple[Potential, float]:
    if isinstance(process.system, VectorField):
        return Quasipotential.of(process, box, is_open), 1.0
    return process.potential, process.kT


class _Survey:
    """A coarse look at one box."""

    def __init__(self, process: Process, box: Array, headroom: float, is_open: bool) -> None:
        self.process, self.box, self.headroom, self.is_open = process, box, headroom, is_open
        self.landscape, self.kT = _landscape(process, box, is_open)
        self.scan = scan = Scan.of(self.landscape, box)
        kT, ends = self.kT, [scan.nearest_node(point) for point in _points(process)]
        level, highest_pass = self.levels(scan, scan.energy)
        if not highest_pass - scan.energy[ends[0]] < _HIGHEST * 2 * kT:
            raise _NoDomainError(
                f"The way between the states climbs over {2 * _HIGHEST:g} kT. Check "
                "the units of kT and the energy; or for a field, the diffusion."
            )
        nodes = list(zip(process.states.regions.values(), ends, strict=True))[: len(ends) - is_open]
        bottoms = [scan.energy[r(scan.points)].min(initial=scan.energy[node]) for r, node in nodes]
        self.populated = max(bottoms) + _POPULATED * kT
        if tables_in(process.system):  # holes are closed, so the pass may be higher
            around = self.levels(scan, np.where(scan.no_data, np.inf, scan.energy))
            level, highest_pass = around if np.isfinite(around[1]) else (level, highest_pass)
        wells = (scan.energy < self.populated) & (level < highest_pass + _HIGHEST * kT)
        # A well behind a higher wall matters only if it is deep enough to change the populations.
        deep = wells & (scan.energy < max(bottoms) + 0.75 * _POPULATED * kT)
        self.ceiling = max(highest_pass, level[deep].max(initial=-np.inf)) + headroom * kT
        self.kept = level <= self.ceiling
        self.depth = (bottoms[0] - scan.energy[self.kept].min()) / kT

    def levels(self, scan: Scan, energy: Array) -> tuple[Array, float]:
        """How high one must climb from the first state to reach each node, and all the others."""
        start, *ends = map(scan.nearest_node, _points(self.process))
        if not self.is_open:
            level = flood.levels(energy, scan.beside, np.array([start]))[0]
            return level, level[ends].max()
        inside = list(self.process.states.regions.values())[TARGET](scan.points)
        level = flood.levels(np.where(inside, np.inf, energy), scan.beside, np.array([start]))[0]
        beside = scan.beside[inside]
        return level, level[beside[beside >= 0]].min(initial=np.inf)

    def _mask(self) -> np.ndarray:
        return self.kept.reshape(self.scan.shape)

    def touched(self) -> np.ndarray:
        """Which faces the kept nodes reach, shape (dof, 2)."""
        mask = self._mask()
        faces = [[mask.take(side, axis).any() for side in (0, -1)] for axis in range(mask.ndim)]
        return np.array(faces)

    def extent(self) -> Array:
        cells = 4 if self.is_open else 1.5  # the coarsest grid too needs nodes in an open product
        return bounding_box(self.scan.points[self.kept], cells * self.scan.spacing)

    def domain(self) -> Domain:
        if self.depth > _DEEPEST:
            raise _NoDomainError(
                f"The way to the product falls over {_DEEPEST:g} kT below the reactant. Let the "
                "product begin higher up, which does not change the rate; or check the unit of kT."
            )
        mask = self._mask()
        energy = np.where(mask, self.scan.energy.reshape(mask.shape), np.nan)
        # How much the energy varies along an axis measures how many features it has.
        rises = [np.nanmean(np.abs(np.diff(energy, axis=axis))) for axis in range(mask.ndim)]
        variation = np.multiply(rises, mask.shape)
        variation = np.nan_to_num(variation) + 10 * self.kT
        detail = (variation / variation.max()) ** 0.7
        filled = float(mask.mean())
        extent = self.box, self.scan.wraps, self.ceiling
        return Domain(self.landscape, self.kT, *extent, filled, detail, self.is_open, self.headroom)
