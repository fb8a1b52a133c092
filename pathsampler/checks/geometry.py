"""Whether a protein's paths keep its bonds, its beads apart, and its chain from crossing itself."""

import json
from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler._support.chain import closest_pairs, crossings
from pathsampler.checks.base import FEWEST_FRAMES, Finding, Run, Verdict
from pathsampler.problems.reaction import Reaction
from pathsampler.results.frames import pinned_ends
from pathsampler.results.proteins import bond_excess, is_protein

_BONDS, _THERMAL, _CLOSEST, _SEARCH = 0.15, 0.1, 3.3, 5.0  # Å
_TIGHT = 3.7  # beads this close in an end state come within _CLOSEST by thermal motion
_MOST_NAMED = 4


def measure(run: Run) -> dict[str, str]:
    """A reaction's paths only come near its two structures, so those are recorded."""
    if not (isinstance(run.problem, Reaction) and is_protein(run.paths)):
        return {}
    regions = {"reactant_point": run.problem.reactant, "product_point": run.problem.product}
    return {name: json.dumps(region.point.ravel().tolist()) for name, region in regions.items()}


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if not is_protein(paths):
        return
    ends = np.array(pinned_ends(paths))
    chain = paths["chain"].values
    bonded = paths["bonded"].values
    labels = zip(chain, paths["residue"].values, paths["insertion_code"].values, strict=True)
    names = [f"{letter}:{number}{code}" for letter, number, code in labels]
    bonds, clashes, crossed = [], [], set()
    for x in (one.values for one in paths["position"].variable):
        excess = bond_excess(x, ends, bonded)
        rms = np.sqrt(np.square(excess).sum(axis=1) / max(bonded.sum(), 1))
        bonds.append((rms.max(), np.abs(excess[rms.argmax()]).argmax()))
        distances, pairs = closest_pairs(x, chain, _SEARCH)
        clashes.append((distances.min(), *pairs[distances.argmin()]))
        crossed |= {(i, j) for _, i, j in crossings(x, bonded).tolist()}

    (stretch, bond), (closest, i, j), faults = max(bonds), min(clashes), []
    # Over few bonds, thermal motion alone can take the RMS five standard errors above its mean.
    if stretch > max(_BONDS, _THERMAL * (1 + 5 / np.sqrt(2 * max(bonded.sum(), 1)))):
        faults.append(f"Bonds are off by {stretch:.2f} Å RMS, most of all after {names[bond]}.")
    if closest < _CLOSEST:
        native = np.linalg.norm(ends[:, i] - ends[:, j], axis=1).min()
        excuse = f"; they are only {native:.2f} Å apart in an end state" * bool(native < _TIGHT)
        faults.append(f"{names[i]} and {names[j]} come within {closest:.2f} Å{excuse}.")
    if crossed:
        listed = ", ".join(
            f"{names[a]} through {names[b]}" for a, b in sorted(crossed)[:_MOST_NAMED]
        )
        coarse = "; with so few frames, the paths themselves may not" * (
            paths.sizes["time"] < 3 * FEWEST_FRAMES
        )
        faults.append(
            "The chain crosses itself between frames "
            f"({listed}{', …' * (len(crossed) > _MOST_NAMED)}){coarse}."
        )
    figures = (
        f"bonds {stretch:.2f} Å RMS, closest {closest:.2f} Å, {len(crossed) or 'no'} crossings"
    )
    if not faults:
        yield Finding("geometry", f"passed ({figures})")
        return
    routed = paths.attrs.get("drift", "FollowRoute").startswith("FollowRoute")
    remedy = (
        "Do not trust the paths near those residues."
        if routed
        else "The default drift, FollowRoute, avoids most such faults."
    )
    yield Finding(
        "geometry", f"failed ({figures})", Verdict.UNRELIABLE, " ".join([*faults, remedy])
    )
