"""The top of the page: the numbers that a run was made for, and whether they can be trusted."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding
from pathsampler.results.content import Content, content_of, is_reactive
from pathsampler.results.networks import is_network, rows_of
from pathsampler.results.proteins import is_protein
from pathsampler.results.selection import run_labels
from pathsampler.results.settings import recorded_setup
from pathsampler.verdict import findings
from pathsampler.view.report.subject import Subject

_MEANINGS = {
    "rate": "transitions to the product, per unit of time spent on the reactant's side",
    "reverse_rate": "the same, from the product",
    "frequency": "transitions to the product per unit of time, at equilibrium",
    "mean_duration": "from leaving the reactant to reaching the product",
    "log_transition_density": "natural log of the probability density of arriving at the end",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Number(NamedTuple):
    name: str
    #: With its error and its unit.
    text: str
    meaning: str


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def findings_of(subject: Subject) -> list[Finding]:
    """The worst first. A mechanism alone has none, since it has a conclusion of its own."""
    found = [] if subject.paths is None else findings(subject.paths)
    if (kinetics := subject.kinetics) is not None:
        topics = {(finding.topic, finding.verdict) for finding in found}
        own = findings(kinetics)
        found += [finding for finding in own if (finding.topic, finding.verdict) not in topics]
    if subject.result is subject.estimate:
        found = findings(subject.result)
    return sorted(found, key=lambda finding: (-finding.verdict, not finding.advice))


def numbers_of(subject: Subject) -> list[Number]:
    result = subject.result
    # A steered path's weight means nothing, and a network's numbers are tables.
    if is_network(result) or (is_protein(result) and not is_reactive(result)):
        return []
    if (kinetics := subject.kinetics) is not None and "grid_error" in result.attrs:
        known = [name for name in kinetics if str(name).endswith("_surface_error")]
        result = result.assign(kinetics[known])
    return list(_numbers(result))


def _numbers(result: "xr.Dataset") -> Iterator[Number]:
    for name in (name for name in _MEANINGS if name in result):
        parts = [result.get(f"{name}_{kind}") for kind in ("error", "surface_error")]
        squares = [np.square(part.values) for part in parts if part is not None]
        values, errors = np.broadcast_arrays(result[name].values, np.sqrt(sum(squares)))
        # Joining runs spreads each one's own numbers along its paths.
        runs = np.unique(run_labels(result), return_index=True)[1] if values.ndim else [0]
        unit = result[name].attrs.get("units", "1")
        unit = "" if unit == "1" or name.startswith("log") else f" {unit.replace('1/', 'per ', 1)}"
        for i, first in enumerate(sorted(runs), start=1):
            value, error = float(np.ravel(values)[first]), float(np.ravel(errors)[first])
            text = with_error(value, error) + unit if math.isfinite(value) else "not known"
            run = f" (run {i})" if len(runs) > 1 else ""
            yield Number(name.replace("_", " ") + run, text, _MEANINGS[name])


def tables_of(subject: Subject) -> list[Table]:
    """A network's states and its pairs."""
    if not is_network(result := subject.result):
        return []
    states, pairs = rows_of(result)

    def heading(name: str) -> str:
        unit = result[name].attrs.get("units", "1")
        return name.replace("_", " ") + ("" if unit == "1" else f" ({unit})")

    def cell(row: Mapping[str, float], name: str) -> str:
        value, error = row[name], row[f"{name}_error"]
        if value == 0:
            return f"under {error:.2g}"
        return with_error(value, error) if math.isfinite(value) else "not known"

    def table(rows: Any, names: list[str]) -> Table:
        keys = list(rows.index.names)
        records = rows.reset_index().to_dict("records")
        cells = [[*(row[k] for k in keys), *(cell(row, k) for k in names)] for row in records]
        return Table([*keys, *map(heading, names)], cells)

    return [table(states, ["population", "lifetime"]), table(pairs, ["rate", "mean_duration"])]


def notes_on(subject: Subject, numbers: list[Number]) -> list[str]:
    """What a reader must know to quote the numbers."""
    result, notes = subject.result, []
    if is_protein(result):
        notes.append(
            "An elastic network's time orders events. It is not seconds, and gives no rate."
        )
    if is_network(result):
        notes.append(
            "A rate counts the passages that touch no third state. One that no path took has an "
            "upper bound."
        )
    elif not numbers:
        return notes
    if "lag_time" in result.attrs:
        notes.append("Each error is one standard error, and includes that of the fitted model.")
    elif "grid_error" not in result.attrs and recorded_setup(result).get("method") != "ExactGrid":
        notes.append("Each error is one standard error.")
    elif any("rate_surface_error" in one for one in (result, subject.kinetics) if one is not None):
        notes.append("The errors of the rates combine the grid's with the surface's own.")
    else:
        notes.append(
            "The errors are the grid's alone. If the barrier is wrong by 1 kT, the rates are wrong "
            "by a factor of 2.7."
        )
    if content_of(result) is Content.BRIDGE:
        notes.append("A bridge has a set duration, so it gives a density, and no rate.")
    elif (unit := result["mean_duration"].attrs.get("units") if "rate" in result else None) == "1":
        notes.append("Times are in the unit that the friction or the diffusion was given in.")
    elif unit == "ASE time unit":
        notes.append("The ASE time unit is 10.18 fs.")
    return notes


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit, but to no more than five digits of the value.

    >>> with_error(4.9263e-5, 2.14e-6), with_error(-3.21, 0.1)
    ('(4.93 ± 0.21) × 10⁻⁵', '-3.21 ± 0.10')
    """
    if not 0 < error < math.inf:
        return f"{value:.4g}{'' if error == 0 else ' ± ?'}"
    leading = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error)) - 1, leading - 4)
    power = 0 if -3 <= leading <= 3 and last <= 0 else leading
    # An error that is too small to show is rounded up, and never to zero.
    pair = (np.array([value, max(error, 10.0**last)]) / 10.0**power).tolist()
    text = " ± ".join(f"{number:.{power - last}f}" for number in pair)
    return f"({text}) × 10{str(power).translate(_RAISED)}" if power else text
