"""Reading the lines of a text file, zipped or not."""

import bz2
import contextlib
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path

_MOST_BYTES, _MOST_LINES = 500_000_000, 10_000_000
_LONGEST_LINE = 2**20
_ARCHIVES: dict[bytes, tuple[str, Callable[..., BufferedIOBase]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def numbered_lines(path: Path, remedy: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number.

    Lines keep their newline, so a last one without it shows that the file may have been cut.
    `remedy` says what to do with a file that is too large.
    """
    from charset_normalizer import from_bytes

    # The threshold would reject text that is unlike prose, as a table of numbers is.
    text = str(from_bytes(_content(path, remedy), cp_isolation=_ENCODINGS, threshold=100).best())
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours would hide a heading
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


@contextlib.contextmanager
def fitting_in_memory(path: Path, remedy: str) -> Iterator[None]:
    """Give a bare MemoryError its cause."""
    try:
        yield
    except MemoryError as error:
        if isinstance(error, ValueError):  # one of ours, which has its own
            raise
        raise MemoryError(f"There is too little memory to read {path}; {remedy}.") from None


def _content(path: Path, remedy: str) -> bytearray:
    kind, content = None, bytearray()
    try:
        with open(path, "rb") as raw:
            magic = raw.peek(3)
            archives = (archive for start, archive in _ARCHIVES.items() if magic.startswith(start))
            kind, unzip = next(archives, (None, None))
            file = unzip(raw) if unzip else raw
            while chunk := file.read(2**20):
                content += chunk
                if len(content) > _MOST_BYTES:
                    raise ValueError(f"{path} is over the limit of 500 MB; {remedy}.")
    except (EOFError, zlib.error, OSError) as error:
        if not isinstance(error, OSError) or (kind and not error.errno):
            raise ValueError(
                f"{path} is a truncated or damaged {kind} file; fetch it again."
            ) from None
        raise type(error)(f"Cannot read {path}: {error.strerror}.") from None
    return content
