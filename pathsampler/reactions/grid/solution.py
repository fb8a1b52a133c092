"""A reaction or a network solved on a grid, with errors from coarser ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy, validate
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.geometry.regions import Region, shrunk
from pathsampler.geometry.states import SOURCE
from pathsampler.landscape.scan import Scan
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.grid import driven, measures, rare
from pathsampler.reactions.grid.checks import Solved
from pathsampler.reactions.grid.committor import Committor, solve
from pathsampler.reactions.grid.domain import Domain, find_domain, region_widths
from pathsampler.reactions.grid.mesh import RegionTooSmallError, build
from pathsampler.reactions.network import Network
from pathsampler.reactions.process import Process, state_points
from pathsampler.reactions.reaction import Reaction, require_points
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
_MINOR_SLACK = 4.0  # a minor exit may have so many times the error


@attrs.frozen(eq=False)
class Solution:
    process: Process
    committor: Committor
    #: The same on the coarsest grid, for what need not be precise.
    rough: Committor
    #: Extrapolated to a vanishing spacing: a reaction's numbers, or a network's table.
    numbers: dict[str, Any]
    errors: dict[str, Any]
    #: What the checks judge, by the names of a result's attributes.
    measures: dict[str, Any]


@np.errstate(all="ignore")
def solved(process: Process, box: object, spacing: object, max_bytes: int) -> Solution:
    if process.mass is not None:
        raise ValueError("The grid methods are for overdamped dynamics. With mass, use Shooting().")
    if isinstance(process, Reaction):
        require_points(process, "a grid")
    if not (is_driven := isinstance(process.system, VectorField)):
        require_potential(process.system)
    if process.dof > 3:
        raise ValueError(
            f"A grid works in 1 to 3 dimensions, and this system has {process.dof}. Use "
            f"{'Splitting' if is_driven else 'Shooting'}()."
        )
    if is_driven and not np.all(process.diffusion):
        raise ValueError("A grid needs a diffusion above 0 on every axis. Use Splitting().")
    effort = (_FOR_A_FIELD if is_driven else _FOR_A_POTENTIAL)[process.dof]
    limits = None if box is None else _given_box(process, box)
    domain, dof = find_domain(process, limits), process.dof
    most = min(max_bytes, available_bytes()) / effort.bytes_per_node
    if isinstance(process, Network) and len(process.states.names) > 2 and dof > 1:
        rough = _on_grid(process, domain, domain.counts(process, effort.nodes / 16, most))
        headroom = rare.headroom_for(rough)
        domain = find_domain(process, limits, headroom) if headroom > domain.headroom else domain
    if spacing is None:
        domain = _with_measured_detail(process, domain, effort, most) if is_driven else domain
        counts = domain.counts(process, effort.nodes, most)
    else:
        counts = _given_counts(domain, spacing, most, effort)
    unknown = dict.fromkeys(NEED_THE_PRODUCT if domain.is_open else (), np.nan)
    while True:
        fine, *coarse = (_on_grid(process, domain, counts / factor) for factor in (1, *_COARSER))
        found, *rougher = (_numbers(process, one) for one in (fine, *coarse))
        errors = {k: _error(v, [one[k] for one in rougher], is_driven) for k, v in found.items()}
        slack = np.where(rare.are_major(found["rate"]), 1.0, _MINOR_SLACK)
        worst = np.nanmax([errors[k] / v / slack for k, v in found.items() if k not in unknown])
        room = most / (counts.prod() * max(domain.filled, 0.25))
        if spacing is not None or worst < effort.good_enough or room < 1.25**dof:
            break
        finer = 1.2 * np.sqrt(worst / effort.good_enough)
        counts = np.floor(counts * min(finer, room ** (1 / dof)))
        del fine, coarse  # two at once would break the bound on memory
    sources = range(1 if isinstance(process, Reaction) else fine.mesh.n_states)
    sensitivity = _sensitivity(process, domain, counts / _COARSER[-1], rougher[-1]["rate"])
    beside_the_edge = max(measures.beside_the_edge(fine, source) for source in sources)
    found_by_checks = attributes_of(
        Solved(float(worst), sensitivity, beside_the_edge, fine.mesh.stranded),
        Withheld(unweighed_product=domain.is_open or None),
        measures.basin_on_the_way(coarse[-1], sources),
    )
    gain = 1 / (_COARSER[-1] ** 2 - 1)
    numbers = {
        k: v * np.nan_to_num(v / rougher[-1][k], nan=1, posinf=1) ** gain for k, v in found.items()
    }
    if is_driven and domain.is_open:  # what escapes is put back at one point, and must relax again
        errors["rate"] += numbers["rate"] ** 2 * numbers["mean_duration"]
    if isinstance(process, Network) and dof > 1:
        errors["rate"] += rare.above_the_ceiling(fine, domain.headroom)
    errors["committor"] = _committor_error(fine, coarse[-1])
    return Solution(process, fine, coarse[-1], numbers | unknown, errors | unknown, found_by_checks)


@np.errstate(all="ignore")
def roughly(process: Process) -> Committor:
    """On one coarse grid, which is good to a few per cent."""
    domain, nodes = find_domain(process, None), _FOR_A_POTENTIAL[process.dof].nodes
    return _on_grid(process, domain, domain.counts(process, nodes / 4, 20 * nodes))


def _numbers(process: Process, committor: Committor) -> dict[str, Any]:
    return committor.table if isinstance(process, Network) else committor.numbers


def _with_measured_detail(process: Process, domain: Domain, effort: _Effort, most: float) -> Domain:
    """A field's error comes from the axes that it turns in, so each is coarsened alone to see."""
    counts = domain.counts(process, effort.nodes / 5, most)
    factors = np.vstack([np.ones(len(counts)), 1 + np.eye(len(counts)) / 2])
    numbers = [_numbers(process, _on_grid(process, domain, counts / k)) for k in factors]
    major = rare.are_major(numbers[0]["rate"])
    base, *others = np.log(
        [[np.extract(major, one[k]) for k in ("rate", "mean_duration")] for one in numbers]
    )
    errors = np.abs(others - base).max(axis=(1, 2))
    detail = counts * np.sqrt(errors + 0.05 * errors.max() + effort.good_enough)
    return attrs.evolve(domain, detail=detail)


def _given_box(process: Process, box: object) -> Array:
    limits = validate.box(box, dof=process.dof)
    periods = periods_of(process.system, process.dof)
    points = wrapped(state_points(process.system, process.states), periods, limits[:, 0])
    for label, point in enumerate(points):
        if ((point < limits[:, 0]) | (point > limits[:, 1])).any():
            raise ValueError(
                f"The {process.states.title(label)} lies outside box. Widen it, or leave it out."
            )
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


def _on_grid(process: Process, domain: Domain, counts: Array) -> Committor:
    scan = domain.scan(np.round(counts))
    widths = region_widths(process, domain.box)
    try:
        if (thin := (widths < 0.9 * scan.spacing).any(axis=1)).any():
            raise RegionTooSmallError(process.states.title(int(thin.argmax())))
        return _solve(process, domain, scan, list(process.states.regions.values()))
    except RegionTooSmallError as error:
        raise ValueError(
            f"The {error} is finer than the grid, which needs a region to be two cells wide. Make "
            "it larger, lower spacing, or raise max_bytes."
        ) from None


def _solve(process: Process, domain: Domain, scan: Scan, regions: Sequence[Region]) -> Committor:
    mesh = build(process, scan, domain.kT, domain.ceiling, regions)
    if isinstance(process.system, VectorField):
        return driven.solve(process, mesh, domain.is_open)
    return solve(mesh)


def _error(value: Any, coarse: Sequence[Any], is_driven: bool) -> Any:
    """From second-order extrapolation with each coarser grid.

    For a potential it is the larger correction. A field's correction is far larger, since its
    barrier itself depends on the spacing, but it is also smooth: what is left of it has been
    measured at three times the two corrections' difference.
    """
    changes = np.where(value > 0, np.divide(coarse, value), 1.0)
    gaps = np.log(changes) if is_driven else changes - 1
    gaps = (gaps.T / (np.square(_COARSER) - 1)).T
    error = np.abs(gaps).max(axis=0)
    if is_driven:
        error = np.expm1(3 * np.ptp(gaps, axis=0) + _OF_THE_CORRECTION * error)
    return (_SAFETY * error + _LEAST_ERROR) * value


def _committor_error(fine: Committor, rough: Committor) -> float:
    """Where paths go: for a network, the first state's."""
    fine, rough = fine.leaving(SOURCE), rough.leaving(SOURCE)
    visited, scan = np.flatnonzero(rough.reactive > 1e-3 * rough.reactive.max()), fine.mesh.scan
    cells = (rough.mesh.scan.points[visited] - scan.points[0]) / scan.spacing
    q = scipy.ndimage.map_coordinates(filled(fine, fine.forward), cells.T, order=1, mode="nearest")
    return _SAFETY * float(np.quantile(np.abs(q - rough.forward[visited]), 0.99)) / 3


def filled(committor: Committor, values: Array) -> Array:
    """Shape (..., node), on the whole grid. A node that was left out takes the nearest one's."""
    mesh = committor.mesh
    return values[..., mesh.nearest_solved()].reshape(*values.shape[:-1], *mesh.scan.shape)


def _sensitivity(process: Process, domain: Domain, counts: Array, rate: Any) -> float:
    """How much a major rate changes when all regions shrink, or if they cannot, grow."""
    scan, periods = domain.scan(np.round(counts)), periods_of(process.system, process.dof)
    for factor in (_RESIZING, 1 / _RESIZING):
        regions = [shrunk(region, factor, periods) for region in process.states.regions.values()]
        try:
            after = _numbers(process, _solve(process, domain, scan, regions))["rate"]
        except ValueError:
            continue
        return float(np.extract(rare.are_major(rate), np.abs(after / rate - 1)).max())
    return np.nan
