"""What both built-in equilibria check. These faults are alike in every population."""

from pathsampler._support import Array
from pathsampler.results.checks.base import fault

MOST_UNMIXED = 0.25  # of the populations
MOST_DRIFT = 0.1  # of the walkers' energy while they are sampled, in its standard deviations
NOT_REACHED = fault(
    "equilibrium",
    "The walkers were still relaxing, or hardly moved along the coordinate, when they were "
    "sampled, so the rate and the channels' weights may be wrong. Give a smooth coordinate that "
    "follows the slowest motion.",
    "not reached",
)


def common_drift(drifts: Array) -> float:
    """The least that the populations' mean drift may be, by three errors."""
    return float(abs(drifts.mean()) - 3 * drifts.std(ddof=1) / len(drifts) ** 0.5)
