"""Whether a method's paths join the reaction's two regions."""

from collections.abc import Iterator

from pathsampler._support import xr
from pathsampler.checks.base import Finding, fault
from pathsampler.problems.reaction import Reaction
from pathsampler.results.frames import first_paths

_MOST_ASTRAY = 0.02  # a point that is placed on a boundary may be rounded off it


def measure(reaction: Reaction, paths: "xr.Dataset") -> dict[str, float]:
    x = first_paths(paths, 256)
    astray = 1 - (reaction.reactant(x[:, 0]) & reaction.product(x[:, -1])).mean()
    return {"astray_share": float(astray)} if astray else {}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if (astray := paths.attrs.get("astray_share", 0)) > _MOST_ASTRAY:
        advice = (
            f"{astray:.0%} of the paths do not begin in the reactant and end in the product. A "
            "method must keep each one's last point in the one, and its first in the other."
        )
        yield fault("ends", advice, "not in the regions")
