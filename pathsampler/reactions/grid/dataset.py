"""A grid's solution, as the result of `solve_kinetics`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.geometry.states import SOURCE
from pathsampler.reactions.checks import network
from pathsampler.reactions.grid import fit_error, surface_error
from pathsampler.reactions.grid.solution import Solution, filled
from pathsampler.reactions.network import Network
from pathsampler.reactions.process import Process
from pathsampler.reactions.settings import about_the_problem
from pathsampler.results import networks
from pathsampler.results.checks.base import as_json
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.results.rates import FIT_ERROR, RATES, SURFACE_ERROR, rate_labels, with_errors
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import XYZ, length_unit, space_of

#: What a result's own variables are called.
_TAKEN = re.compile(
    rf"({'|'.join(RATES)}|(backward_)?committor)((_surface|_fit)?_error)?|dof(_name|_unit|_period)?"
    r"|(reactive|stationary)_(density|current)|(reverse_)?barrier"
)
Replicas = Sequence[Mapping[str, Any]]


def as_dataset(solution: Solution, replicas: Replicas = ()) -> "xr.Dataset":
    """`replicas` has the `Solution.numbers` of each."""
    process, committor, scan = solution.process, solution.committor, solution.committor.mesh.scan
    space, is_network = space_of(process.system), isinstance(process, Network)
    titles, units = space.variables or XYZ[: process.dof], space.units or ("1",) * process.dof
    own = _table(solution, replicas) if is_network else _rates(solution, replicas)
    names = _dimension_names(titles, list(own))
    dims, which = (("state", *names), slice(None)) if is_network else (names, 1)
    q = np.where(
        scan.no_data.reshape(scan.shape), np.nan, filled(committor, committor.ahead[which])
    )
    q_error = solution.errors["committor"]
    variables = own | {
        "committor": (dims, q, labelled("committor")),
        "committor_error": ((), q_error, labelled("error of the committor where paths go")),
    }
    if not is_network:
        density = committor.reactive / committor.reactive.sum() / scan.spacing.prod()
        about = labelled("density of reactive paths")
        variables["reactive_density"] = names, density.reshape(scan.shape), about
        current = _current(solution)
        variables["reactive_current"] = (*names, "dof"), current, labelled("reactive current")
    if isinstance(process.system, VectorField):
        backward = filled(committor, committor.behind[slice(None) if is_network else SOURCE])
        stationary = committor.mesh.probability.reshape(scan.shape) / scan.spacing.prod()
        variables["backward_committor"] = dims, backward, labelled("backward committor")
        variables["stationary_density"] = names, stationary, labelled("stationary density")
    periods = np.multiply(scan.shape, scan.spacing) * scan.wraps
    axes = zip(names, titles, units, scan.axes, periods, strict=True)
    coords = {k: (k, x, labelled(title, unit) | {"period": p}) for k, title, unit, x, p in axes}
    attributes = {
        **provenance(Content.KINETICS, 3),
        **about_the_problem(process),
        **solution.measures,
    }
    if SURFACE_ERROR in own:
        attributes["surface_replicas"] = len(replicas)
    if is_network:
        attributes |= network.Judged(as_json(network.judge(xr.Dataset(own)))).attributes()
    return xr.Dataset(variables, coords | point_coordinates(space, process.dof), attributes)


def numbers_of(solution: Solution, replicas: Replicas = ()) -> dict[str, float]:
    """A reaction's rates, with the errors of the grid and of the surface."""
    process, numbers = solution.process, with_errors(solution.numbers, solution.errors)
    if replicas:
        return surface_error.from_replicas(numbers, replicas)
    if fit_error.fitted_table(process):
        return fit_error.with_the_fits(numbers, fit_error.log_changes(process, solution.rough))
    return surface_error.from_cells(numbers, process, solution.committor)


def _rates(solution: Solution, replicas: Replicas) -> dict[str, Any]:
    labels = rate_labels(space_of(solution.process.system).time_unit)
    numbers = numbers_of(solution, replicas)
    variables = {k: ((), v, labelled(*labels[k])) for k, v in numbers.items()}
    return variables | _places(solution.process, "region")


def _places(process: Process, dim: str) -> dict[str, Any]:
    about = labelled(f"the {dim}'s point", length_unit(space_of(process.system)))
    return {f"{dim}_position": ((dim, "dof"), process.states.points, about)}


def _table(solution: Solution, replicas: Replicas = ()) -> dict[str, Any]:
    process, rate = solution.process, solution.numbers["rate"]
    space = space_of(process.system)
    variants = networks.each_by_itself(rate, solution.errors["rate"])
    durations = {
        "mean_duration": solution.numbers["mean_duration"],
        "mean_duration_error": solution.errors["mean_duration"],
    }
    if is_fitted := fit_error.fitted_table(process) and not replicas:
        changes = fit_error.log_changes(process, solution.rough)
        of_the_surface, durations = fit_error.table_with_the_fits(
            rate, variants[:0], durations, changes
        )
    else:
        of_the_surface = surface_error.variants(solution, replicas)
    variants = np.vstack([variants, of_the_surface])
    variables = networks.table(process.states.names, rate, variants, space.time_unit)
    labels = rate_labels(space.time_unit)
    variables |= {k: (networks.PAIR, v, labelled(*labels[k])) for k, v in durations.items()}
    if len(of_the_surface):
        error = networks.propagated(np.asarray, rate, of_the_surface)[1]
        part = FIT_ERROR if is_fitted else SURFACE_ERROR
        variables[part] = networks.PAIR, error, labelled(*labels[part])
    return variables | _places(process, "state")


def _dimension_names(variables: Sequence[str], taken: Sequence[str]) -> tuple[str, ...]:
    """A variable may be called anything; a dimension must suit netCDF, and be a name of its own."""
    names: list[str] = []
    for variable in variables:
        name = re.sub(r"^\W|[/\x00-\x1f\x7f]|\s$|^$", "_", variable[:60])
        while name in (*names, *taken, "variant", "region") or _TAKEN.fullmatch(name):
            name += "_"
        names.append(name)
    return tuple(names)


def _current(solution: Solution) -> Array:
    """The mean of the fluxes on each node's two edges, per unit area."""
    committor = solution.committor
    scan, edges = committor.mesh.scan, committor.mesh.edges
    current = np.zeros(scan.points.shape)
    for nodes in (edges.low, edges.high):
        current[nodes, edges.axis] += committor.fluxes * edges.length / 2
    if np.isnan(solution.numbers["frequency"]):  # so that the total is the rate
        current /= committor.mesh.probability @ committor.behind[SOURCE]
    return current.reshape(*scan.shape, -1) / scan.spacing.prod()
