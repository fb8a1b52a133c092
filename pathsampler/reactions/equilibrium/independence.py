"""How many independent frames a user's equilibrium has where the shots begin."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.slow import slow_coordinates
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.results.weights import effective_size

_FEWEST = 30  # so that each block has two or three
_CORE = 0.9  # of the shots, whose frames are looked at
_MOST_NUMBERS = 20_000_000
_NOISE = 3.0  # standard errors, below which a correlation counts as over


@attrs.frozen
class Independent(Record):
    independent_frames: float

    def findings(self) -> Iterator[Finding]:
        topic, summary = "frames on the barrier", f"worth {self.independent_frames:.0f} independent"
        if self.independent_frames >= _FEWEST:
            yield Finding(topic, summary)
            return
        advice = (
            f"The frames where shots react are worth only {self.independent_frames:.0f} "
            "independent ones, so they fix neither the rate nor the mechanism, however many shots "
            "are made. Sample the barrier for longer, or from several starts."
        )
        yield fault(topic, advice, summary)


def measure(samples: Samples, chances: Array) -> Independent:
    """`chances` are those of each frame to begin a shot."""
    order = np.argsort(-chances)
    core = order[: chances[order].cumsum().searchsorted(_CORE * chances.sum()) + 1]
    run = np.zeros(len(chances), dtype=int) if samples.run is None else samples.run
    core = core[np.lexsort([core, run[core]])]  # in the order of time
    s, looked_at = samples.s[core], core[: _MOST_NUMBERS // samples.x.shape[1]]
    # Windows differ in the coordinate by design. In any other motion they must not.
    across = slow_coordinates(samples.target.reaction)(samples.x[looked_at])
    trend = np.polynomial.chebyshev.chebvander((s - s.mean())[: len(across)] / (np.ptp(s) or 1), 4)
    left = across - trend @ np.linalg.lstsq(trend, across)[0]
    is_free = left.std(axis=0) > 1e-3 * across.std(axis=0)
    along = s - (np.bincount(run[core], s) / np.bincount(run[core]).clip(1))[run[core]]
    repeats = max(map(_inefficiency, [along, *left.T[is_free]]))
    return Independent(min(effective_size(chances), max(len(core) / repeats, 1.0)))


def _inefficiency(values: Array) -> float:
    """So many values in a row are worth one. Their mean must be 0."""
    n = len(values)
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * n)) ** 2)[:n]
    if not sums[0] > 0:
        return float(n)
    correlation = sums[1:] / sums[0]
    lasts = np.logical_and.accumulate(correlation > min(_NOISE / np.sqrt(n), 0.1))
    return float(1 + 2 * correlation[lasts].sum())
