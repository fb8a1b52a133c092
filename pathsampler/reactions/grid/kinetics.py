"""solve_kinetics."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import one_thread_per_library, validate, xr
from pathsampler.reactions.grid.checks import judge_kinetics
from pathsampler.reactions.grid.solution import Solution, filled, solved
from pathsampler.reactions.grid.surface_error import from_cells, from_replicas
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks.base import warn_of
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.results.rates import RATES, rate_labels, with_errors
from pathsampler.run.storage.describe import label
from pathsampler.systems.base import Potential
from pathsampler.systems.field import VectorField
from pathsampler.systems.recipes import recipe_of
from pathsampler.systems.space import XYZ, space_of
from pathsampler.systems.tabulated.replicas import check_alike

_FORMAT_VERSION = 2
#: What a result's own variables are called.
_TAKEN = re.compile(
    rf"({'|'.join(RATES)}|(backward_)?committor)((_surface)?_error)?|dof(_name|_unit|_period)?"
    r"|(reactive|stationary)_(density|current)"
)


def solve_kinetics(
    reaction: Reaction,
    *,
    box: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    max_bytes: int = 2**30,
    replicas: Sequence[Potential] | None = None,
) -> "xr.Dataset":
    r"""The committor and the rates of a reaction in one to three dimensions, by finite volumes.

    With :math:`\rho \propto e^{-\beta U}`, and q = 0 on the reactant and 1 on the product,

    .. math:: \nabla \cdot (\rho D \nabla q) = 0, \qquad
              \nu = \int \rho\, \nabla q \cdot D \nabla q, \qquad
              k = \frac{\nu}{\int \rho (1 - q)}, \qquad
              \langle t \rangle = \frac{\int \rho\, q (1 - q)}{\nu}

    For a `VectorField`, ρ is solved for too. The chance :math:`q^-` of having last been in the
    reactant then takes the place of 1 − q, and the generator :math:`b \cdot \nabla + D \Delta`
    that of the first equation.

    A table's edges and unsampled cells reflect. If the product has no bottom or no far side, as in
    an escape, ``reverse_rate`` and ``frequency`` are NaN, and the current adds up to ``rate``.

    Parameters
    ----------
    reaction : Reaction
    box : array_like, shape (dof, 2), optional
        (low, high) on each axis; its faces reflect. By default it reaches 15 kT above the highest
        pass, and takes in any other deep well nearby.
    spacing : float or array_like, shape (dof,), optional
        By default the grid is refined until the errors are below 0.5 %, or it fills `max_bytes`.
        For a field that is 1 % in two dimensions, and 4 % in three.
    max_bytes : int
    replicas : sequence of Potential, optional
        Two or more independent estimates of the reaction's surface, from separate runs or blocks of
        one. Each is solved, and their scatter gives the surface's share of the error.

    Returns
    -------
    xarray.Dataset
        ``frequency``, ``rate``, ``reverse_rate`` and ``mean_duration``, each with an ``_error``
        from two coarser grids. On a grid whose dimensions are named after the variables:
        ``committor``, with one ``committor_error``; ``reactive_density``, which integrates to 1;
        and ``reactive_current`` (..., dof). Where the energy is too high to matter, the committor
        is that of the nearest node below; in unsampled cells it is NaN.

        For a `VectorField`: ``backward_committor`` and ``stationary_density``, on the grid.

        With `replicas`, or a table that has an ``error``: ``rate_surface_error``, and likewise for
        the reverse rate and the frequency. They are usually far larger than the grid's.

    Warns
    -----
    SamplingWarning
        If the grid is too coarse, the rate depends much on the regions' size, or the current runs
        along the edge of the data.
    """
    validate.instance(reaction, Reaction, "reaction", "Reaction(potential, reactant, product, ...)")
    spacing = validate.optional(validate.positive_per_axis)(spacing, "spacing", reaction.dof)
    max_bytes = validate.count(max_bytes, "max_bytes", 2**20)
    with one_thread_per_library():
        others = [] if replicas is None else _of_each(replicas, reaction, box, spacing, max_bytes)
        solution = solved(reaction, box, spacing, max_bytes)
        errors = from_replicas(solution.numbers, others) if others else from_cells(solution)
        kinetics = as_dataset(solution, errors)
    warn_of(judge_kinetics(kinetics))
    return kinetics


def _of_each(
    replicas: Sequence[Potential], reaction: Reaction, box: object, spacing: object, max_bytes: int
) -> list[dict[str, float]]:
    """The rates on each replica."""
    if not isinstance(replicas, Sequence) or len(replicas) < 2:
        raise ValueError("replicas must be a list of two or more surfaces.")
    for replica in replicas:
        validate.instance(replica, Potential, "Each replica", "read_surface(file)")
    check_alike([reaction.potential, *replicas])
    found = []
    for i, replica in enumerate(replicas, start=1):
        try:
            its_own = attrs.evolve(reaction, potential=replica)
            found.append(solved(its_own, box, spacing, max_bytes).numbers)
        except ValueError as error:
            raise ValueError(f"In replica {i} of {len(replicas)}: {error}") from None
    return found


def as_dataset(solution: Solution, surface_errors: dict[str, float]) -> "xr.Dataset":
    reaction, committor = solution.reaction, solution.committor
    scan, space = committor.network.scan, space_of(reaction.system)
    titles = space.variables or XYZ[: reaction.dof]
    names = _dimension_names(titles)
    units = space.units or ("1",) * reaction.dof
    labels = rate_labels(space.time_unit)
    labels |= dict.fromkeys(
        surface_errors, ("error that comes from the surface", labels["rate"][1])
    )
    numbers = with_errors(solution.numbers, solution.errors) | surface_errors
    variables: dict[str, Any] = {k: ((), v, labelled(*labels[k])) for k, v in numbers.items()}
    density = committor.reactive / committor.reactive.sum() / scan.spacing.prod()
    q = np.where(scan.no_data.reshape(scan.shape), np.nan, filled(committor, committor.forward))
    q_error = solution.errors["committor"]
    variables |= {
        "committor": (names, q, labelled("committor")),
        "committor_error": ((), q_error, labelled("error of the committor where paths go")),
        "reactive_density": (
            names,
            density.reshape(scan.shape),
            labelled("density of reactive paths"),
        ),
        "reactive_current": ((*names, "dof"), _current(solution), labelled("reactive current")),
    }
    if is_driven := isinstance(reaction.system, VectorField):
        backward = filled(committor, committor.came_from[0])
        stationary = committor.network.probability.reshape(scan.shape) / scan.spacing.prod()
        variables |= {
            "backward_committor": (names, backward, labelled("backward committor")),
            "stationary_density": (names, stationary, labelled("stationary density")),
        }
    periods = np.multiply(scan.shape, scan.spacing) * scan.wraps
    coords = {
        name: (name, points, labelled(title, unit) | {"period": period})
        for name, title, unit, points, period in zip(
            names, titles, units, scan.axes, periods, strict=True
        )
    }
    diffusion = reaction.diffusion
    attributes = {
        **provenance(Content.KINETICS, _FORMAT_VERSION),
        "potential": label(reaction.system),
        **({"recipe": recipe} if (recipe := recipe_of(reaction.system)) else {}),
        "reactant": label(reaction.reactant),
        "product": label(reaction.product),
        **({} if is_driven else {"kT": reaction.kT}),
        "diffusion": "a function" if callable(diffusion) else np.asarray(diffusion).tolist(),
        **solution.measures,
    }
    return xr.Dataset(variables, coords | point_coordinates(space, reaction.dof), attributes)


def _dimension_names(variables: Sequence[str]) -> tuple[str, ...]:
    """A variable may be called anything; a dimension must suit netCDF, and be a name of its own."""
    names: list[str] = []
    for variable in variables:
        name = re.sub(r"^\W|[/\x00-\x1f\x7f]|\s$|^$", "_", variable[:60])
        while name in names or _TAKEN.fullmatch(name):
            name += "_"
        names.append(name)
    return tuple(names)


def _current(solution: Solution) -> np.ndarray:
    """The mean of the fluxes on each node's two edges, per unit area."""
    committor = solution.committor
    scan, edges = committor.network.scan, committor.network.edges
    current = np.zeros(scan.points.shape)
    for nodes in (edges.low, edges.high):
        current[nodes, edges.axis] += committor.fluxes * edges.length / 2
    if np.isnan(solution.numbers["frequency"]):  # so that the total is the rate
        current /= committor.network.probability @ committor.came_from[0]
    return current.reshape(*scan.shape, -1) / scan.spacing.prod()
