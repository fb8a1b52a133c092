"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

from pathsampler._support.machine import readable

_LARGE = 2**29


def expectation(seconds: float) -> str:
    """Words for the bar, which can estimate nothing itself until the first block is done."""
    if seconds < 2:
        return ""
    return f", expected to take about {tqdm.format_interval(seconds)} on one core"


def announce_size(n_bytes: int, show: bool | None) -> None:
    """As the progress bar is shown; and if it is large, to a log too."""
    if (_is_watched() or n_bytes > _LARGE) if show is None else show:
        remedy = " To keep fewer, give Simulation stored_atoms or n_frames." * (n_bytes > _LARGE)
        print(f"The paths' positions will take {readable(n_bytes)}.{remedy}", file=sys.stderr)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def progress_bar(
    total: int, done: int, show: bool | None, what: str
) -> Iterator[Callable[[float], object]]:
    """Yield a function that takes the work just done. None shows a long run to someone watching."""
    if not (_is_watched() if show is None else show):
        yield lambda work: None
        return
    from tqdm import auto  # it loads widgets in a notebook

    with auto.tqdm(
        total=total,
        initial=done,
        delay=0 if show else 1.0,
        miniters=0,
        smoothing=0,  # work comes in bursts, so only the mean pace tells the time left
        bar_format="{percentage:3.0f}%|{bar}| {n:.0f}/{total} {unit} [{elapsed}<{remaining}]",
        unit=what,
    ) as bar:
        yield lambda work: bar.update(min(work, total - bar.n))
