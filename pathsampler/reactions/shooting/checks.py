"""What a run of `Shooting` records for its verdict."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.equilibrium import independence
from pathsampler.reactions.recrossing import Recrossed
from pathsampler.reactions.shooting import rates
from pathsampler.reactions.shooting.balance import Balance
from pathsampler.reactions.shooting.basins import Weighed
from pathsampler.reactions.shooting.groundwork import Groundwork
from pathsampler.reactions.timestep import Divided
from pathsampler.results.checks.base import (
    Finding,
    Record,
    as_json,
    attributes_of,
    fault,
    from_json,
)
from pathsampler.results.checks.weights import Populations

_MOST_SWAPPED = 0.1  # of the flux


@attrs.frozen
class Source(Record):
    """The equilibrium's name, and what its own checks found."""

    equilibrium: str
    equilibrium_findings: str

    def findings(self) -> list[Finding]:
        return from_json(self.equilibrium_findings)


@attrs.frozen
class Swapped(Record):
    """The share of the flux whose paths begin or end as another system than the user's."""

    swapped_share: float

    def findings(self) -> Iterator[Finding]:
        if (share := self.swapped_share) <= _MOST_SWAPPED:
            yield Finding("other reactions", f"{share:.0%} of the paths, which is in the error")
            return
        advice = (
            f"In {share:.0%} of the paths, atoms swapped places or a centre inverted. The regions "
            "take that for your reaction, but its equilibrium was not sampled. Narrow the regions "
            "to leave it out, or hold those atoms. The variable is_intact tells the paths apart."
        )
        yield fault("other reactions", advice, f"{share:.0%} of the paths")


def measure(work: Groundwork, paths: "xr.Dataset", dt: float) -> dict[str, Any]:
    samples, points, step = work.samples, work.points, work.step
    flux, time, (reactant, _) = rates.by_population(paths, points)
    barrier = samples.by_population(samples.weight * samples.between * points.phi(samples.s))
    near = samples.by_population(samples.weight * samples.near_side)
    equilibrium = points.setup.equilibrium
    its_own = equilibrium.measure(samples, [flux / reactant, time / reactant, barrier / near])
    name = type(equilibrium).__name__
    found = [Finding("shooting points", f"from {name}"), *(its_own.findings() if its_own else ())]
    no_reactant, no_product = np.isnan(points.at_rest[:, 0])
    return attributes_of(
        its_own,
        Source(name, as_json(found)),
        points.weighed,
        None if equilibrium.is_exact else independence.measure(samples, points.chance),
        Withheld(paths_only=True) if no_reactant else None,
        Withheld(unweighed_product=True) if no_product and not no_reactant else None,
        step.record(dt),
        work.balance,
        Recrossed(*work.transmission) if work.transmission else None,
        Swapped(share) if (share := rates.swapped_share(paths)) else None,
        Populations(samples.n_populations, rates.shared_errors(paths, work)["rate"]),
    )


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    for kind in (Source, independence.Independent, Weighed, Recrossed, Swapped, Divided, Balance):
        yield from kind.judge(paths)
