"""How the errors of a free-energy surface pass into the rates.

They act on a rate's logarithm. So with s its standard error, a rate k is given the error
k (exp(s) − 1). That is k s while s is small.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import SOURCE, TARGET
from pathsampler.reactions.grid.committor import Committor
from pathsampler.reactions.grid.solution import Solution
from pathsampler.reactions.process import Process
from pathsampler.results.rates import FEEL_THE_SURFACE
from pathsampler.results.weights import allowance
from pathsampler.systems.tabulated.potential import error_at, tables_in


def has_errors(process: Process) -> bool:
    return any(table.error is not None for table in tables_in(process.system))


def from_replicas(
    numbers: Mapping[str, float], replicas: Sequence[Mapping[str, float]]
) -> dict[str, float]:
    """`numbers`, whose errors gain that of the replicas' mean, and their distance from it.

    The second matters if they come from one of the replicas, and not from their mean surface.
    """
    logs = np.log([[one[name] / numbers[name] for name in FEEL_THE_SURFACE] for one in replicas])
    _refuse_copies(logs)
    scatter = logs.std(axis=0, ddof=1) / np.sqrt(len(logs)) * allowance(len(logs))
    return _widened(numbers, np.hypot(scatter, logs.mean(axis=0)))


def from_cells(
    numbers: Mapping[str, float], process: Process, committor: Committor
) -> dict[str, float]:
    """`numbers`, whose errors gain a table's own, if it has any.

    To first order, ln k changes by the mean of βδU over the state, less its mean over the
    barrier's resistance. A file does not say how its errors are correlated. Those of one well, or
    of one barrier, are taken to move together, as they do in WHAM, and the two to be independent.
    """
    if (errors := _of_the_cells(process, committor)) is None:
        return dict(numbers)
    wells, barriers = errors
    return _widened(numbers, np.hypot(wells, barriers[SOURCE, TARGET]))


def variants(solution: Solution, replicas: Sequence[Mapping[str, Array]]) -> Array:
    """For a network: rate matrices that lie one of the surface's errors away, by the same rules."""
    rate, n = solution.numbers["rate"], len(replicas)
    if replicas:
        with np.errstate(all="ignore"):
            logs = np.nan_to_num(
                np.log([one["rate"] / rate for one in replicas]), posinf=0, neginf=0
            )
        _refuse_copies(logs)
        scatter = (logs - logs.mean(axis=0)) * allowance(n) / np.sqrt(n * (n - 1))
        return rate * np.exp([*scatter, logs.mean(axis=0)])
    if (errors := _of_the_cells(solution.process, solution.committor)) is None:
        return np.empty((0, *rate.shape))
    (wells, barriers), alone = errors, np.eye(len(rate))
    shifts = [
        np.outer(error * state, np.ones(len(rate)))
        for error, state in zip(wells, alone, strict=False)
    ]
    for i, j in zip(*np.nonzero(np.triu(rate)), strict=True):
        shifts.append(
            barriers[i, j] * (np.outer(alone[i], alone[j]) + np.outer(alone[j], alone[i]))
        )
    return rate * np.exp(shifts)


def _of_the_cells(process: Process, committor: Committor) -> tuple[Array, Array] | None:
    """In kT: the mean error of each state and then of all; and of the barrier between each two."""
    mesh = committor.mesh
    if (errors := error_at(process.system, mesh.scan.points)) is None:
        return None
    wells = [np.average(errors, weights=mesh.probability * k) for k in (*committor.behind, 1.0)]
    shared = np.abs(committor.rises) * np.sqrt(mesh.edges.conductance)
    barriers = (shared * errors[mesh.edges.low]) @ shared.T / np.fmax(shared @ shared.T, 1e-300)
    return np.divide(wells, process.kT), barriers / process.kT


def _refuse_copies(logs: Array) -> None:
    if not np.nanmax(np.ptp(logs, axis=0)) >= 1e-9:
        raise ValueError("The replicas are copies of one surface; give independent ones.")


def _widened(numbers: Mapping[str, float], log_errors: Array) -> dict[str, float]:
    found = dict(numbers)
    for name, share in zip(FEEL_THE_SURFACE, np.expm1(log_errors).tolist(), strict=True):
        if name in numbers:
            found[f"{name}_surface_error"] = part = numbers[name] * share
            found[f"{name}_error"] = float(np.hypot(numbers.get(f"{name}_error", 0), part))
    return found
