"""Print a stored run's set-up, its rates, and whether it can be trusted."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathsampler.analysis.verdict import diagnose
from pathsampler.cli.outputs import print_network
from pathsampler.results.networks import is_network
from pathsampler.results.rates import RATES
from pathsampler.results.settings import readable_settings
from pathsampler.run.storage.netcdf import open_result
from pathsampler.run.storage.partial import Partial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a result, such as out/paths.nc")


def run(options: argparse.Namespace) -> None:
    partial = Partial(options.file)
    record = partial.record()
    if options.file.exists() or not (record or partial.status()):
        with open_result(options.file) as paths:
            print(f"{options.file}: {paths.sizes['path']} paths of {paths.sizes['time']} frames")
            _print_setup(paths.attrs)
            if is_network(paths):
                print_network(paths)
            for name in (k for k in RATES if f"{k}_error" in paths and not is_network(paths)):
                print(f"  {name:<23}{float(paths[name]):.4g} ± {float(paths[name + '_error']):.1g}")
            print(diagnose(paths))
    else:
        _print_setup(record or {})
    if record or partial.status():
        stored = len(set().union(*partial.blocks()))
        print(f"Unfinished: {stored} paths are stored beside {options.file}.", partial.status())
        print("If the run has stopped, resume it.")


def _print_setup(attributes: Mapping[str, Any]) -> None:
    for name, text in readable_settings(attributes).items():
        print(f"  {name:<23}{textwrap.shorten(text, 200, placeholder=' ...')}")
