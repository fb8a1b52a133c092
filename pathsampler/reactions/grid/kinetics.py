"""solve_kinetics."""

from collections.abc import Sequence
from typing import Any

import attrs
from numpy.typing import ArrayLike

from pathsampler._support import one_thread_per_library, validate, xr
from pathsampler.reactions.grid.checks import judge_kinetics
from pathsampler.reactions.grid.dataset import as_dataset
from pathsampler.reactions.grid.solution import solved
from pathsampler.reactions.network import Network
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks.base import warn_of
from pathsampler.results.checks.inherited import Inherited
from pathsampler.systems.base import Potential
from pathsampler.systems.tabulated.replicas import check_alike


def solve_kinetics(
    reaction: Reaction | Network,
    *,
    box: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    max_bytes: int = 2**30,
    replicas: Sequence[Potential] | None = None,
) -> "xr.Dataset":
    r"""Committors and rates in one to three dimensions, by finite volumes.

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
    reaction : Reaction or Network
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

        With `replicas`, or a table that has an ``error``, the rates' errors include the surface's.
        That part, which is usually nearly all, is ``rate_surface_error``; and likewise for the
        reverse rate and the frequency.

        For a `Network`: ``rate``, ``frequency`` and ``mean_duration`` (source, target), and
        ``population`` and ``lifetime`` (state), each with an ``_error`` that includes the
        surface's; and ``committor`` (state, ...), the chance of reaching that state next.

    Warns
    -----
    SamplingWarning
        If the grid is too coarse, the rate depends much on the regions' size, or the current runs
        along the edge of the data.
    """
    example = "Reaction(potential, reactant, product, ...), or a Network"
    if not isinstance(reaction, Network):
        validate.instance(reaction, Reaction, "reaction", example)
    spacing = validate.optional(validate.positive_per_axis)(spacing, "spacing", reaction.dof)
    max_bytes = validate.count(max_bytes, "max_bytes", 2**20)
    with one_thread_per_library():
        others = [] if replicas is None else _of_each(replicas, reaction, box, spacing, max_bytes)
        kinetics = as_dataset(solved(reaction, box, spacing, max_bytes), others)
    warn_of([*judge_kinetics(kinetics), *Inherited.judge(kinetics)])
    return kinetics


def _of_each(
    replicas: Sequence[Potential], reaction: Any, box: object, spacing: object, max_bytes: int
) -> list[dict[str, Any]]:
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
