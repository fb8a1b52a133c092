"""Which cells the frames have sampled, and whether those hang together."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array
from pathsampler.results.checks.base import Finding, fault
from pathsampler.series.cells import Cells, place
from pathsampler.systems.space import nearest_shift

_LEAST_SHARE = 0.005  # of the frames, for a piece to be more than a few strays


def closed(cells: Cells, is_visited: np.ndarray, reach: int) -> np.ndarray:
    """With holes of up to twice `reach` cells filled in."""
    grown = is_visited
    for fill in [True] * reach + [False] * reach:
        beside = np.where(cells.beside >= 0, grown[cells.beside], grown[:, None])
        grown = grown | beside.any(axis=1) if fill else grown & beside.all(axis=1)
    return grown


def main_pieces(cells: Cells, counts: Array, is_sampled: np.ndarray) -> list[np.ndarray]:
    """A mask for each connected piece that holds more than strays, the fullest first."""
    label = cells.pieces(is_sampled)
    shares = np.bincount(label, counts) / counts.sum()
    fullest = np.argsort(-shares)[: max(np.count_nonzero(shares > _LEAST_SHARE), 1)]
    return [label == k for k in fullest]


def findings(cells: Cells, pieces: list[np.ndarray]) -> Iterator[Finding]:
    if len(pieces) > 1:
        first, second = (cells.centres[piece][:: piece.sum() // 1000 + 1] for piece in pieces[:2])
        shifts = nearest_shift(first[:, None] - second, cells.periods) / cells.spacing
        i, j = np.unravel_index(np.square(shifts).sum(axis=-1).argmin(), shifts.shape[:2])
        gap = " and ".join(place(np.array(x)) for x in sorted([[*first[i]], [*second[j]]]))
        advice = (
            f"No frame lies between {gap}, so the barrier there was never visited, and its height "
            "is unknown. Add umbrella windows there, or short runs that begin on it."
        )
        yield fault("barrier", advice, f"never visited, between {gap}")
