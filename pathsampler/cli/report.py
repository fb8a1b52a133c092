"""Write a stored result as one web page, which works with no network.

The page has the rates, the verdict, paths that can be played, and a paragraph
on the methods. For example:

  pathsampler report out/paths.nc out/kinetics.nc -o report.html
"""

import argparse
import contextlib
from pathlib import Path

from pathsampler.run.storage.netcdf import open_any
from pathsampler.view.report.page import write_page
from pathsampler.view.report.sorting import subject_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    files = "a result, such as paths.nc; add the same reaction's kinetics or mechanism, if any"
    add("files", type=Path, nargs="+", metavar="FILE", help=files)
    page = "the page to write (default: the first FILE, ending in .html)"
    add("-o", "--output", type=Path, metavar="PAGE", help=page)
    add("--title", help="the page's heading (default: the first FILE's name)")
    add("--overwrite", action="store_true", help="replace PAGE even if it is not an older report")


def run(options: argparse.Namespace) -> None:
    first = options.files[0]
    with contextlib.ExitStack() as stack:
        results = [stack.enter_context(open_any(file)) for file in options.files]
        page = options.output or first.with_suffix(".html")
        if page.exists() and any(page.samefile(file) for file in options.files):
            raise ValueError(f"{page} is the result itself. Name another page, with -o.")
        title = first.name if options.title is None else options.title
        write_page(subject_of(results, None, None), page, title, options.overwrite)
    print(f"Wrote {page}; open it in a browser.")
