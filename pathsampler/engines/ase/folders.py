"""A folder for each calculator, so that none reads the files that another has written."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def parts_of(calculator: Any) -> Iterator[Any]:
    """The calculator, and all that it wraps, as a sum or a dispersion correction does."""
    waiting, seen = [calculator], set()
    while waiting:
        one = waiting.pop()
        if isinstance(one, list | tuple):
            waiting += one
        elif id(one) not in seen and _is_a_calculator(one):
            seen.add(id(one))
            waiting += getattr(one, "__dict__", {}).values()
            yield one


def _is_a_calculator(thing: object) -> bool:
    is_atoms = hasattr(thing, "get_chemical_symbols")
    has_forces = hasattr(thing, "get_forces") and not isinstance(thing, type)
    return (has_forces or hasattr(thing, "calcs")) and not is_atoms


def runs_a_program(part: Any) -> bool:
    return any(hasattr(part, name) for name in ("command", "profile", "write_input"))


def moved_apart(calculator: Any) -> Any:
    """Give each part a new ``directory``.

    A program's files are kept, below the folder that the user chose. Any other part may write
    files too, or none, and gets a temporary folder.
    """
    for part in parts_of(calculator):
        if (given := getattr(part, "directory", None)) is None:
            continue
        # Absolute, since DFTD3 joins the folder to a label that already holds it.
        if runs_a_program(part) or Path(given) != Path():
            Path(given).mkdir(parents=True, exist_ok=True)
            folder = tempfile.mkdtemp(prefix="worker_", dir=Path(given).resolve())
        else:
            folder = tempfile.mkdtemp(prefix="pathsampler_")
            weakref.finalize(part, shutil.rmtree, folder, ignore_errors=True)
        part.directory = type(given)(folder)
    return calculator
