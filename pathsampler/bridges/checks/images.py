"""Whether a bridge to one periodic copy of its end leaves out others that matter."""

from collections.abc import Iterator

from pathsampler._support import xr
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.bridges.drifts.grid.images import image_shares
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.systems.space import space_of

_MOST_MISSED = 0.05
_MOST_WORK = 1e8  # about a second


def measure(run: BridgeRun) -> dict[str, float]:
    if not any(space_of(run.problem.potential).periods) or run.problem.images:
        return {}
    try:
        windings, shares, resolved = image_shares(run.context, _MOST_MISSED / 20, _MOST_WORK)
    except ValueError:  # too many to count
        return {"missed_images_by_diffusion": 1.0}
    missed = float(shares[windings.any(axis=1)].sum())
    return {"missed_images" if resolved else "missed_images_by_diffusion": missed}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    remedy = (
        'Give the Bridge images="all" for the whole ensemble, or images="given" if this copy alone '
        "is meant."
    )
    if (missed := paths.attrs.get("missed_images", 0)) > _MOST_MISSED:
        advice = f"Other periodic copies of the end hold {missed:.0%} of the paths. {remedy}"
        yield fault("periodic copies", advice, f"{missed:.0%} of the ensemble ends at others")
    elif paths.attrs.get("missed_images_by_diffusion", 0) > _MOST_MISSED / 10:
        advice = (
            f"Other periodic copies of the end are within reach, and may hold many paths. {remedy}"
        )
        yield Finding(
            "periodic copies", "others are within reach", Verdict.UNCHECKED, advice, warns=True
        )
