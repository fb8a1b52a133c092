"""Whether the paths can stand for the true ensemble: even weights, and populations that agree."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding, Record, Verdict, fault
from pathsampler.results.rates import FIT_ERROR, SURFACE_ERROR
from pathsampler.results.weights import (
    effective_size,
    families,
    is_refined,
    normalised_weights,
    populations,
    quality_factor,
    worth,
)

_NEARLY_EQUAL = 0.8  # effective share of the paths at which their weights hardly matter
_USABLE, _USABLE_POPULATIONS, _USABLE_SHARE = 100, 30, 0.05
_FEWEST_TO_JUDGE = 10
TOPIC = "effective sample size"
TOPICS = TOPIC, "populations"
_MOST_ERROR = 0.3  # of a rate, or in a log density
_EVEN_ENOUGH = 0.5  # the effective share of the populations
_FEWEST, _FEWEST_EACH = 4, 3  # populations; and paths in each, on average


@attrs.frozen
class Evenness(Record):
    """Recorded, so that a selection from a bad run cannot pass for a good one."""

    effective_share: float


@attrs.frozen
class Populations(Record):
    #: With those that gave no path.
    n_populations: int = 0
    #: The rate's relative error that they all have in common, so that their scatter cannot show it.
    shared_error: float = 0.0


def measure(paths: "xr.Dataset") -> Evenness | None:
    weights = normalised_weights(paths)
    return None if weights is None else Evenness(effective_size(weights) / len(weights))


def judge(paths: "xr.Dataset", remedy: str) -> Iterator[Finding]:
    if "quality_factor" in paths and "action" in paths:
        r = quality_factor(paths["action"].values)
        yield Finding("R", f"{r:.3g} (a small R proves nothing)")
    if (weights := normalised_weights(paths)) is None:
        advice = "Add PathWeight() to the observers; without weights nothing can be judged."
        yield Finding(TOPIC, None, Verdict.UNCHECKED, advice)
        return
    n, size = len(weights), worth(paths, weights)
    in_populations = populations(paths) is not None
    more = f"ask for more paths, or {remedy}" if in_populations else remedy
    if is_refined(paths) and not in_populations and size > 0.99 * n:
        yield Finding(TOPIC, f"{n}, if converged (equal weights)")
    else:
        yield Finding(TOPIC, f"{size:.1f} of {n} paths", *_grade(paths, size, more), warns=False)
    if in_populations:
        yield from _populations(paths, remedy)


def _grade(paths: "xr.Dataset", size: float, remedy: str) -> tuple[Verdict, str | None]:
    n, in_populations = paths.sizes["path"], populations(paths) is not None
    if size >= _NEARLY_EQUAL * n:
        if n >= _FEWEST_TO_JUDGE:
            return Verdict.RELIABLE, None
        advice = f"Run at least {_FEWEST_TO_JUDGE} paths; so few cannot show uneven weights."
        return Verdict.UNCHECKED, advice
    # A drift's weights can have a tail that no path has yet shown. A population's cannot.
    if size >= max(_USABLE_POPULATIONS if in_populations else _USABLE, _USABLE_SHARE * n):
        advice = f"Average with weighted_statistics, not with mean_path; or {remedy}."
        return Verdict.RELIABLE_ONLY_WITH_WEIGHTS, advice
    if in_populations and size >= n / 2:
        return Verdict.UNCHECKED, "Ask for more paths; so few give only rough errors."
    cause = (
        "Too few of these paths count"
        if in_populations
        else "These paths are not the true ensemble, and weights cannot repair them"
    )
    return Verdict.UNRELIABLE, f"{cause}: {remedy}."


def _populations(paths: "xr.Dataset", remedy: str) -> Iterator[Finding]:
    shares = np.bincount(np.asarray(families(paths)), normalised_weights(paths))
    known = Populations.read(paths) or Populations()
    n = max(known.n_populations, len(shares))
    if n < _FEWEST or paths.sizes["path"] < _FEWEST_EACH * n:
        wanted = _FEWEST * paths.attrs["block_size"] if n < _FEWEST else _FEWEST_EACH * n
        advice = (
            f"Ask for at least {wanted} paths; fewer cannot show whether the populations agree."
        )
        yield Finding("populations", "too few paths to compare them", Verdict.UNCHECKED, advice)
        return
    error, carrying = _largest_error(paths, known.shared_error), effective_size(shares)
    figures = f"{carrying:.1f} of {n} carry the weight" + f"; error {error:.0%}" * bool(error)
    if carrying < _EVEN_ENOUGH * n or error > _MOST_ERROR:
        advice = f"Independent populations disagree ({figures}). {remedy[:1].upper()}{remedy[1:]}."
        yield fault("populations", advice, f"disagree ({figures})")
    else:
        yield Finding("populations", f"agree ({figures})")


def _largest_error(paths: "xr.Dataset", shared: float) -> float:
    """Of the errors that come from the populations' scatter. What they all share does not."""
    errors = [paths[k] for k in ("log_transition_density_error",) if k in paths]
    if "rate_error" in paths:
        of_the_model = sum(paths.get(part, 0) ** 2 for part in (FIT_ERROR, SURFACE_ERROR))
        variance = (paths["rate_error"] ** 2 - of_the_model) / paths["rate"] ** 2
        errors.append((variance - shared**2).clip(min=0) ** 0.5)
    return max((float(np.nan_to_num(error.values).max()) for error in errors), default=0.0)
