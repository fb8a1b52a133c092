"""The files that the protein command derives from its result."""

import argparse
import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import mpl, xr
from pathsampler._support.files import atomic
from pathsampler._version import __version__
from pathsampler.analysis.weights import weighted_statistics
from pathsampler.cli.outputs import existing_outputs, report_file
from pathsampler.io.structures.trajectory import write_trajectory
from pathsampler.plotting import plot_protein
from pathsampler.proteins.pairing import StructurePair
from pathsampler.proteins.profiles import protein_profiles
from pathsampler.proteins.reconstruction import reconstruct_atoms
from pathsampler.results.content import is_reactive
from pathsampler.results.settings import recorded_setup
from pathsampler.view.plots.axes import as_text
from pathsampler.view.report.page import write_report

_DERIVED = re.compile(
    r"summary\.png|(profiles|residues)\.csv"
    r"|(all_atom_)?(topology|mean_path|path_\d{4,})\.(pdb|cif|dcd|xtc)"
)


def derived_files(directory: Path) -> list[Path]:
    """Those that an earlier run has left there."""
    files, report = existing_outputs(directory, ["*"]), report_file(directory)
    return [file for file in files if file == report or _DERIVED.fullmatch(file.name)]


def write_all(paths: "xr.Dataset", pair: StructurePair, options: argparse.Namespace) -> str:
    """Returns what was written, in words."""
    directory = options.output
    method = recorded_setup(paths)["method" if is_reactive(paths) else "drift"]
    remarks = [
        f"pathsampler {__version__}, {method}, seed {paths.attrs['seed']}",
        f"start: {options.start.name}",
        f"end: {options.end.name}",
    ]

    def write(frames: "xr.DataArray", name: str, prefix: str = "") -> Path:
        file = directory / f"{prefix}{name}.{options.format}"
        topology = directory / f"{prefix}topology.pdb"
        return write_trajectory(frames, file, overwrite=True, remarks=remarks, topology=topology)

    for i, frames in enumerate(paths["position"]):
        write(frames, f"path_{i:04d}")
    suffix = write(paths["mean_path"], "mean_path").suffix
    written = [f"mean_path{suffix}", f"path_*{suffix}"] + ["topology"] * (options.format != "pdb")
    if options.all_atom:
        chosen = {"path_0000": paths["position"][0], "mean_path": paths["mean_path"]}
        for name, frames in chosen.items():
            write(reconstruct_atoms(frames, pair), name, "all_atom_")
        written.append("all_atom_* (a reconstruction, for viewing and minimising)")

    profiles = protein_profiles(paths)
    _write_curves(paths, profiles, directory)
    title = f"{options.start.name} to {options.end.name}: {paths.sizes['path']} paths by {method}"
    _draw(paths, profiles, title).savefig(directory / "summary.png", dpi=130)
    report = write_report(paths, report_file(directory), title=title)
    return ", ".join([*written, "profiles.csv", "residues.csv", f"summary.png and {report.name}"])


def _draw(paths: "xr.Dataset", profiles: "xr.Dataset", title: str) -> Any:
    figure = mpl.figure.Figure((10, 7), layout="constrained")
    plot_protein(paths, profiles, axes=figure.subplots(2, 2))
    figure.suptitle(as_text(title), wrap=True)
    return figure


def _write_curves(paths: "xr.Dataset", profiles: "xr.Dataset", directory: Path) -> None:
    curves = {"time": paths["time"].values}
    for name, values in {**profiles.data_vars, "energy": paths["energy"]}.items():
        if "time" in values.dims:
            summary = weighted_statistics(paths, values, weighted=is_reactive(paths))
            curves[str(name)] = summary["mean"].values
            curves[f"{name}_std"] = np.sqrt(summary["variance"].values)
    _write_table(curves, directory / "profiles.csv")
    names = "chain", "residue", "insertion_code", "residue_name", "displacement", "spread"
    _write_table({name: profiles[name].values for name in names}, directory / "residues.csv")


def _write_table(columns: Mapping[str, np.ndarray], path: Path) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # a spreadsheet must not take a label for a formula
            return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
        return f"{value:.6g}"

    with atomic(path) as temporary, open(temporary, "w", newline="", encoding="utf-8") as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file).writerows([columns, *(map(cell, row) for row in rows)])
