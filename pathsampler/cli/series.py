"""From time series or umbrella windows to free energy, diffusion, states and rates.

  pathsampler series COLVAR.* --columns psi --kT 2.494 -o out
  pathsampler series --umbrellas metadata.dat --kT 2.494 -o out

Each FILE is one run. Energies are never converted, so give kT in the unit of
the springs. Rates are in the files' unit of time.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

from pathsampler._support import validate, xr
from pathsampler._support.units import BOLTZMANN, known_energy
from pathsampler.analysis.verdict import diagnose, verdict_of
from pathsampler.cli import outputs
from pathsampler.cli.surface.inputs import numbers, one_or_each
from pathsampler.errors import SamplingWarning
from pathsampler.landscape.states import find_states
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.series.counting import count_transitions
from pathsampler.series.free_energy import estimate_free_energy
from pathsampler.series.langevin.fit import fit_langevin
from pathsampler.series.langevin.model import LangevinModel, estimate_in
from pathsampler.series.reading.files import read_series
from pathsampler.series.reading.metadata import read_umbrellas
from pathsampler.series.series import Series
from pathsampler.systems.tabulated.potential import TabulatedPotential
from pathsampler.view.report.page import write_report

_FILES = (
    *("free_energy.csv", "model.csv", "model.nc", "states.csv", "rates.csv", "network.nc"),
    *("counted_states.csv", "counted_rates.csv", "counted.nc", "counted.html"),
)


class _Results(NamedTuple):
    surface: TabulatedPotential
    model: LangevinModel | None = None
    kinetics: "xr.Dataset | None" = None
    counted: "xr.Dataset | None" = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    files = "coordinates against time, from PLUMED, Colvars, GROMACS or AMBER, or any table"
    add("files", type=Path, nargs="*", metavar="FILE", help=files)
    umbrellas = "in place of those, WHAM's list of windows: each one's file, centre and spring"
    add("--umbrellas", type=Path, metavar="LIST", help=umbrellas)
    columns = "the coordinates, by their headings or their numbers from 0 (default: all)"
    add("--columns", nargs="+", metavar="NAME", help=columns)
    add("-o", "--output", type=Path, metavar="DIR", help="the directory to write in")
    add("--overwrite", action="store_true", help="replace the results in DIR")

    group = parser.add_argument_group("physics")
    thermal = group.add_mutually_exclusive_group(required=True).add_argument
    thermal("--kT", type=float, help="the thermal energy, in the unit of the springs or the bias")
    thermal("--temperature", type=float, metavar="K", help="in kelvin, with --energy-unit")
    add = group.add_argument
    add("--energy-unit", metavar="UNIT", help=f"one of {', '.join(BOLTZMANN)}")
    add("--lag", type=float, help="the time over which moves are taken (default: it is chosen)")
    add("--min-depth", type=float, metavar="E", help="the least depth of a state (default: 1.5 kT)")

    add = parser.add_argument_group("reading the files").add_argument
    add("--dt", type=float, help="the time between frames, if the files have none or count steps")
    add("--time-unit", metavar="UNIT", help="the unit of --dt, as a label")
    add("--periods", type=numbers, metavar="P[,P]", help="if the files do not say; 0 for none")
    add("--skip", type=float, default=0.0, metavar="TIME", help="leave out the start of each file")
    add("--bias", nargs="+", metavar="NAME", help="reweight by this column, such as metad.rbias")
    add("--log-weight", metavar="NAME", help="or by this column of log weights")
    add("--weight", metavar="NAME", help="or by this column of weights")
    add("--spring-per", choices=("rad", "degree"), help="the angle that the springs are given per")
    factor = "multiply the springs: by 2 for AMBER's, which lack the half"
    add("--spring-factor", type=float, default=1.0, metavar="F", help=factor)


def run(options: argparse.Namespace) -> None:
    if bool(options.files) == bool(options.umbrellas):
        raise ValueError(
            "Give either the files of some runs, or --umbrellas with a list of windows."
        )
    directory, kT = options.output, _thermal_energy(options)
    earlier = outputs.existing_outputs(directory, _FILES) if directory else []
    if earlier and not options.overwrite:
        raise FileExistsError(
            f"{earlier[0]} exists. Choose another directory, or pass --overwrite."
        )
    series = _read(options)
    print(f"Read {series}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the verdicts say it all
        results = _analysed(series, kT, options)
    if directory:
        directory.mkdir(parents=True, exist_ok=True)
        written = _write(results, directory, (options.umbrellas or options.files[0]).name)
        for file in set(earlier) - set(written):  # it would pass for one of these results
            file.unlink()
        print(f"\nWrote {', '.join(file.name for file in written)} in {directory}")


def _thermal_energy(options: argparse.Namespace) -> float:
    if options.kT is not None:
        return validate.positive(options.kT, "--kT")
    if (unit := known_energy(options.energy_unit or "")) not in BOLTZMANN:
        raise ValueError(f"--temperature needs --energy-unit, one of {', '.join(BOLTZMANN)}.")
    return BOLTZMANN[unit] * validate.positive(options.temperature, "--temperature")


def _read(options: argparse.Namespace) -> Series:
    columns = options.columns and [name for given in options.columns for name in given.split(",")]
    shared = {
        k: getattr(options, k) for k in ("dt", "skip", "bias", "log_weight", "weight", "time_unit")
    }
    shared["periods"] = options.periods and one_or_each(options.periods)
    shared["energy_unit"] = known_energy(options.energy_unit or "") or options.energy_unit or "1"
    if options.files:
        return read_series(options.files, columns, **shared)
    springs = {"spring_per": options.spring_per, "spring_factor": options.spring_factor}
    return read_umbrellas(options.umbrellas, columns, **springs, **shared)


def _analysed(series: Series, kT: float, options: argparse.Namespace) -> _Results:
    surface = estimate_free_energy(series, kT)
    print(f"\nThe free energy, from the {'windows' if any(series.umbrellas) else 'histogram'}")
    print(diagnose(surface))
    is_weighted = series.bias_energy is not None or series.log_weight is not None
    model = None if is_weighted or series.dof > 2 else fit_langevin(series, kT, lag=options.lag)
    is_trusted = model and verdict_of(model).is_trusted
    states = find_states(
        model.potential if model and is_trusted else surface, kT, min_depth=options.min_depth
    )
    outputs.print_states(states, kT)
    kinetics = counted = None
    unit = "" if series.space.time_unit == "1" else f", per {series.space.time_unit}"
    if model:
        print(f"\nThe Langevin model{unit}")
        try:
            kinetics = solve_kinetics(model.network(states)) if len(states) > 1 else None
        except ValueError as error:  # its other results still stand
            print(f"It has no rates. {error}")
        outputs.print_answer(model.data if kinetics is None else kinetics)
    else:
        print("\nA model of the moves needs one or two coordinates, and no weights.")
    if len(states) > 1 and not (is_weighted or any(series.umbrellas)):
        counted = count_transitions(series, states)
        print(f"\nBy counting{unit}")
        outputs.print_answer(counted)
    return _Results(surface, model, kinetics, counted)


def _write(results: _Results, directory: Path, title: str) -> list[Path]:
    surface, model, kinetics, counted = results
    written = []

    def file(name: str) -> Path:
        written.append(directory / name)
        return written[-1]

    _save_grid(estimate_in(surface), file("free_energy.csv"))
    if model:
        _save_grid(model.data, file("model.csv"))
        outputs.save(model.data, file("model.nc"))
    if kinetics is not None:
        outputs.save_tables(kinetics, surface.variables, file("states.csv"), file("rates.csv"))
        outputs.save(kinetics, file("network.nc"))
    if counted is not None:
        tables = file("counted_states.csv"), file("counted_rates.csv")
        outputs.save_tables(counted, surface.variables, *tables)
        outputs.save(counted, file("counted.nc"))
        if counted.sizes["path"]:
            page = file("counted.html")
            write_report(
                counted, page, title=f"{title}: counted", potential=surface, overwrite=True
            )
    subject = kinetics if kinetics is not None else model or surface
    page = file(outputs.report_file(directory).name)
    write_report(subject, page, title=title, potential=model.potential if model else surface)
    return written


def _save_grid(data: "xr.Dataset", path: Path) -> None:
    """A row for each cell, as `read_surface` takes it."""
    import pandas as pd

    energy, columns = data["free_energy"], {}
    for dim in energy.dims:
        columns[_heading(data[dim].attrs["long_name"], data[dim].attrs["units"])] = data[dim]
    columns[_heading("free energy", energy.attrs["units"])] = energy
    columns["error"] = data["free_energy_error"]
    for axis, dim in enumerate(energy.dims if "diffusion" in data else ()):
        name = f"D_{data[dim].attrs['long_name']}"
        units = data["diffusion"].attrs["units"].split(", ")
        own = data.isel(dof=axis).where(energy.notnull())
        columns[_heading(name, units[axis % len(units)])] = own["diffusion"]
        columns[f"{name} error"] = own["diffusion_error"]
    rows = {
        k: v.broadcast_like(energy).transpose(*energy.dims).values.ravel()
        for k, v in columns.items()
    }
    outputs.save_rows(pd.DataFrame(rows), path, index=False)


def _heading(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} ({unit})"
