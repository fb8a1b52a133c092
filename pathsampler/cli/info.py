"""Print a stored run's set-up and verdict."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathsampler.analysis.verdict import diagnose
from pathsampler.samplers.reactive import rate_labels
from pathsampler.storage.blocks import read_unfinished
from pathsampler.storage.netcdf import open_result

_IN_THE_VERDICT = (
    "step_stiffness",
    "drive_ratio",
    "roughness",
    "derivative_error",
    "effective_share",
    "energy_checksum",
    "suggested_smoothing",
    "table_noise",
    "unsupported_weight",
    "grid_error",
    "region_sensitivity",
    "beside_no_data",
    "stranded_weight",
    "duration_mismatch",
    "missed_share",
    "unmixed_share",
    "energy_drift",
    "walker_memory",
    "reactant_point",
    "product_point",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a result, such as out/paths.nc")


def run(options: argparse.Namespace) -> None:
    record, blocks = read_unfinished(options.file)
    if options.file.exists() or record is None:
        with open_result(options.file) as paths:
            print(f"{options.file}: {paths.sizes['path']} paths of {paths.sizes['time']} frames")
            _print_setup(paths.attrs)
            for name in (name for name in rate_labels("1") if f"{name}_error" in paths):
                print(f"  {name:<23}{float(paths[name]):.4g} ± {float(paths[name + '_error']):.1g}")
            print(diagnose(paths))
    else:
        _print_setup(record)
    if record is not None:
        stored = len(set().union(*blocks))
        print(f"Unfinished: {stored} paths are stored beside {options.file}. Resume the run.")


def _print_setup(attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if name not in ("source", "setup", *_IN_THE_VERDICT):
            text = "".join(c if c.isprintable() else " " for c in str(value))
            print(f"  {name:<23}{textwrap.shorten(text, 200, placeholder=' ...')}")
