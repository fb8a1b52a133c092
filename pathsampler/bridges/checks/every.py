"""Every check of a bridge, in the order of the diagnosis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks import channels, duration, ensemble, images, noise, roughness
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.bridges.drifts.base import fastest_drift_rate
from pathsampler.bridges.drifts.stiffness import relaxation_rate
from pathsampler.results.checks import derivatives, step, support, weights
from pathsampler.results.checks.base import Finding, attributes_of
from pathsampler.results.weights import is_refined


def measure(run: BridgeRun) -> dict[str, Any]:
    has_derivatives = run.context.effective.method != "finite_difference"
    return attributes_of(
        weights.measure(run.paths),
        support.measure(run, may_stray=True),
        derivatives.measure(run, higher=True) if has_derivatives else None,
        *(check.measure(run) for check in (channels, roughness, noise, images, duration)),
        step.Stiffness(run.context.dt, _stiffness(run)),
    )


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    yield from ensemble.judge(paths)
    yield from channels.judge(paths)
    if stiffness := step.Stiffness.read(paths):
        yield from stiffness.findings(noise.remedy(paths))
    yield from derivatives.Derivatives.judge(paths)
    yield from roughness.judge(paths)
    for kind in (noise.Noise, support.Support, images.Images):
        yield from kind.judge(paths)
    yield from duration.judge(paths)


def _stiffness(run: BridgeRun) -> float:
    (x, times), context, fastest = run.sample, run.context, 0.0
    # Closer together at first, where the paper's drifts are stiffest.
    for frame in np.unique((np.linspace(0, 0.95, 10) ** 1.5 * (len(times) - 1)).astype(int)):
        if is_refined(run.paths):  # the drift only gave the start
            rates = relaxation_rate(x[:, frame], context)
        else:
            time_left = run.problem.duration - float(times[frame])
            rates = fastest_drift_rate(run.drift, x[:, frame], time_left, context)
        fastest = max(fastest, float(np.quantile(rates, 0.75)))
    return fastest * context.dt
