"""Whether the weights are even enough for the paths to stand for the true ensemble."""

from collections.abc import Iterator

from pathsampler._support import xr
from pathsampler.checks.base import Finding, Verdict
from pathsampler.observers.action import quality_factor
from pathsampler.results.weights import effective_size, is_refined, normalised_weights, worth

_NEARLY_EQUAL = 0.8  # effective share of the paths at which their weights hardly matter
_USABLE, _USABLE_POPULATIONS, _USABLE_SHARE = 100, 30, 0.05
_FEWEST_TO_JUDGE = 10
TOPIC = "effective sample size"


def measure(paths: "xr.Dataset") -> dict[str, float]:
    """Recorded, so that a selection from a bad run cannot pass for a good one."""
    weights = normalised_weights(paths)
    return {} if weights is None else {"effective_share": effective_size(weights) / len(weights)}


def judge(paths: "xr.Dataset", remedy: str) -> Iterator[Finding]:
    if "quality_factor" in paths and "action" in paths:
        r = quality_factor(paths["action"].values)
        yield Finding("R", f"{r:.3g} (a small R proves nothing)")
    if (weights := normalised_weights(paths)) is None:
        advice = "Add PathWeight() to the observers; without weights nothing can be judged."
        yield Finding(TOPIC, None, Verdict.UNCHECKED, advice)
        return
    n, size = len(weights), worth(paths, weights)
    if is_refined(paths) and "population" not in paths and size > 0.99 * n:
        yield Finding(TOPIC, f"{n}, if converged (equal weights)")
    else:
        yield Finding(TOPIC, f"{size:.1f} of {n} paths", *_grade(paths, size, remedy), warns=False)


def _grade(paths: "xr.Dataset", size: float, remedy: str) -> tuple[Verdict, str | None]:
    n = paths.sizes["path"]
    if size >= _NEARLY_EQUAL * n:
        if n >= _FEWEST_TO_JUDGE:
            return Verdict.RELIABLE, None
        advice = f"Run at least {_FEWEST_TO_JUDGE} paths; so few cannot show uneven weights."
        return Verdict.UNCHECKED, advice
    # A drift's weights can have a tail that no path has yet shown. A population's cannot.
    if size >= max(_USABLE_POPULATIONS if "population" in paths else _USABLE, _USABLE_SHARE * n):
        advice = f"Average with weighted_statistics, not with mean_path; or {remedy}."
        return Verdict.RELIABLE_ONLY_WITH_WEIGHTS, advice
    if "population" in paths and size >= n / 2:
        return Verdict.UNCHECKED, "Ask for more paths; so few give only rough errors."
    cause = (
        "Too few of these paths count"
        if "population" in paths
        else "These paths are not the true ensemble, and weights cannot repair them"
    )
    return Verdict.UNRELIABLE, f"{cause}: {remedy}."
