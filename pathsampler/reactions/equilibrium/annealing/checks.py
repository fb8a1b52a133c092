"""Whether annealed populations mixed, and came to rest."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler.reactions.equilibrium.checks import (
    MOST_DRIFT,
    MOST_UNMIXED,
    NOT_REACHED,
    common_drift,
)
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.results.checks.base import Finding, Record, fault

_FEWEST_WALKERS, _FEWEST_IN_A_WINDOW = 32, 24  # with fewer, the weight lies in lucky populations
_MOST_MEMORY = 0.99  # the coordinate's correlation over the time in which walkers are sampled


@attrs.frozen
class Annealed(Record):
    unmixed_share: float
    energy_drift: float = 0.0
    walker_memory: float = 0.0
    walkers: int = 0
    walkers_needed: int = 0

    @classmethod
    def of(cls, samples: Samples) -> "Annealed":
        names = "mixed", "energy_drift", "memory", "n_walkers"
        mixed, drift, memory, sizes = (
            np.array([k[name] for k in samples.reports]) for name in names
        )
        return cls(
            unmixed_share=float(1 - mixed.mean()),
            energy_drift=common_drift(drift),
            walker_memory=float(np.nan_to_num(memory, nan=1.0).mean()),
            walkers=int(sizes.min()),
            walkers_needed=_FEWEST_IN_A_WINDOW if samples.target.grid.windowed else _FEWEST_WALKERS,
        )

    def findings(self) -> Iterator[Finding]:
        if self.unmixed_share > MOST_UNMIXED:
            advice = (
                "Walkers that began in different places did not mix, so the channels' weights and "
                "the rate are guesses. Raise heating, or give a coordinate that follows the "
                "barrier. If heat takes the system apart, lower hottest."
            )
            yield fault("mixing", advice, "the walkers did not mix")
        if self.walkers < self.walkers_needed:
            advice = (
                f"Populations of {self.walkers} walkers are so uneven that a few cannot show their "
                f"scatter. Raise walkers to {self.walkers_needed} or more."
            )
            yield Finding("walkers", "too few", "unchecked", advice)
        if self.energy_drift > MOST_DRIFT or self.walker_memory > _MOST_MEMORY:
            yield NOT_REACHED
