"""All that is different in the verdict on a protein: its geometry, and what its paths are for."""

import zlib
from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks import weights
from pathsampler.results.checks.base import (
    FEWEST_FRAMES,
    Finding,
    Record,
    Verdict,
    as_json,
    from_json,
    worst,
)
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import path_chunks
from pathsampler.results.proteins import bond_excess, end_states, is_protein
from pathsampler.results.settings import recorded_setup
from pathsampler.results.weights import is_refined

_BONDS, _THERMAL, _CLOSEST, _SEARCH = 0.15, 0.1, 3.3, 5.0  # Å
_TIGHT = 3.7  # beads that are closer in an end state may come that much closer than _CLOSEST
_MOST_NAMED = 4
_FOR_TRUE_PATHS = (
    "For the order of events, take the network's true paths: --method shooting, or "
    "protein_simulation(pair, Shooting())."
)
_STILL_STEERED = (
    "The refiner did not converge, and on a protein it cannot in useful time, so these paths are "
    "still steered. For true ones, use Shooting."
)


@attrs.frozen
class Geometry(Record):
    geometry_findings: str
    #: Of the frames, so that only a selection from them is measured again.
    geometry_checksum: str


def measure(paths: "xr.Dataset") -> Geometry | None:
    return Geometry(as_json([_geometry(paths)]), _checksum(paths)) if is_protein(paths) else None


def revised(paths: "xr.Dataset", found: list[Finding]) -> Iterator[Finding]:
    """The other checks' findings as they apply to a protein, and its geometry."""
    if not is_protein(paths):
        yield from found
        return
    uneven = any(f.topic == weights.TOPIC and f.verdict >= Verdict.UNCHECKED for f in found)
    moot = ["duration"]  # a longer one would only wait
    # In hundreds of dimensions one path holds all the weight, and no refiner converges.
    if is_steered := uneven and not (is_reactive(paths) or is_refined(paths)):
        moot += ["R", weights.TOPIC]
    if (known := Geometry.read(paths)) and known.geometry_checksum == _checksum(paths):
        own = from_json(known.geometry_findings)
    else:
        own = [_geometry(paths)]
    for finding in (f for f in found if f.topic not in moot):
        failed = finding.topic == "convergence" and finding.verdict is Verdict.UNRELIABLE
        own.append(attrs.evolve(finding, advice=_STILL_STEERED) if failed else finding)
    # What the paths are good for is said only if no check speaks against it.
    verdict = worst(own)
    if is_steered:
        use = ": good for intermediate shapes and for viewing, not for timing"
        summary = "steered" + use * (verdict < Verdict.UNRELIABLE)
        yield Finding("paths", summary, Verdict.STEERED, _FOR_TRUE_PATHS)
    elif is_reactive(paths) and verdict < Verdict.UNCHECKED:
        summary = "the network's true reactive paths: good for the order and timing of events"
        yield Finding("paths", summary)
    yield from own


def _checksum(paths: "xr.Dataset") -> str:
    total = 0
    for _, x in path_chunks(paths["position"]):
        total = zlib.crc32(np.ascontiguousarray(x).data, total)
    return f"{total:08x}"


def _geometry(paths: "xr.Dataset") -> Finding:
    """Whether the paths keep their bonds, their beads apart, and the chain from crossing itself."""
    from pathsampler._support.chain import closest_pairs, crossings  # imports Numba

    ends = end_states(paths)
    chain = paths["chain"].values
    bonded = paths["bonded"].values
    labels = zip(chain, paths["residue"].values, paths["insertion_code"].values, strict=True)
    names = [f"{letter}:{number}{code}" for letter, number, code in labels]
    bonds, clashes, crossed, closest = [], [], set(), _SEARCH
    for x in (one.values for one in paths["position"].variable):
        excess, rms = bond_excess(x, ends, bonded)
        bonds.append((rms.max(), np.abs(excess[rms.argmax()]).argmax()))
        distances = closest_pairs(x, chain, max(closest, _CLOSEST))[0]
        closest, close = min(closest, distances.min()), x[distances < _CLOSEST]
        clearances, pairs = closest_pairs(close, chain, _CLOSEST, ends, _TIGHT)
        clashes += [(c, i, j) for c, (i, j) in zip(clearances, pairs, strict=True) if c < _CLOSEST]
        crossed |= {(i, j) for _, i, j in crossings(x, bonded).tolist()}

    (stretch, bond), faults = max(bonds), []
    # Over few bonds, thermal motion alone can take the RMS five standard errors above its mean.
    if stretch > max(_BONDS, _THERMAL * (1 + 5 / np.sqrt(2 * max(bonded.sum(), 1)))):
        faults.append(f"Bonds are off by {stretch:.2f} Å RMS, most of all after {names[bond]}.")
    if clashes:
        clearance, i, j = min(clashes)
        native = np.linalg.norm(ends[:, i] - ends[:, j], axis=1).min()
        faults.append(
            f"{names[i]} and {names[j]} come within {clearance - max(_TIGHT - native, 0):.2f} Å; "
            f"in the end states they are {native:.2f} Å apart or more."
        )
    if crossed:
        named = sorted(crossed)[:_MOST_NAMED]
        listed = ", ".join(f"{names[a]} through {names[b]}" for a, b in named)
        is_coarse = paths.sizes["time"] < 3 * FEWEST_FRAMES
        coarse = "; with so few frames, the paths themselves may not" if is_coarse else ""
        faults.append(
            "The chain crosses itself between frames "
            f"({listed}{', …' * (len(crossed) > _MOST_NAMED)}){coarse}."
        )
    figures = (
        f"bonds {stretch:.2f} Å RMS, closest {closest:.2f} Å, {len(crossed) or 'no'} crossings"
    )
    if not faults:
        return Finding("geometry", f"passed ({figures})")
    routed = recorded_setup(paths).get("drift", "FollowRoute") == "FollowRoute"
    remedy = (
        "Do not trust the paths near those residues."
        if routed
        else "The default drift, FollowRoute, avoids most such faults."
    )
    advice = " ".join([*faults, remedy])
    return Finding("geometry", f"failed ({figures})", Verdict.UNRELIABLE, advice, warns=False)
