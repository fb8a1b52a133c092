"""What every format is read into."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from pathsampler._support import Array


class Atom(NamedTuple):
    name: str
    alternate: str
    residue_name: str
    chain: str
    residue: int
    insertion_code: str
    #: In Å; NaN where the file has no number.
    position: tuple[float, float, float]
    occupancy: float = 1.0
    hetero: bool = False
    element: str = ""
    segment: str = ""
    #: Whether the file marks the end of a chain just before it.
    follows_a_break: bool = False


class Contents(NamedTuple):
    #: For each model, a function that reads its atoms, since only one of many may be wanted.
    models: Sequence[Callable[[], list[Atom]]]
    #: For each model, or once for all: the edges of the periodic cell, as rows.
    cells: Sequence[Array | None]
    #: Whether that is a crystal's, and not a simulation's box.
    crystal: bool = False
    #: Why the file seems to be cut short; and whether that is only a doubt.
    truncation: str = ""
    doubtful: bool = False


class Lines(NamedTuple):
    """A file's lines that are not blank, in ASCII, and their numbers."""

    path: Path
    text: list[str]
    numbers: Sequence[int]
    #: Whether the last has its newline.
    whole: bool
