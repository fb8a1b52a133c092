"""The numbers that a result was made for. The report and the commands all take them from here."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pathsampler._support import xr
from pathsampler._support.units import BOLTZMANN, known_energy
from pathsampler.results.checks.base import Verdict
from pathsampler.results.content import Content, content_of, is_reactive
from pathsampler.results.frames import unit_suffix
from pathsampler.results.networks import PAIR, is_network, table_of
from pathsampler.results.proteins import is_protein
from pathsampler.results.rates import FIT_ERROR, SURFACE_ERROR
from pathsampler.results.selection import run_labels
from pathsampler.results.settings import is_from_a_grid
from pathsampler.upgrade import upgraded
from pathsampler.view.quantities import stated

_MEANINGS = {
    "rate": "transitions to the product, per unit of time spent on the reactant's side",
    "reverse_rate": "the same, from the product",
    "frequency": "transitions to the product per unit of time, at equilibrium",
    "mean_duration": "from leaving the reactant to reaching the product",
    "log_transition_density": "natural log of the probability density of arriving at the end",
    "activation_energy": "minus the slope of the rate's logarithm against 1/kT",
    "barrier": "the rise from the reactant's minimum to the highest point on the way",
    "reverse_barrier": "the same, from the product's",
    "prefactor": "the rate that is left without the barrier's Boltzmann factor",
}
_MAY_BE_NEGATIVE = ("log_transition_density", "activation_energy")
#: The columns of the tables, by what their rows are.
_COLUMNS: dict[tuple[str, ...], tuple[str, ...]] = {
    ("state",): ("population", "lifetime"),
    PAIR: ("rate", "mean_duration", "activation_energy", "prefactor"),
    ("duration",): ("quality_factor", "effective_sample_size", "drive_ratio", "waiting_fraction"),
}


class Number(NamedTuple):
    name: str
    #: With its error and its unit.
    text: str
    meaning: str


class Table(NamedTuple):
    headings: list[str]
    #: Each row's names, and its numbers.
    rows: list[tuple[list[str], list[str]]]


class Answer(NamedTuple):
    numbers: list[Number]
    #: The temperature and the other constants that those hold for.
    conditions: list[Number]
    tables: list[Table]
    #: What a reader must know to quote them.
    notes: list[str]


def answer_of(result: "xr.Dataset", verdict: Verdict) -> Answer:
    result, is_trusted = upgraded(result), verdict.is_trusted
    # A steered path's weight means nothing.
    is_steered = is_protein(result) and not is_reactive(result)
    numbers = [] if is_steered else list(_numbers(result, is_trusted))
    table = table_of(result) if is_network(result) else result
    tables = [_table(table, dims, is_trusted) for dims in _COLUMNS if set(dims) <= set(table.dims)]
    notes = [*_of_the_errors(result)] if is_trusted and (numbers or "source" in table.dims) else []
    return Answer(numbers, list(conditions_of(result)), tables, [*notes, *_of_the_meaning(result)])


def _unit(variable: "xr.DataArray") -> str:
    unit = variable.attrs.get("units", "1")
    return "" if unit == "1" else f" {unit.replace('1/', 'per ', 1)}"


def _numbers(result: "xr.Dataset", is_trusted: bool) -> Iterator[Number]:
    for name in (k for k in _MEANINGS if k in result and set(result[k].dims) <= {"path"}):
        values, errors = np.broadcast_arrays(result[name], result.get(f"{name}_error", np.nan))
        # Joining runs spreads each one's own numbers along its paths.
        runs = np.unique(run_labels(result), return_index=True)[1] if values.ndim else [0]
        if len(np.unique(values)) > len(runs):  # an observer's, which has such a name
            continue
        # A density's error may be unknown, but it has one.
        is_log = name.startswith("log")
        has_an_error, unit = is_log or f"{name}_error" in result, _unit(result[name]) * (not is_log)
        for i, first in enumerate(sorted(runs), start=1):
            value, error = float(values.flat[first]), float(errors.flat[first])
            text = _stated(name, value, error if has_an_error else None, is_trusted, unit)
            run = f" (run {i})" if len(runs) > 1 else ""
            yield Number(name.replace("_", " ") + run, text, _MEANINGS[name])


def _stated(name: str, value: float, error: float | None, is_trusted: bool, unit: str = "") -> str:
    return stated(value, error, unit, is_trusted=is_trusted, is_signed=name in _MAY_BE_NEGATIVE)


def _table(result: "xr.Dataset", dims: Sequence[str], is_trusted: bool) -> Table:
    names = [name for name in _COLUMNS[tuple(dims)] if name in result]
    with_errors = [k for name in names for k in (name, f"{name}_error") if k in result]
    records = result[with_errors].reset_coords(drop=True).to_dataframe(dims).reset_index()
    headings, rows = list(dims), []
    for name in names:
        unit = _unit(result[name]).strip()
        headings.append(name.replace("_", " ") + f" ({unit})" * bool(unit))
    for row in records.to_dict("records"):
        is_joined = row[names[0]] > 0 or row.get(f"{names[0]}_error", 1) > 0
        if is_joined:
            cells = [_stated(k, row[k], row.get(f"{k}_error"), is_trusted) for k in names]
            rows.append(([str(row[dim]) for dim in dims], cells))
    return Table(headings, rows)


def conditions_of(result: "xr.Dataset") -> Iterator[Number]:
    about = result.attrs
    energies = (result[k].attrs.get("units", "1") for k in ("energy", "free_energy") if k in result)
    unit = about.get("energy_unit") or next(energies, "1")
    if "kT" in about:
        yield Number("kT", _listed(about["kT"]) + unit_suffix(unit), "the thermal energy")
        if boltzmann := BOLTZMANN.get(known_energy(unit) or ""):
            yield Number("temperature", _listed(about["kT"] / boltzmann) + " K", "")
    if "diffusion" in about:
        is_constant = not isinstance(about["diffusion"], str)
        text = _listed(about["diffusion"]) if is_constant else "varies with position"
        yield Number("D", text, "the diffusion coefficient")


def _listed(values: float | Sequence[float]) -> str:
    distinct = np.ravel(values) if np.ptp(values) else np.ravel(values)[:1]
    return ", ".join(f"{value:.4g}" for value in distinct[:8]) + ", …" * (len(distinct) > 8)


def _of_the_errors(result: "xr.Dataset") -> Iterator[str]:
    if FIT_ERROR in result or "lag_time" in result.attrs:
        yield "Each error is one standard error, and includes that of the fitted model."
    elif SURFACE_ERROR in result:
        yield "Each error is one standard error."
        yield "Those of the rates include the surface's own, and those of the durations do not."
    elif is_from_a_grid(result):
        yield (
            "The errors are the grid's alone, and not the surface's own. If the barrier is wrong "
            "by 1 kT, the rates are wrong by a factor of 2.7."
        )
    else:
        of_a_table = "surface_checksum" in result.attrs and content_of(result) is Content.REACTION
        yield f"Each error is one standard error{', of the sampling alone' * of_a_table}."


def _of_the_meaning(result: "xr.Dataset") -> Iterator[str]:
    if is_network(result):
        yield "A rate counts the passages that touch no third state."
        if not is_from_a_grid(result):
            yield "One that no path took has an upper bound."
    if is_protein(result):
        yield "An elastic network's time is not seconds, so it gives no real rate."
    elif content_of(result) is Content.BRIDGE:
        yield "A bridge has a set duration, so it gives a density, and no rate."
    elif "mean_duration" in result:
        unit, diffusion = (
            result["mean_duration"].attrs.get("units"),
            result.attrs.get("diffusion", 0),
        )
        if unit == "ASE time unit":
            yield "The ASE time unit is 10.18 fs."
        elif unit == "1" and np.array_equal(diffusion, 1):
            yield "D was 1, so times are in units of 1/D. For real ones, give the true D."
        elif unit == "1":
            yield "Times are in the unit that the friction or the diffusion was given in."
