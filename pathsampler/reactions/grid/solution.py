"""A reaction solved on a grid, with errors from coarser ones."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy, validate
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.geometry.regions import Region, shrunk
from pathsampler.geometry.states import TARGET
from pathsampler.landscape.scan import Scan
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.grid import driven
from pathsampler.reactions.grid import mesh as network
from pathsampler.reactions.grid.checks import Solved
from pathsampler.reactions.grid.committor import Committor, solve
from pathsampler.reactions.grid.domain import Domain, find_domain, region_widths
from pathsampler.reactions.grid.driven import DrivenCommittor
from pathsampler.reactions.grid.mesh import RegionTooSmallError
from pathsampler.reactions.reaction import Reaction, anchors, require_points
from pathsampler.results.checks.base import attributes_of
from pathsampler.results.rates import NEED_THE_PRODUCT
from pathsampler.systems.base import require_potential
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import periods_of, wrapped


class _Effort(NamedTuple):
    #: Nodes to begin with, and the memory that one takes at the peak, as measured.
    nodes: int
    bytes_per_node: int
    #: The relative error at which refining stops.
    good_enough: float = 0.005


# By dimension. A field's matrices are not symmetric, so in three they too are factorised.
_FOR_A_POTENTIAL = {1: _Effort(3000, 1000), 2: _Effort(45_000, 1600), 3: _Effort(220_000, 1500)}
_FOR_A_FIELD = {
    1: _Effort(3000, 1000),
    2: _Effort(35_000, 2000, 0.01),
    3: _Effort(40_000, 10_000, 0.04),
}
_COARSER = (1.5, 2.0)
_SAFETY = 2.0  # the regions' boundaries fall differently on each grid, which blurs the order
_LEAST_ERROR = 2e-4  # three grids can agree more closely than this by chance
_OF_THE_CORRECTION = 0.03  # and so can the two corrections
_RESIZING = 1.5


@attrs.frozen(eq=False)
class Solution:
    reaction: Reaction
    committor: Committor
    #: The same on the coarsest grid, for what need not be precise.
    rough: Committor
    #: Extrapolated to a vanishing spacing.
    numbers: dict[str, float]
    errors: dict[str, float]
    #: What the checks judge, by the names of a result's attributes.
    measures: dict[str, float]


@np.errstate(all="ignore")
def solved(reaction: Reaction, box: object, spacing: object, max_bytes: int) -> Solution:
    if reaction.mass is not None:
        raise ValueError("The grid methods are for overdamped dynamics. With mass, use Shooting().")
    require_points(reaction, "a grid")
    if not (is_driven := isinstance(reaction.system, VectorField)):
        require_potential(reaction.system)
    if reaction.dof > 3:
        raise ValueError(
            f"A grid works in 1 to 3 dimensions, and this reaction has {reaction.dof}. Use "
            f"{'Splitting' if is_driven else 'Shooting'}()."
        )
    if is_driven and not np.all(reaction.diffusion):
        raise ValueError("A grid needs a diffusion above 0 on every axis. Use Splitting().")
    effort = (_FOR_A_FIELD if is_driven else _FOR_A_POTENTIAL)[reaction.dof]
    limits = None if box is None else _given_box(reaction, box)
    domain, dof = find_domain(reaction, limits), reaction.dof
    most = min(max_bytes, available_bytes()) / effort.bytes_per_node
    if spacing is None:
        domain = _with_measured_detail(reaction, domain, effort, most) if is_driven else domain
        counts = domain.counts(reaction, effort.nodes, most)
    else:
        counts = _given_counts(domain, spacing, most, effort)
    unknown = dict.fromkeys(NEED_THE_PRODUCT if domain.is_open else (), np.nan)
    while True:
        fine, *coarse = (_on_grid(reaction, domain, counts / factor) for factor in (1, *_COARSER))
        errors = _errors(fine, coarse)
        worst = max(
            errors[name] / value for name, value in fine.numbers.items() if name not in unknown
        )
        room = most / (counts.prod() * max(domain.filled, 0.25))
        if spacing is not None or worst < effort.good_enough or room < 1.25**dof:
            break
        finer = 1.2 * np.sqrt(worst / effort.good_enough)
        counts = np.floor(counts * min(finer, room ** (1 / dof)))
        del fine, coarse  # two at once would break the bound on memory
    sensitivity = _sensitivity(reaction, domain, counts / _COARSER[-1], coarse[-1])
    measures = attributes_of(
        Solved(worst, sensitivity, _beside_the_edge(fine), fine.network.stranded),
        Withheld(unweighed_product=domain.is_open or None),
    )
    gain = 1 / (_COARSER[-1] ** 2 - 1)
    numbers = {k: v * (v / coarse[-1].numbers[k]) ** gain for k, v in fine.numbers.items()}
    if is_driven and domain.is_open:  # what escapes is put back at one point, and must relax again
        errors["rate"] += numbers["rate"] ** 2 * numbers["mean_duration"]
    return Solution(reaction, fine, coarse[-1], numbers | unknown, errors | unknown, measures)


def _with_measured_detail(
    reaction: Reaction, domain: Domain, effort: _Effort, most: float
) -> Domain:
    """A field's error comes from the axes that it turns in, so each is coarsened alone to see."""
    counts = domain.counts(reaction, effort.nodes / 5, most)
    factors = np.vstack([np.ones(len(counts)), 1 + np.eye(len(counts)) / 2])
    numbers = [_on_grid(reaction, domain, counts / factor).numbers for factor in factors]
    base, *others = np.log([[one["rate"], one["mean_duration"]] for one in numbers])
    errors = np.abs(others - base).max(axis=1)
    detail = counts * np.sqrt(errors + 0.05 * errors.max() + effort.good_enough)
    return attrs.evolve(domain, detail=detail)


def _given_box(reaction: Reaction, box: object) -> Array:
    limits = validate.box(box, dof=reaction.dof)
    periods = periods_of(reaction.system, reaction.dof)
    points = wrapped(anchors(reaction), periods, limits[:, 0])
    for name, point in zip(("reactant", "product"), points, strict=True):
        if ((point < limits[:, 0]) | (point > limits[:, 1])).any():
            raise ValueError(f"The {name} lies outside box. Widen it, or leave it out.")
    whole = (periods > 0) & (np.ptp(limits, axis=1) >= 0.999 * periods)
    return np.where(whole[:, None], limits[:, :1] + np.outer(periods, [0, 1]), limits)


def _given_counts(domain: Domain, spacing: object, most: float, effort: _Effort) -> Array:
    counts = np.maximum(np.ceil(np.ptp(domain.box, axis=1) / spacing - 1e-9), 8)
    if (nodes := counts.prod() * max(domain.filled, 0.25)) > most:
        raise TooLargeError(
            f"That spacing makes a grid of {' × '.join(f'{n:.0f}' for n in counts)}, which needs "
            f"{readable(nodes * effort.bytes_per_node)}. Raise spacing or max_bytes, or "
            "give a smaller box."
        )
    return counts


def _on_grid(reaction: Reaction, domain: Domain, counts: Array) -> Committor:
    scan = domain.scan(np.round(counts))
    widths = region_widths(reaction, domain.box)
    try:
        if (thin := (widths < 0.9 * scan.spacing).any(axis=1)).any():
            raise RegionTooSmallError(("reactant", "product")[thin.argmax()])
        return _solve(reaction, domain, scan, (reaction.reactant, reaction.product))
    except RegionTooSmallError as error:
        raise ValueError(
            f"The {error} is finer than the grid, which needs a region to be two cells wide. Make "
            "it larger, lower spacing, or raise max_bytes."
        ) from None


def _solve(reaction: Reaction, domain: Domain, scan: Scan, regions: Sequence[Region]) -> Committor:
    net = network.build(reaction, scan, domain.kT, domain.ceiling, regions)
    if isinstance(reaction.system, VectorField):
        return driven.solve(reaction, net, domain.is_open)
    return solve(net)


def _errors(fine: Committor, coarse: list[Committor]) -> dict[str, float]:
    """From second-order extrapolation with each coarser grid.

    For a potential it is the larger correction. A field's correction is far larger, since its
    barrier itself depends on the spacing, but it is also smooth: what is left of it has been
    measured at three times the two corrections' difference.
    """
    errors = {}
    for name, value in fine.numbers.items():
        changes = np.array([one.numbers[name] / value for one in coarse])
        gaps = np.log(changes) if isinstance(fine, DrivenCommittor) else changes - 1
        gaps = gaps / (np.square(_COARSER) - 1)
        error = np.abs(gaps).max()
        if isinstance(fine, DrivenCommittor):
            error = np.expm1(3 * np.ptp(gaps) + _OF_THE_CORRECTION * error)
        errors[name] = float(_SAFETY * error + _LEAST_ERROR) * value
    rough = coarse[-1]
    visited = np.flatnonzero(rough.reactive > 1e-3 * rough.reactive.max())
    scan = fine.network.scan
    cells = (rough.network.scan.points[visited] - scan.points[0]) / scan.spacing
    q = filled(fine, fine.forward)
    interpolated = scipy.ndimage.map_coordinates(q, cells.T, order=1, mode="nearest")
    gap = interpolated - rough.forward[visited]
    return errors | {"committor": _SAFETY * float(np.quantile(np.abs(gap), 0.99)) / 3}


def filled(committor: Committor, values: Array) -> Array:
    """Values by node, on the whole grid. A node that was left out takes the nearest one's."""
    network = committor.network
    return values[network.nearest_solved()].reshape(network.scan.shape)


def _sensitivity(reaction: Reaction, domain: Domain, counts: Array, before: Committor) -> float:
    """How much the rate changes when both regions shrink, or if they cannot, grow."""
    scan = domain.scan(np.round(counts))
    periods = periods_of(reaction.system, reaction.dof)

    for factor in (_RESIZING, 1 / _RESIZING):
        regions = [shrunk(r, factor, periods) for r in (reaction.reactant, reaction.product)]
        try:
            after = _solve(reaction, domain, scan, regions)
        except ValueError:
            continue
        return abs(after.numbers["rate"] / before.numbers["rate"] - 1)
    return np.nan


def _beside_the_edge(committor: Committor) -> float:
    """The share of the resistance that lies near missing data, or near a face of the box.

    That is about how much the rate would change if the walls there were moved.
    """
    net = committor.network
    scan, edges = net.scan, net.edges
    face = (scan.beside < 0).any(axis=1) & (net.kind != TARGET)  # no path gets there
    wall = (scan.no_data | face).reshape(scan.shape)
    widths = [2 * max(n // 50, 1) + 1 for n in scan.shape]
    near = scipy.ndimage.maximum_filter(wall, widths, mode=scan.modes)
    resistance = committor.resistance
    return float(resistance[near.ravel()[edges.low]].sum() / resistance.sum())
