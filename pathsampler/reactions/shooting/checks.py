"""What a run of `Shooting` records for its verdict."""

from collections.abc import Iterator
from typing import Any

import attrs

from pathsampler._support import xr
from pathsampler.reactions.equilibrium.timestep import Divided
from pathsampler.reactions.recrossing import Recrossed
from pathsampler.reactions.shooting import rates
from pathsampler.reactions.shooting.balance import Balance
from pathsampler.reactions.shooting.basins import Weighed
from pathsampler.reactions.shooting.groundwork import Groundwork
from pathsampler.results.checks.base import Finding, Record, as_json, fault, from_json

_MOST_SWAPPED = 0.1  # of the flux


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
    flux, time, (reactant, _) = rates.by_population(paths, points.at_rest)
    barrier = samples.by_population(samples.weight * samples.between * points.phi(samples.s))
    near = samples.by_population(samples.weight * samples.near_side)
    equilibrium = points.setup.equilibrium
    its_own = equilibrium.measure(samples, [flux / reactant, time / reactant, barrier / near])
    records = [
        its_own,
        points.weighed,
        Divided(
            dt, step.divisor, step.needed, step.error, step.stride if step.stride > 1 else None
        ),
        work.balance,
        Recrossed(*work.transmission) if work.transmission else None,
        Swapped(share) if (share := rates.swapped_share(paths)) else None,
    ]
    name = type(equilibrium).__name__
    findings = [
        Finding("shooting points", f"from {name}"),
        *(its_own.findings() if its_own else ()),
    ]
    return {
        **{k: v for record in records if record for k, v in record.attributes().items()},
        "equilibrium": name,
        "equilibrium_findings": as_json(findings),
        "n_populations": samples.n_populations,
        "shared_error": rates.shared_errors(paths, work)["rate"],
    }


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    yield from from_json(paths.attrs.get("equilibrium_findings", "[]"))
    for kind in (Weighed, Recrossed, Swapped, Divided, Balance):
        yield from kind.judge(paths.attrs)
