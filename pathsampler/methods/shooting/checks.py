"""Whether the walkers reached equilibrium, and the dynamics keeps it.

These faults are alike in every population, so the populations' scatter cannot show them.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pathsampler._support import xr
from pathsampler.checks.base import Finding, fault

_MOST_UNMIXED = 0.25  # of the populations
_MOST_DRIFT = 0.1  # of the walkers' energy while they are sampled, in its standard deviations
_MOST_MEMORY = 0.99  # the coordinate's correlation over that time
_MOST_IRREVERSIBILITY = 0.1  # Euler's step in 20 dimensions has 0.06, at dt × fastest rate = 1/3
_MOST_SHIFT, _MOST_UNSEEN = 0.1, 1.0  # kT


def measure(reports: Sequence[Mapping[str, float]]) -> dict[str, float]:
    rows = [(one["mixed"], one["energy_drift"], one["memory"]) for one in reports]
    mixed, drift, memory = np.array(rows, dtype=float).T
    return {
        "n_populations": len(mixed),
        "unmixed_share": float(1 - mixed.mean()),
        "energy_drift": float(abs(drift.mean()) - 3 * drift.std(ddof=1) / np.sqrt(len(drift))),
        "walker_memory": float(np.nan_to_num(memory, nan=1.0).mean()),
    }


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    found = paths.attrs
    if found.get("unmixed_share", 0) > _MOST_UNMIXED:
        yield fault(
            "mixing",
            "The walkers from the two regions did not mix, so the channels' weights and the rate "
            "are guesses. Raise heating, or give a coordinate that follows the barrier.",
            "the two sides did not mix",
        )
    if found.get("energy_drift", 0) > _MOST_DRIFT or found.get("walker_memory", 0) > _MOST_MEMORY:
        yield fault(
            "equilibrium",
            "The walkers were still relaxing, or hardly moved along the coordinate, when they "
            "were sampled, so the rate and the channels' weights may be wrong. Give a smooth "
            "coordinate that follows the slowest motion.",
            "not reached",
        )
    if "irreversibility" not in found:
        return
    if found["irreversibility"] > _MOST_IRREVERSIBILITY or found["energy_shift"] > _MOST_SHIFT:
        yield fault(
            "detailed balance",
            "The dynamics does not keep detailed balance for the reaction's potential and kT, so "
            "Shooting's paths and rates are not its own. Give it the same force and temperature, "
            "and no other drive. If it has those, its step is too long: halve dt.",
            "broken",
        )
    elif (least := found["least_energy_shift"]) > _MOST_UNSEEN:
        advice = "Raise walkers; or if the dynamics is known to be in balance, set reversible=True."
        yield Finding("detailed balance", f"untested below {least:.2g} kT", "unchecked", advice)
    else:
        yield Finding("detailed balance", f"kept (a test would have seen {least:.2g} kT)")
