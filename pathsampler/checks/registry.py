"""Every check, in the order of the diagnosis. A run's warnings and the verdict both come here."""

from typing import Any

import numpy as np

from pathsampler._support import xr
from pathsampler.checks import (
    channels,
    convergence,
    derivatives,
    duration,
    geometry,
    grid,
    images,
    noise,
    populations,
    roughness,
    step,
    support,
    weights,
)
from pathsampler.checks.base import Finding, Run
from pathsampler.samplers.base import Sampler

_CHECKS: tuple[Any, ...] = (
    weights,
    convergence,
    populations,
    channels,
    geometry,
    step,
    grid,
    derivatives,
    roughness,
    noise,
    support,
    images,
    duration,
)


@np.errstate(all="ignore")
def measure(sampler: Sampler, paths: "xr.Dataset") -> dict[str, Any]:
    """The attributes that let a result be judged without its potential."""
    run = Run(sampler, paths)
    measured: dict[str, Any] = {}
    for check in _CHECKS:
        if hasattr(check, "measure"):
            measured |= check.measure(run)
    return measured


def findings(paths: "xr.Dataset") -> list[Finding]:
    return [finding for check in _CHECKS for finding in check.judge(paths)]
