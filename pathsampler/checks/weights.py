"""Whether the weights are even enough for the paths to stand for the true ensemble."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.checks import noise
from pathsampler.checks.base import Finding, Run, Verdict
from pathsampler.checks.populations import effort_of
from pathsampler.observers.action import quality_factor
from pathsampler.results.proteins import is_protein
from pathsampler.results.weights import effective_size, is_refined, normalised_weights, worth

_NEARLY_EQUAL = 0.8  # effective share of the paths at which their weights hardly matter
_USABLE, _USABLE_POPULATIONS, _USABLE_SHARE = 100, 30, 0.05
_FEWEST_TO_JUDGE = 10
_TOPIC = "effective sample size"


def measure(run: Run) -> dict[str, float]:
    """Recorded, so that a selection from a bad run cannot pass for a good one."""
    weights = normalised_weights(run.paths)
    return {} if weights is None else {"effective_share": effective_size(weights) / len(weights)}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if is_protein(paths) and "method" in paths.attrs:
        yield Finding(
            "paths", "the network's true reactive paths: good for the order and timing of events"
        )
    elif is_protein(paths) and not is_refined(paths) and not _is_usable(paths):
        # In hundreds of dimensions one path holds all the weight, and no refiner converges.
        yield Finding(
            "paths",
            "steered: good for intermediate shapes and for viewing, not for timing",
            Verdict.STEERED,
            "For the order of events, take the network's true paths: --method shooting, or "
            "protein_simulation(pair, Shooting()).",
        )
        return
    if "quality_factor" in paths and "action" in paths:
        yield Finding(
            "R", f"{quality_factor(paths['action'].values):.3g} (a small R proves nothing)"
        )
    n, weights = paths.sizes["path"], normalised_weights(paths)
    if weights is None:
        advice = "Add PathWeight() to the observers; without weights nothing can be judged."
        yield Finding(_TOPIC, None, Verdict.UNCHECKED, advice)
    elif is_refined(paths) and "population" not in paths and worth(paths, weights) > 0.99 * n:
        yield Finding(_TOPIC, f"{n}, if converged (equal weights)")
    else:
        size = worth(paths, weights)
        yield Finding(_TOPIC, f"{size:.1f} of {n} paths", *_grade(paths, size))


def _is_usable(paths: "xr.Dataset") -> bool:
    weights = normalised_weights(paths)
    return weights is not None and _grade(paths, worth(paths, weights))[0] < Verdict.UNCHECKED


def _grade(paths: "xr.Dataset", size: float) -> tuple[Verdict, str | None]:
    n, remedy = paths.sizes["path"], _remedy(paths)
    if size >= _NEARLY_EQUAL * n:
        if n >= _FEWEST_TO_JUDGE:
            return Verdict.RELIABLE, None
        advice = f"Run at least {_FEWEST_TO_JUDGE} paths; so few cannot show uneven weights."
        return Verdict.UNCHECKED, advice
    # A drift's weights can have a tail that no path has yet shown. A population's cannot.
    if size >= max(_USABLE_POPULATIONS if "population" in paths else _USABLE, _USABLE_SHARE * n):
        advice = f"Average with weighted_statistics, not with mean_path; or {remedy}"
        return Verdict.RELIABLE_ONLY_WITH_WEIGHTS, advice
    if "population" in paths and size >= n / 2:
        return Verdict.UNCHECKED, "Ask for more paths; so few give only rough errors."
    cause = (
        "Too few of these paths count"
        if "population" in paths
        else "These paths are not the true ensemble, and weights cannot repair them"
    )
    advice = f"{cause}: {remedy}"
    return Verdict.UNRELIABLE, advice


def _remedy(paths: "xr.Dataset") -> str:
    if "population" in paths or "drift" not in paths.attrs:
        return f"ask for more paths, or raise {effort_of(paths)}."
    if smooth := noise.remedy(paths):
        if "ExactGrid" in paths.attrs["drift"]:
            return f"{smooth[0].lower()}{smooth[1:]}."
        return f"use ExactGrid(). {smooth}."
    if "ExactGrid" in paths.attrs["drift"]:
        return "use a finer ExactGrid, a smaller dt or refiner=PathHMC()."
    few = np.prod(paths["position"].shape[2:]) <= 3
    return f"use {'ExactGrid() or ' if few else ''}refiner=Annealing()."
