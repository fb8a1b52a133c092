"""The command line."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from pathsampler._version import __version__
from pathsampler.cli import demo, info, protein, report, series
from pathsampler.cli.outputs import as_flags
from pathsampler.cli.surface import command as surface
from pathsampler.errors import NonFinitePathError, SamplingWarning

_ABOUT = "Sample the paths on which a system crosses from one state to another, and find its rate."
_FIRST_STEP = "To begin, run 'pathsampler demo'. Each command has a --help of its own."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``pathsampler`` with these arguments, and return its exit status."""
    parser = _Parser(prog="pathsampler", description=_ABOUT, epilog=_FIRST_STEP)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    modules = {
        "demo": demo,
        "surface": surface,
        "series": series,
        "protein": protein,
        "report": report,
        "info": info,
    }
    for name, module in modules.items():
        about = str(module.__doc__)
        command = commands.add_parser(
            name,
            help=about.partition("\n")[0],
            description=about,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Å must not stop a run in an ASCII locale
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SamplingWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has had enough, as head does. Python would flush again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, ValueError, MemoryError, ImportError, NonFinitePathError) as error:
        _say("error", str(error) or "out of memory; raise the limit, or ask for less.")
        return 1
    except KeyboardInterrupt as interrupt:
        _say("interrupted", str(interrupt) or "nothing more was written.")
        return 130
    return 0


def _say(kind: str, message: Any) -> None:
    print(f"pathsampler: {kind}: {as_flags(' '.join(str(message).split()))}", file=sys.stderr)
