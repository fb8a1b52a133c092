"""Every check of a bridge, in the order of the diagnosis."""

from collections.abc import Iterator
from typing import Any

from pathsampler._support import xr
from pathsampler.checks import derivatives, step, support, weights
from pathsampler.checks.base import Finding
from pathsampler.methods.bridge.checks import (
    channels,
    convergence,
    duration,
    images,
    noise,
    roughness,
    stiffness,
    weighting,
)
from pathsampler.methods.bridge.checks.base import BridgeRun


def measure(run: BridgeRun) -> dict[str, Any]:
    found: dict[str, Any] = weights.measure(run.paths) | support.measure(run, may_stray=True)
    if run.context.effective.method != "finite_difference":
        found |= derivatives.measure(run, higher=True)
    for check in (channels, stiffness, roughness, noise, images, duration):
        found |= check.measure(run)
    return found


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    for check in (weighting, convergence, channels):
        yield from check.judge(paths)
    yield from step.judge(paths, noise.remedy(paths))
    for check in (derivatives, roughness, noise, support, images, duration):
        yield from check.judge(paths)
