"""Whether the walkers reached equilibrium, the dynamics keeps it, and its step is short enough.

These faults are alike in every population, so the populations' scatter cannot show them.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pathsampler._support import Array, scipy, xr
from pathsampler.checks.base import Finding, fault
from pathsampler.methods import recrossing
from pathsampler.methods.shooting import rates
from pathsampler.methods.shooting.walk import groups

_MOST_UNMIXED = 0.25  # of the populations
# In a population that is cooled. With fewer, the weight lies in rare lucky populations.
_FEWEST_WALKERS, _FEWEST_IN_A_WINDOW = 32, 24
_MOST_AT_THE_EDGE = 0.01  # of the reactant's weight
_MOST_TRAPPED = 0.02  # of either state's
_MOST_DRIFT = 0.1  # of the walkers' energy while they are sampled, in its standard deviations
_MOST_MEMORY = 0.99  # the coordinate's correlation over that time
_MOST_IRREVERSIBILITY = 0.1  # Euler's step in 20 dimensions has 0.06, at dt × fastest rate = 1/3
_BY_CHANCE, _MOST_BY_START = 0.002, 0.2  # how seldom a difference may be chance, and how large
_MOST_LEVEL, _LEVEL_ERRORS = 1.0, 3.0  # kT between walkers' mean energies, past so many errors
_MOST_SHIFT, _MOST_UNSEEN = 0.1, 1.0  # kT
_MOST_SWAPPED = 0.1  # of the flux
_MOST_STRAYS = 0.03  # per crossing; each disturbs the equilibrium about as much as one of those
STRAYING = (
    "Walkers became another system {:.0f} times, in {:.0f} crossings between the regions: atoms "
    "swapped places, a tetrahedral centre inverted, or an amide bond turned. That competes with "
    "your reaction. Make it the reaction, hold those atoms, or lower the temperature. If they are "
    "a liquid's, name them in ASEPotential's mobile."
)


def measure(stages: Mapping[str, Any], paths: "xr.Dataset") -> dict[str, float]:
    step = stages["step"]
    rows = [
        (k["mixed"], k["energy_drift"], k.get("memory", 0)) for k in stages["equilibrium"].reports
    ]
    mixed, drift, memory = np.array(rows, dtype=float).T
    found = {
        "n_populations": len(mixed),
        "unmixed_share": float(1 - mixed.mean()),
        "energy_drift": float(abs(drift.mean()) - 3 * drift.std(ddof=1) / np.sqrt(len(drift))),
        "walker_memory": float(np.nan_to_num(memory, nan=1.0).mean()),
        **stages["pilot"].doubts,
        "step_divisor": step.divisor,
        "step_divisor_needed": float(step.needed),
        "step_error": step.error,
        "shared_error": rates.shared_errors(paths, stages)["rate"],
    }
    if kappa := rates.transmission(stages):
        found |= recrossing.measures(kappa)
    if share := rates.swapped_share(paths):
        found["swapped_share"] = share
    if step.stride > 1:
        found["steps_per_look"] = step.stride
    if stages["reach"].is_biased_by_engine:
        found |= _of_the_rounds(stages, paths)
    else:
        found["walkers"] = min(report["n_walkers"] for report in stages["equilibrium"].reports)
        is_windowed = stages["reach"].grid.windowed
        found["walkers_needed"] = _FEWEST_IN_A_WINDOW if is_windowed else _FEWEST_WALKERS
    for part in stages.get("balance", ()):
        found |= {name: float(value) for name, value in part.items() if name != "n_forces"}
    return found


def _of_the_rounds(stages: Mapping[str, Any], paths: "xr.Dataset") -> dict[str, float]:
    samples, setup = stages["equilibrium"], stages["reach"]
    flux, time, (reactant, _) = rates.by_population(paths, stages["pilot"].at_rest)
    near = np.bincount(samples.population, samples.weight * samples.near_side)
    barrier = np.exp(samples.biases - stages["pilot"].log_phi)[:, 0]  # ⟨φ⟩: its weight, to a shot
    results = flux / reactant, time / reactant, barrier / near
    from_product, is_scout = groups(len(near))
    n_crossings = sum(report["crossings"] for report in samples.reports)
    found = {
        "gap_between_ends": max(_gap(values, from_product, n_crossings) for values in results),
        "n_crossings": n_crossings,
        "n_strays": sum(report["strays"] for report in samples.reports),
    }
    if setup.has_scouts:  # even one that finds a deeper valley shows it by its energy
        level, error = np.transpose([(k["level"], k["level_error"]) for k in samples.reports])
        is_apart = np.ptp(level) > _MOST_LEVEL + 2 * _LEVEL_ERRORS * error.mean()
        differ = max(_gap(values, is_scout, n_crossings) for values in results) > _MOST_BY_START
        found["other_valley"] = int(is_apart or differ)
    return found


def _gap(values: Array, in_group: np.ndarray, n_crossings: float) -> float:
    """The relative difference between two groups of populations; 0 if it may be chance."""
    first, second = values[in_group], values[~in_group]
    # A few walkers can agree by luck, but each made only half as many visits to a state as it made
    # crossings. On a square root, that counting noise is the same for any mean.
    least = np.sqrt(values.mean() * len(values) / max(2 * n_crossings, 1))
    moments = [(k.mean(), max(k.std(ddof=1), least), len(k)) for k in map(np.sqrt, (first, second))]
    is_real = scipy.stats.ttest_ind_from_stats(*moments[0], *moments[1]).pvalue < _BY_CHANCE
    return float(abs(first.mean() - second.mean()) / values.mean()) if is_real else 0.0


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    found = paths.attrs
    yield from _rounds(found) if "n_crossings" in found else _cooling(found)
    yield from _equilibrium(found)
    yield from recrossing.judge(found)
    if share := found.get("swapped_share"):
        yield _swaps(share)
    if "step_error" in found:
        yield _step(found)
    if "irreversibility" in found:
        yield _balance(found)


def _cooling(found: Mapping[str, float]) -> Iterator[Finding]:
    if found.get("unmixed_share", 0) > _MOST_UNMIXED:
        yield fault(
            "mixing",
            "Walkers that began in different places did not mix, so the channels' weights and the "
            "rate are guesses. Raise heating, or give a coordinate that follows the barrier. If "
            "heat takes the system apart, lower hottest.",
            "the walkers did not mix",
        )
    if (n := found.get("walkers", np.inf)) < (needed := found.get("walkers_needed", 0)):
        advice = (
            f"Populations of {n} walkers are so uneven that a few cannot show their scatter. Raise "
            f"walkers in Shooting to {needed} or more."
        )
        yield Finding("walkers", "too few", "unchecked", advice)


def _equilibrium(found: Mapping[str, float]) -> Iterator[Finding]:
    if (share := found.get("reactant_at_the_edge", 0)) > _MOST_AT_THE_EDGE:
        yield fault(
            "reactant",
            f"{share:.0%} of the reactant's weight lies where the walkers had to stop, so the rate "
            "is too high. Confine the reactant with a wall, or give a coordinate on which the "
            "product's boundary is one value.",
            "reaches past the walkers",
        )
    if (share := found.get("trapped_share", 0)) > _MOST_TRAPPED:
        yield fault(
            "third state",
            f"{share:.0%} of a state's weight lies in a well that shots did not leave, where the "
            f"coordinate is about {found['trap_coordinate']:.2g}. The rates count it to the side "
            "that it lies on, which is a guess. Make it a part of the region that it belongs to, "
            "or raise max_steps in Shooting.",
            "holds shots",
        )
    if found.get("energy_drift", 0) > _MOST_DRIFT or found.get("walker_memory", 0) > _MOST_MEMORY:
        yield fault(
            "equilibrium",
            "The walkers were still relaxing, or hardly moved along the coordinate, when they "
            "were sampled, so the rate and the channels' weights may be wrong. Give a smooth "
            "coordinate that follows the slowest motion.",
            "not reached",
        )


def _rounds(found: Mapping[str, float]) -> Iterator[Finding]:
    crossings = f"{found['n_crossings']:.0f} crossings"
    if found["unmixed_share"] > _MOST_UNMIXED:
        advice = (
            "Several walkers hardly crossed between the regions, so the rate is a guess. Give a "
            "coordinate that follows the barrier, or raise walkers and max_steps in Shooting."
        )
        yield fault("mixing", advice, f"the walkers did not mix ({crossings})")
    elif (gap := found["gap_between_ends"]) > _MOST_BY_START:
        advice = (
            f"Walkers that began in the reactant and in the product give results {gap:.0%} apart. "
            "The two structures differ in a slow motion that the coordinate does not drive: make "
            "it a part of the coordinate, or of the regions."
        )
        yield fault("mixing", advice, "the two ends disagree")
    elif found.get("other_valley"):
        advice = (
            "Some walkers stayed in a valley that the others never reached, so its weight is "
            "unknown. Begin in the lower one; or without constraints, heating=4 in Shooting weighs "
            "both. If heat made one that is no part of your system, pass hottest=1."
        )
        yield fault("mixing", advice, "walkers are in different valleys")
    else:
        yield Finding("mixing", f"the two ends agree ({crossings})")
    if n_strays := found["n_strays"]:
        summary = f"{n_strays:.0f} became another system, and began again"
        if n_strays > _MOST_STRAYS * found["n_crossings"]:
            yield fault("walkers", STRAYING.format(n_strays, found["n_crossings"]), summary)
        else:
            yield Finding("walkers", f"{summary}; too few to matter")


def _swaps(share: float) -> Finding:
    summary = f"{share:.0%} of the paths, which is in the error"
    if share <= _MOST_SWAPPED:
        return Finding("other reactions", summary)
    advice = (
        f"In {share:.0%} of the paths, atoms swapped places or a centre inverted. The regions take "
        "that for your reaction, but its equilibrium was not sampled. Narrow the regions to leave "
        "it out, or hold those atoms. The variable is_intact tells the paths apart."
    )
    return fault("other reactions", advice, f"{share:.0%} of the paths")


def _step(found: Mapping[str, float]) -> Finding:
    divisor, needed = found["step_divisor"], found["step_divisor_needed"]
    if needed == divisor:
        divided = f" (dt was divided by {divisor})" * (divisor > 1)
        return Finding("error of the step", f"{found['step_error']:.1%}{divided}")
    remedy = (
        f"Use dt = {0.7 * found['dt'] / needed:.1g}; or if the friction is that high, overdamped "
        "dynamics."
        if np.isfinite(needed)
        else "No step is short enough: smooth any jump in the energy, and widen a thin region."
    )
    advice = f"The time step is far too long for the landscape or the friction. {remedy}"
    return fault("error of the step", advice, "too large to remove")


def _balance(found: Mapping[str, float]) -> Finding:
    if found["irreversibility"] > _MOST_IRREVERSIBILITY or found["energy_shift"] > _MOST_SHIFT:
        return fault(
            "detailed balance",
            "The dynamics does not keep detailed balance for the reaction's potential and kT, so "
            "Shooting's paths and rates are not its own. Give it the same force and temperature, "
            "and no other drive. If it has those, its step is too long: halve dt.",
            "broken",
        )
    if (least := found["least_energy_shift"]) > _MOST_UNSEEN:
        advice = "Raise walkers; or if the dynamics is known to be in balance, set reversible=True."
        return Finding("detailed balance", f"untested below {least:.2g} kT", "unchecked", advice)
    return Finding("detailed balance", f"kept (a test would have seen {least:.2g} kT)")
