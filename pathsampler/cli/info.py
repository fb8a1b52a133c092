"""Print a stored result's set-up, its numbers, and whether it can be trusted."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathsampler._support import xr
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.cli.outputs import print_answer
from pathsampler.results.content import Content, content_of
from pathsampler.results.settings import readable_settings
from pathsampler.run.storage.netcdf import open_any
from pathsampler.run.storage.partial import Partial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a result, such as out/paths.nc")


def run(options: argparse.Namespace) -> None:
    partial = Partial(options.file)
    record = partial.record()
    if options.file.exists() or not (record or partial.status()):
        with open_any(options.file) as result:
            print(f"{options.file}: {_extent(result)}")
            _print_setup(result.attrs)
            if content_of(result) is Content.MECHANISM:
                print(Mechanism(result, {}))
            print_answer(result)
    else:
        _print_setup(record or {})
    if record or partial.status():
        stored = len(set().union(*partial.blocks()))
        print(f"Unfinished: {stored} paths are stored beside {options.file}.", partial.status())
        print("If the run has stopped, resume it.")


def _extent(result: "xr.Dataset") -> str:
    if "path" in result.dims:
        return f"{result.sizes['path']} paths of {result.sizes['time']} frames"
    return str(content_of(result))


def _print_setup(attributes: Mapping[str, Any]) -> None:
    for name, text in readable_settings(attributes).items():
        print(f"  {name:<22}  {textwrap.shorten(text, 200, placeholder=' ...')}")
