"""How the errors of a fitted model pass into its rates, whatever method computed those.

A frequency is the least value of an integral of ρD over the committor's slopes. So to first order
it changes by the mean change of ln(ρD) over the barrier's resistance, and no new solution is
needed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import SOURCE, TARGET
from pathsampler.reactions.grid.committor import Committor
from pathsampler.reactions.process import Process
from pathsampler.results.rates import FIT_ERROR
from pathsampler.systems.tabulated.potential import TabulatedPotential, cell_index, tables_in


def fitted_table(process: Process) -> TabulatedPotential | None:
    tables = tables_in(process.system)
    return next((k for k in tables if k.estimate is not None and "deviation" in k.estimate), None)


@np.errstate(invalid="ignore")
def log_changes(process: Process, committor: Committor) -> dict[str, Array]:
    """Those of a network's table for each independent error, shape (variant, source, target)."""
    table, mesh = fitted_table(process), committor.mesh
    assert table is not None and table.estimate is not None
    deviation = table.estimate["deviation"].values
    deviation = deviation.reshape(len(deviation), -1, 1 + process.dof).astype(float)
    energy = deviation[..., 0] * table.estimate.attrs["kT"] / process.kT
    # A diffusion coefficient that was given as a number has no error.
    mobility = deviation[..., 1:] * callable(process.diffusion) - energy[..., None]
    node = cell_index(table, mesh.scan.points)
    edge = cell_index(table, mesh.edges.ends.mean(axis=0)) * process.dof + mesh.edges.axis

    def mean(changes: Array, cell: np.ndarray, weights: Array) -> Array:
        changes = changes.reshape(len(changes), -1)
        return changes @ np.bincount(cell, weights / weights.sum(), changes.shape[1])

    def of_each_pair(changes: Array, cell: np.ndarray, first: Array, second: Array) -> Array:
        each = [[mean(changes, cell, np.abs(a * b)) for b in second] for a in first]
        return np.nan_to_num(np.array(each).transpose(2, 0, 1))

    last_in, rises = mesh.probability * committor.behind, committor.rises
    frequency = of_each_pair(mobility, edge, rises * mesh.edges.conductance, rises)
    population = of_each_pair(-energy, node, last_in, np.ones((1, len(node))))
    return {
        "frequency": frequency - mean(-energy, node, mesh.probability)[:, None, None],
        "rate": frequency - population,
        "mean_duration": of_each_pair(-energy, node, last_in, committor.ahead) - frequency,
    }


def with_the_fits(numbers: Mapping[str, Any], changes: Mapping[str, Array]) -> dict[str, Any]:
    """A reaction's numbers and errors, with the errors widened."""
    logs = {name: values[:, SOURCE, TARGET] for name, values in changes.items()}
    logs["reverse_rate"] = changes["rate"][:, TARGET, SOURCE]
    own = {k: numbers[k] * np.expm1(np.linalg.norm(v)) for k, v in logs.items() if k in numbers}
    wider = {f"{k}_error": np.hypot(numbers.get(f"{k}_error", 0.0), v) for k, v in own.items()}
    return {**numbers, **wider, **({FIT_ERROR: own["rate"]} if "rate" in own else {})}


def table_with_the_fits(
    rate: Array, variants: Array, durations: Mapping[str, Array], changes: Mapping[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """A network's variants and its durations with their errors, likewise."""
    logs = changes["rate"].reshape(len(changes["rate"]), -1)
    _, sizes, directions = np.linalg.svd(logs, full_matrices=False)  # as few as there are rates
    more = rate * np.exp((sizes[:, None] * directions).reshape(-1, *rate.shape).clip(-50, 50))
    own = durations["mean_duration"] * np.expm1(np.linalg.norm(changes["mean_duration"], axis=0))
    wider = {"mean_duration_error": np.hypot(durations["mean_duration_error"], own)}
    return np.vstack([variants, more]), {**durations, **wider}
