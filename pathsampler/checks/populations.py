"""Whether independent populations agree, which is all that shows their errors."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.checks.base import Finding, Run, Verdict, fault
from pathsampler.results.weights import effective_size, families, normalised_weights
from pathsampler.samplers.shots import Shots

_MOST_ERROR = 0.3  # of a rate, or in a log density
_EVEN_ENOUGH = 0.5  # the effective share of the populations
_MOST_DRIFT = 0.1  # of the walkers' energy while they are sampled, in its standard deviations
_MOST_MEMORY = 0.99  # the coordinate's correlation over that time
_FEWEST, _FEWEST_EACH = 4, 3  # populations; and paths in each, on average


def measure(run: Run) -> dict[str, float]:
    if not isinstance(run.sampler, Shots):
        return {}
    mixed, drift, memory = (
        np.array([one[name] for one in run.sampler.populations], dtype=float)
        for name in ("mixed", "energy_drift", "memory")
    )
    return {
        "n_populations": len(mixed),
        "unmixed_share": float(1 - mixed.mean()),
        "energy_drift": float(abs(drift.mean()) - 3 * drift.std(ddof=1) / np.sqrt(len(drift))),
        "walker_memory": float(np.nan_to_num(memory, nan=1.0).mean()),
    }


def effort_of(paths: "xr.Dataset") -> str:
    """What to raise, for better populations."""
    if "refiner" in paths.attrs:
        return f"size in {paths.attrs['refiner'].partition('(')[0]}"
    return "walkers in Shooting"


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if "population" not in paths:
        return
    yield from _equilibrium(paths)
    shares = np.bincount(np.asarray(families(paths)), normalised_weights(paths))
    n = max(paths.attrs.get("n_populations", 0), len(shares))
    if n < _FEWEST or paths.sizes["path"] < _FEWEST_EACH * n:
        wanted = _FEWEST * paths.attrs["block_size"] if n < _FEWEST else _FEWEST_EACH * n
        advice = (
            f"Ask for at least {wanted} paths; fewer cannot show whether the populations agree."
        )
        yield Finding("populations", "too few paths to compare them", Verdict.UNCHECKED, advice)
        return
    error, carrying = _largest_error(paths), effective_size(shares)
    figures = f"{carrying:.1f} of {n} carry the weight" + f"; error {error:.0%}" * bool(error)
    if carrying < _EVEN_ENOUGH * n or error > _MOST_ERROR:
        advice = f"Independent populations disagree ({figures}). Raise {effort_of(paths)}."
        yield fault("populations", advice, f"disagree ({figures})")
    else:
        yield Finding("populations", f"agree ({figures})")


def _equilibrium(paths: "xr.Dataset") -> Iterator[Finding]:
    if paths.attrs.get("unmixed_share", 0) > 0.25:
        yield fault(
            "mixing",
            "The walkers from the two regions did not mix, so the channels' weights and the rate "
            "are guesses. Raise heating, or give a coordinate that follows the barrier.",
            "the two sides did not mix",
        )
    # These err alike in every population, so their scatter cannot show it.
    if (
        paths.attrs.get("energy_drift", 0) > _MOST_DRIFT
        or paths.attrs.get("walker_memory", 0) > _MOST_MEMORY
    ):
        yield fault(
            "equilibrium",
            "The walkers were still relaxing, or hardly moved along the coordinate, when they "
            "were sampled, so the rate and the channels' weights may be wrong. Give a smooth "
            "coordinate that follows the slowest motion.",
            "not reached",
        )


def _largest_error(paths: "xr.Dataset") -> float:
    errors = [paths[f"{k}_error"] / paths[k] for k in ("frequency", "rate") if k in paths]
    errors += [paths[k] for k in ("log_transition_density_error",) if k in paths]
    return max((float(np.nan_to_num(error.values).max()) for error in errors), default=0.0)
