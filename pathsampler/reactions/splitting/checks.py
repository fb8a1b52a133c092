"""The ways in which splitting is wrong although its populations agree."""

from collections.abc import Iterator, Mapping

import numpy as np

from pathsampler._support import xr
from pathsampler.reactions import recrossing
from pathsampler.reactions.recrossing import Transmission
from pathsampler.reactions.splitting.pilot import COARSER, Plan
from pathsampler.reactions.splitting.rates import by_population, estimates, lasting_shares
from pathsampler.reactions.splitting.search import missed_rate
from pathsampler.reactions.splitting.walk import Progress
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.results.frames import first_paths

_FEWEST_ANCESTORS = 8  # with fewer, a population's usual estimate is well below its mean
_MOST_SKEW = 1.3  # the populations' mean over their median
_MOST_STEP_ERROR, _MOST_MISSED = 0.1, 0.15  # of the rate
_MOST_COMPARED = 400  # paths, with the search's
_REMEDY = (
    "Give a coordinate that follows the paths more closely, or raise walkers in Splitting. At low "
    "friction, copies of a walker share its fate whatever the coordinate: use Shooting."
)


def measure(plan: Plan, progress: Progress, paths: "xr.Dataset") -> dict[str, float]:
    rates = np.exp(by_population(paths, "log_weight")) / by_population(paths, "reactant_time")
    ancestors, found = by_population(paths, "n_ancestors"), estimates(paths)
    measures = {
        "forward_only": 1,
        "n_populations": len(rates),
        "n_levels": len(plan.interfaces),
        "walkers": plan.size,
        "is_settled": int(plan.basin.is_settled),
        # Those that weigh most are the ones whose few ancestors were lucky.
        "n_ancestors": float(1 / np.average(1 / ancestors, weights=rates)),
        "n_extinct": int(by_population(paths, "n_extinct").sum()),
        "skew": float(rates.mean() / np.median(rates)),
        "step_stiffness": plan.stiffness,
        "step_divisor": plan.divisor,
        "steps_per_look": plan.stride,
    }
    if "lasting_share" in paths:
        shares, memory = lasting_shares(paths), float(paths["state_memory_share"].mean())
        error = np.std(shares) / np.mean(shares) / np.sqrt(len(rates))
        kappa = Transmission(float(np.average(shares, weights=rates)), float(error), memory)
        measures |= recrossing.Recrossed(*kappa).attributes()
    if plan.searched.route_rate:
        x = first_paths(paths, min(paths.sizes["path"], _MOST_COMPARED))
        missed = missed_rate(plan.searched, x, progress, plan.basin)
        measures["missed_share"] = missed / rates.mean()
    if plan.checks_its_step:
        measures["step_error"] = found["rate"].of_the_step
        least = np.max([one.of_the_step - 2 * one.noise for one in found.values()])
        measures["least_step_error"] = float(least)
    return measures


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    found = paths.attrs
    yield _ancestors(found)
    if found["skew"] > _MOST_SKEW:
        advice = (
            f"The populations' mean rate is {found['skew']:.2g} times their median, so it rests on "
            f"rare ones, and is most likely too low. {_REMEDY}"
        )
        yield fault("estimate", advice, "skewed")
    if (missed := found.get("missed_share", 0)) > _MOST_MISSED:
        advice = (
            "Walkers that were led away from these paths found a route that they never take, with "
            f"about {missed:.2g} times their rate. The coordinate hides it: give one that measures "
            "progress on every route alike; or for a potential, use Shooting."
        )
        yield fault("routes", advice, "one is missing")
    if not found["is_settled"]:
        advice = (
            "Walkers in the reactant never forgot where they began: it holds a second valley or a "
            "slow motion. This is the rate from near its point, and may not be that from all of "
            "it. Narrow the reactant to one valley; or for a potential, use Shooting."
        )
        yield Finding("reactant", "not in a steady state", Verdict.UNCHECKED, advice, True)
    yield from recrossing.Recrossed.judge(found)
    if "step_error" in found:
        yield _step(found)


def _ancestors(found: Mapping[str, float]) -> Finding:
    n, size, n_extinct = found["n_ancestors"], found["walkers"], found["n_extinct"]
    summary = f"{n:.1f} in a population of {size:,}, over {found['n_levels']} interfaces"
    summary += f"; {n_extinct} populations died out" * bool(n_extinct)
    if n >= _FEWEST_ANCESTORS and not n_extinct:
        return Finding("ancestors", summary)
    advice = (
        f"The paths descend from too few walkers ({summary}), so the rate is most likely too low, "
        f"and a route may be missing. {_REMEDY}"
    )
    return fault("ancestors", advice, summary)


def _step(found: Mapping[str, float]) -> Finding:
    topic, remedy = "error of the step", f"Use dt = {found['dt'] / COARSER:.2g}."
    if not np.isfinite(found["least_step_error"]):
        advice = (
            f"The populations with longer steps, which measure the step's error, failed. {remedy}"
        )
        return Finding(topic, "unknown", Verdict.UNCHECKED, advice, True)
    if found["least_step_error"] > _MOST_STEP_ERROR:
        advice = f"The rate or the duration depends much on the time step. {remedy}"
        return fault(topic, advice, f"over {found['least_step_error']:.0%}")
    divided = f" (dt was divided by {found['step_divisor']})" * (found["step_divisor"] > 1)
    return Finding(topic, f"{found['step_error']:.1%}{divided}")
