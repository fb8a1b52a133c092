"""Whether a bridge to one periodic copy of its end leaves out others that matter."""

from collections.abc import Iterator

import attrs

from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.bridges.drifts.grid.images import image_shares
from pathsampler.results.checks.base import Finding, Record, Verdict, fault
from pathsampler.systems.space import space_of

_MOST_MISSED = 0.05
_MOST_WORK = 1e8  # about a second


@attrs.frozen
class Images(Record):
    #: The share of the paths that end at other copies; or if a grid cannot tell, of free ones.
    missed_images: float | None = None
    missed_images_by_diffusion: float | None = None

    def findings(self) -> Iterator[Finding]:
        remedy = (
            'Give the Bridge images="all" for the whole ensemble, or images="given" if this copy '
            "alone is meant."
        )
        if (missed := self.missed_images or 0) > _MOST_MISSED:
            advice = f"Other periodic copies of the end hold {missed:.0%} of the paths. {remedy}"
            yield fault("periodic copies", advice, f"{missed:.0%} of the ensemble ends at others")
        elif (self.missed_images_by_diffusion or 0) > _MOST_MISSED / 10:
            advice = "Other periodic copies of the end are within reach, and may hold many paths."
            summary = "others are within reach"
            yield Finding("periodic copies", summary, Verdict.UNCHECKED, f"{advice} {remedy}", True)


def measure(run: BridgeRun) -> Images | None:
    if not any(space_of(run.problem.potential).periods) or run.problem.images:
        return None
    try:
        windings, shares, resolved = image_shares(run.context, _MOST_MISSED / 20, _MOST_WORK)
    except ValueError:  # too many to count
        return Images(missed_images_by_diffusion=1.0)
    missed = float(shares[windings.any(axis=1)].sum())
    return Images(missed) if resolved else Images(missed_images_by_diffusion=missed)
