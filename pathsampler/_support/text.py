"""Reading a text file as people have them: zipped or not, in any encoding, in bounded memory."""

import bz2
import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MOST_BYTES = 500_000_000
_CHUNK = 2**20  # also the longest line
_MOST_LINES = 10_000_000
_LINE = re.compile(r"[^\n]+")
_ARCHIVES: dict[bytes, Any] = {b"\x1f\x8b": ("gzip", gzip.open), b"BZh": ("bzip2", bz2.open)}


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pathsampler.cp1252", _as_windows)


def numbered_lines(path: Path, remedy: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number.

    Lines keep their newline, so a last one without it shows that the file may have been cut.
    `remedy` says what to do with a file that is too large.
    """
    number, count, rest = 1, 0, ""
    for chunk in _chunks(path, remedy):
        whole, newline, rest = (rest + chunk).rpartition("\n")
        if len(rest) > _CHUNK:
            raise ValueError(
                f"{path} has a line of over a megabyte; it is not a file of this kind."
            )
        at = 0
        for match in _LINE.finditer(whole) if whole.strip() else ():
            number, at = number + whole.count("\n", at, match.start()), match.start()
            if not match[0].isspace():
                count += 1
                yield number, match[0] + "\n"
        number += whole.count("\n", at) + len(newline)
        if count > _MOST_LINES:
            raise ValueError(f"{path} is over the limit of {_MOST_LINES:,} lines; {remedy}.")
    if rest := rest.rstrip("\x1a") if rest.strip("\x1a \t") else "":
        yield number, rest
    elif not count:
        raise ValueError(f"{path} is empty.")


@contextlib.contextmanager
def fitting_in_memory(path: Path, remedy: str) -> Iterator[None]:
    """Give a bare MemoryError its cause."""
    try:
        yield
    except MemoryError as error:
        if isinstance(error, ValueError):  # one of ours, which has its own
            raise
        raise MemoryError(f"There is too little memory to read {path}; {remedy}.") from None


def _chunks(path: Path, remedy: str) -> Iterator[str]:
    """Decoded pieces of the file, with plain newlines and spaces."""
    kind, size = None, 0
    try:
        with open(path, "rb") as raw:
            magic = raw.peek(3)
            archives = (archive for start, archive in _ARCHIVES.items() if magic.startswith(start))
            kind, unzip = next(archives, (None, None))
            file: Any = unzip(raw) if unzip else raw
            encoding = _encoding(file.peek(64)[:64])
            text = io.TextIOWrapper(file, encoding, errors="pathsampler.cp1252")
            while chunk := text.read(_CHUNK):
                if (size := size + len(chunk)) > MOST_BYTES:
                    raise ValueError(f"{path} is over the limit of 500 MB; {remedy}.")
                yield chunk.replace("\xa0", " ")
    except (EOFError, zlib.error, OSError) as error:
        if not isinstance(error, OSError) or (kind and not error.errno):
            raise ValueError(
                f"{path} is a truncated or damaged {kind} file; fetch it again."
            ) from None
        raise type(error)(f"Cannot read {path}: {error.strerror}.") from None


def _encoding(start: bytes) -> str:
    if start[:4] in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    even, odd = start[::2], start[1::2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros and not any(zeros) and all(others):
            return name
    return "utf-8-sig"
