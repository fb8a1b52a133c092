"""How the errors of a free-energy surface pass into the rates.

They act on a rate's logarithm. So with s its standard error, a rate k is given the error
k (exp(s) − 1). That is k s while s is small.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.grid.solution import Solution
from pathsampler.results.weights import allowance
from pathsampler.systems.tabulated.potential import error_at

_RATES = ("rate", "reverse_rate", "frequency")


def from_replicas(
    numbers: Mapping[str, float], replicas: Sequence[Mapping[str, float]]
) -> dict[str, float]:
    """The error of the replicas' mean; and how far these `numbers` are from it.

    The second matters if they come from one of the replicas, and not from their mean surface.
    """
    logs = np.log([[one[name] / numbers[name] for name in _RATES] for one in replicas])
    if np.ptp(logs[:, 0]) < 1e-9:
        raise ValueError("The replicas are copies of one surface; give independent ones.")
    scatter = logs.std(axis=0, ddof=1) / np.sqrt(len(logs)) * allowance(len(logs))
    return _named(numbers, np.hypot(scatter, logs.mean(axis=0)))


def from_cells(solution: Solution) -> dict[str, float]:
    """From a table's own errors; empty if it has none.

    To first order, ln k changes by the mean of βδU over the state, less its mean over the
    barrier's resistance. A file does not say how its errors are correlated. Those of one well, or
    of one barrier, are taken to move together, as they do in WHAM, and the two to be independent.
    """
    reaction, committor = solution.reaction, solution.committor
    network = committor.network
    errors = error_at(reaction.system, network.scan.points)
    if errors is None:
        return {}
    barrier = np.average(errors[network.edges.low], weights=committor.resistance)
    sides = *committor.came_from, 1.0
    states = [np.average(errors, weights=network.probability * side) for side in sides]
    return _named(solution.numbers, np.hypot(states, barrier) / reaction.kT)


def _named(numbers: Mapping[str, float], log_errors: Array) -> dict[str, float]:
    errors = zip(_RATES, np.expm1(log_errors).tolist(), strict=True)
    return {f"{name}_surface_error": numbers[name] * error for name, error in errors}
