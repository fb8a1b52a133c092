"""Whether a bridge resembles a spontaneous transition. This never changes the verdict."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.results.checks.base import FEWEST_FRAMES, Finding, Record, Verdict
from pathsampler.results.frames import first_paths

#: Past this ratio of the imposed speed to the speed that the force gives, the ends drive the path.
DRIVEN = 1.5
#: Past this share of the time spent before or after the crossing, a path mostly waits.
WAITING = 0.8
_BEST_WAITING = 0.5  # a path at constant speed has 0.2
_NEAR = 0.1  # of the way from one end to the other


@attrs.frozen
class Drive(Record):
    #: The speed that the ends impose, over the speed that the force gives along the same line.
    drive_ratio: float


def measure(run: BridgeRun) -> Drive:
    context, (x, times) = run.context.isotropic, run.sample
    bridge, x = context.bridge, x / run.context.scale
    shift = bridge.end - bridge.start
    gradient = context.potential.gradient(x[:, :: max(1, len(times) // 25)])
    force = np.sqrt(np.nanmean((gradient * shift).sum(axis=-1) ** 2))
    drive = (shift @ shift) * bridge.friction / (bridge.duration * force) if shift.any() else 0.0
    return Drive(float(drive))


def waiting_fraction(paths: "xr.Dataset") -> float:
    """The median share of the duration that lies outside the crossing of the middle 80 %."""
    if paths.sizes.get("time", 1) < 2:
        return 0.0
    x = first_paths(paths, 256)
    shift = x[:, -1] - x[:, 0]
    if not (moves := shift.any(axis=1)).any():
        return 0.0  # there is no crossing to wait for
    if np.size(diffusion := paths.attrs.get("diffusion", 1.0)) == x.shape[-1]:
        shift = shift / diffusion  # so that the axes can be compared
    along = (x @ shift[..., None])[moves, :, 0]
    progress = (along - along[:, :1]) / (along[:, -1:] - along[:, :1])
    arrival = (progress > 1 - _NEAR).argmax(axis=1)
    frames = np.arange(x.shape[1])
    departure = np.where((progress < _NEAR) & (frames < arrival[:, None]), frames, 0).max(axis=1)
    return float(1 - np.median(arrival - departure) / frames[-1])


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if not (record := Drive.read(paths)):
        return
    drive, waiting = record.drive_ratio, waiting_fraction(paths)
    state, advice = "fine", None
    if drive > DRIVEN:
        state = "so short that the ends drive the path"
        advice = "For natural transitions, lengthen the duration; see scan_duration."
    elif paths.sizes.get("time", 1) < FEWEST_FRAMES:
        state = "not driven, but too few frames to judge the waiting"
    elif waiting > WAITING:
        state = "so long that the path mostly waits"
        advice = "Shorten the duration to spend less on waiting; see scan_duration."
    summary = f"{state} (drive ratio {drive:.2g}, waiting {waiting:.0%})"
    yield Finding("duration", summary, advice=advice)


def best_in(scan: "xr.Dataset") -> tuple[float, str | None]:
    """The duration that suits best; and if none suits, what to do."""
    durations, waiting = scan["duration"].values, scan["waiting_fraction"].values
    driven = scan["drive_ratio"].values > DRIVEN
    if (good := ~driven & (waiting <= WAITING)).any():
        return float(durations[good][np.abs(waiting[good] - _BEST_WAITING).argmin()]), None
    if driven.all():
        advice = "The ends drive the path at every duration in the scan; scan longer ones."
        return float(durations.max()), advice
    advice = "The paths mostly wait wherever the ends do not drive them; scan shorter durations."
    return float(durations[~driven].min()), advice


def judge_scan(scan: "xr.Dataset") -> Iterator[Finding]:
    duration, advice = best_in(scan)
    yield Finding(
        "duration", f"{duration:g} {'is nearest' if advice else 'suits best'}", advice=advice
    )
    advice = "A scan keeps no paths. Run the duration that you choose, and diagnose that."
    yield Finding("paths", "not judged", Verdict.UNCHECKED, advice)
