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
    #: With its error.
    text: str
    #: Empty, or a blank and the unit.
    unit: str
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
    result, is_trusted = upgraded(result), verdict < Verdict.STEERED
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
        has_an_error, is_log = f"{name}_error" in result, name.startswith("log")
        for i, first in enumerate(sorted(runs), start=1):
            value, error = float(values.flat[first]), float(errors.flat[first])
            own_error = error if has_an_error or is_log else None
            text = stated(value, own_error, is_trusted, name in _MAY_BE_NEGATIVE)
            unit = "" if is_log or not np.isfinite(value) else _unit(result[name])
            run = f" (run {i})" if len(runs) > 1 else ""
            yield Number(name.replace("_", " ") + run, text, unit, _MEANINGS[name])


def _table(result: "xr.Dataset", dims: Sequence[str], is_trusted: bool) -> Table:
    names = [name for name in _COLUMNS[tuple(dims)] if name in result]
    with_errors = [k for name in names for k in (name, f"{name}_error") if k in result]
    records = result[with_errors].reset_coords(drop=True).to_dataframe(dims).reset_index()
    rows = []
    for row in records.to_dict("records"):
        cells = [(row[name], row.get(f"{name}_error")) for name in names]
        if np.nan_to_num(np.array(cells[0], dtype=float)).any():  # or else the pair is not joined
            texts = [
                stated(*cell, is_trusted, k in _MAY_BE_NEGATIVE)
                for k, cell in zip(names, cells, strict=True)
            ]
            rows.append(([str(row[dim]) for dim in dims], texts))
    units = [_unit(result[name]).strip() for name in names]
    headings = [
        k.replace("_", " ") + f" ({unit})" * bool(unit)
        for k, unit in zip(names, units, strict=True)
    ]
    return Table([*dims, *headings], rows)


def conditions_of(result: "xr.Dataset") -> Iterator[Number]:
    about = result.attrs
    energies = (result[k].attrs.get("units", "1") for k in ("energy", "free_energy") if k in result)
    unit = about.get("energy_unit") or next(energies, "1")
    if "kT" in about:
        yield Number("kT", _listed(about["kT"]), unit_suffix(unit), "the thermal energy")
        if boltzmann := BOLTZMANN.get(known_energy(unit) or ""):
            yield Number("temperature", _listed(about["kT"] / boltzmann), " K", "")
    if "diffusion" in about:
        is_constant = not isinstance(about["diffusion"], str)
        text = _listed(about["diffusion"]) if is_constant else "varies with position"
        yield Number("D", text, "", "the diffusion coefficient")


def _listed(values: float | Sequence[float]) -> str:
    distinct = np.ravel(values) if np.ptp(values) else np.ravel(values)[:1]
    return ", ".join(f"{value:.4g}" for value in distinct[:8]) + ", …" * (len(distinct) > 8)


def _of_the_errors(result: "xr.Dataset") -> Iterator[str]:
    if FIT_ERROR in result or "lag_time" in result.attrs:
        yield "Each error is one standard error, and includes that of the fitted model."
    elif SURFACE_ERROR in result:
        yield "Each error is one standard error. The rates' include the surface's own."
    elif is_from_a_grid(result):
        yield (
            "The errors are the grid's alone, and not the surface's own. If the barrier is wrong "
            "by 1 kT, the rates are wrong by a factor of 2.7."
        )
    else:
        yield "Each error is one standard error."


def _of_the_meaning(result: "xr.Dataset") -> Iterator[str]:
    if is_network(result):
        yield (
            "A rate counts the passages that touch no third state. One that no path took has an "
            "upper bound."
        )
    if is_protein(result):
        yield "An elastic network's time is not seconds. It serves only to compare events."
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
