"""Reading the lines of a text file, zipped or not."""

import bz2
import contextlib
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import IO, Any

_MOST_BYTES, _MOST_LINES = 500_000_000, 10_000_000
_LONGEST_LINE, _BLOCK = 2**20, 2**23
_ARCHIVES: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def numbered_lines(path: Path, remedy: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number.

    Lines keep their newline, so a last one without it shows that the file may have been cut.
    `remedy` says what to do with a file that is too large.
    """
    content = bytearray()
    with _opened(path) as file:
        while chunk := file.read(2**20):
            content += chunk
            if len(content) > _MOST_BYTES:
                raise ValueError(f"{path} is over the limit of 500 MB; {remedy}.")
    text = _cleaned(str(_guess(content)).replace("\r\n", "\n").replace("\r", "\n"))
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    if text.count("\n") > _MOST_LINES:
        raise ValueError(f"{path} is over the limit of {_MOST_LINES:,} lines; {remedy}.")
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise ValueError(f"{path} has a line of over a megabyte; it is not a file of this kind.")
    for number, line in enumerate(lines, start=1):
        if line and not line.isspace():
            yield number, line + "\n" * (number < len(lines))


def text_blocks(path: Path) -> Iterator[str]:
    """Yield a file of any size as whole lines, some megabytes at a time."""
    with _opened(path) as file:
        start = file.read(2**16)
        # The start may end within a character, which would rule out its own encoding.
        whole = start if b"\0" in start else start[: start.rfind(b"\n") + 1] or start
        file.seek(0)
        text = TextIOWrapper(file, getattr(_guess(whole), "encoding", "utf_8"), "replace")
        while block := text.read(_BLOCK) + text.readline():
            yield _cleaned(block.removeprefix("\ufeff"))


@contextlib.contextmanager
def fitting_in_memory(path: Path, remedy: str) -> Iterator[None]:
    """Give a bare MemoryError its cause."""
    try:
        yield
    except MemoryError as error:
        if isinstance(error, ValueError):  # one of ours, which has its own
            raise
        raise MemoryError(f"There is too little memory to read {path}; {remedy}.") from None


def _guess(content: bytes | bytearray) -> object:
    from charset_normalizer import from_bytes

    # The threshold would reject text that is unlike prose, as a table of numbers is.
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=100)
    # Other bytes are hardly ever valid UTF-8, but a lone "−" reads more like prose in cp1252.
    return min(matches, key=lambda one: one.chaos - 0.1 * (one.encoding == "utf_8"), default=None)


def _cleaned(text: str) -> str:
    text = text.replace("\xa0", " ").rstrip("\x1a")
    return re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours would hide a heading


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    kind = None
    try:
        with open(path, "rb") as raw:
            magic = raw.peek(3)
            archives = (archive for start, archive in _ARCHIVES.items() if magic.startswith(start))
            kind, unzip = next(archives, (None, None))
            yield unzip(raw) if unzip else raw
    except (EOFError, zlib.error, OSError) as error:
        if not isinstance(error, OSError) or (kind and not error.errno):
            raise ValueError(
                f"{path} is a truncated or damaged {kind} file; fetch it again."
            ) from None
        raise type(error)(f"Cannot read {path}: {error.strerror}.") from None
