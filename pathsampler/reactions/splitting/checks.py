"""The ways in which splitting is wrong although its populations agree."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.recrossing import Recrossed
from pathsampler.reactions.splitting.pilot import COARSER, Plan
from pathsampler.reactions.splitting.rates import by_population, estimates, lasting_shares
from pathsampler.reactions.splitting.search import missed_rate
from pathsampler.reactions.splitting.walk import Progress
from pathsampler.results.checks.base import Finding, Record, Verdict, attributes_of, fault
from pathsampler.results.checks.step import Stiffness
from pathsampler.results.checks.weights import Populations
from pathsampler.results.frames import first_paths

_FEWEST_ANCESTORS = 8  # with fewer, a population's usual estimate is well below its mean
_MOST_SKEW = 1.3  # the populations' mean over their median
_MOST_STEP_ERROR, _MOST_MISSED = 0.1, 0.15  # of the rate
_MOST_COMPARED = 400  # paths, with the search's
_REMEDY = (
    "Give a coordinate that follows the paths more closely, or raise walkers in Splitting. At low "
    "friction, copies of a walker share its fate whatever the coordinate: use Shooting."
)


@attrs.frozen
class Descent(Record):
    """How the populations came through the interfaces."""

    n_levels: int
    walkers: int
    #: The effective number of a population's ancestors; and how many populations died out.
    n_ancestors: float
    n_extinct: int
    #: The populations' mean rate over their median.
    skew: float
    #: Whether the walkers in the reactant forgot where they began.
    is_settled: bool
    step_divisor: int
    steps_per_look: int
    #: The rate on routes that only the search took, over the result's.
    missed_share: float | None = None

    def findings(self) -> Iterator[Finding]:
        yield self._ancestors()
        if self.skew > _MOST_SKEW:
            advice = (
                f"The populations' mean rate is {self.skew:.2g} times their median, so it rests on "
                f"rare ones, and is most likely too low. {_REMEDY}"
            )
            yield fault("estimate", advice, "skewed")
        if (missed := self.missed_share or 0) > _MOST_MISSED:
            advice = (
                "Walkers that were led away from these paths found a route that they never take, "
                f"with about {missed:.2g} times their rate. The coordinate hides it: give one that "
                "measures progress on every route alike; or for a potential, use Shooting."
            )
            yield fault("routes", advice, "one is missing")
        if not self.is_settled:
            advice = (
                "Walkers in the reactant never forgot where they began: it holds a second valley "
                "or a slow motion. This is the rate from near its point, and may not be that from "
                "all of it. Narrow the reactant to one valley; or for a potential, use Shooting."
            )
            yield Finding("reactant", "not in a steady state", Verdict.UNCHECKED, advice, True)

    def _ancestors(self) -> Finding:
        n, n_extinct = self.n_ancestors, self.n_extinct
        summary = f"{n:.1f} in a population of {self.walkers:,}, over {self.n_levels} interfaces"
        summary += f"; {n_extinct} populations died out" * bool(n_extinct)
        if n >= _FEWEST_ANCESTORS and not n_extinct:
            return Finding("ancestors", summary)
        advice = (
            f"The paths descend from too few walkers ({summary}), so the rate is most likely too "
            f"low, and a route may be missing. {_REMEDY}"
        )
        return fault("ancestors", advice, summary)


@attrs.frozen
class Coarsened(Record):
    """What the populations with longer steps showed."""

    dt: float
    step_divisor: int
    #: Of the rate; and the least that it or the duration's may be, for its noise.
    step_error: float
    least_step_error: float

    def findings(self) -> Iterator[Finding]:
        topic, remedy = "error of the step", f"Use dt = {self.dt / COARSER:.2g}."
        if not np.isfinite(self.least_step_error):
            advice = "The populations with longer steps, which measure the step's error, failed."
            yield Finding(topic, "unknown", Verdict.UNCHECKED, f"{advice} {remedy}", warns=True)
        elif self.least_step_error > _MOST_STEP_ERROR:
            advice = f"The rate or the duration depends much on the time step. {remedy}"
            yield fault(topic, advice, f"over {self.least_step_error:.0%}")
        else:
            divided = f" (dt was divided by {self.step_divisor})" * (self.step_divisor > 1)
            yield Finding(topic, f"{self.step_error:.1%}{divided}")


def measure(plan: Plan, progress: Progress, paths: "xr.Dataset", dt: float) -> dict[str, Any]:
    rates = np.exp(by_population(paths, "log_weight")) / by_population(paths, "reactant_time")
    missed = recrossed = coarsened = None
    if plan.searched.route_rate:
        x = first_paths(paths, min(paths.sizes["path"], _MOST_COMPARED))
        missed = missed_rate(plan.searched, x, progress, plan.basin) / rates.mean()
    if "lasting_share" in paths:
        shares, memory = lasting_shares(paths), float(paths["state_memory_share"].mean())
        error = np.std(shares) / np.mean(shares) / np.sqrt(len(rates))
        recrossed = Recrossed(float(np.average(shares, weights=rates)), float(error), memory)
    if plan.checks_its_step:
        found = estimates(paths)
        least = np.max([one.of_the_step - 2 * one.noise for one in found.values()])
        coarsened = Coarsened(dt, plan.divisor, found["rate"].of_the_step, float(least))
    descent = Descent(
        n_levels=len(plan.interfaces),
        walkers=plan.size,
        # Those that weigh most are the ones whose few ancestors were lucky.
        n_ancestors=float(1 / np.average(1 / by_population(paths, "n_ancestors"), weights=rates)),
        n_extinct=int(by_population(paths, "n_extinct").sum()),
        skew=float(rates.mean() / np.median(rates)),
        is_settled=plan.basin.is_settled,
        step_divisor=plan.divisor,
        steps_per_look=plan.stride,
        missed_share=missed,
    )
    populations = Populations(len(rates), coarsened.step_error if coarsened else 0.0)
    general = Withheld(forward_only=True), Stiffness(dt, plan.stiffness), populations
    return attributes_of(*general, descent, recrossed, coarsened)


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    for kind in (Descent, Recrossed, Coarsened):
        yield from kind.judge(paths)
