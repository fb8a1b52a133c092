"""The general checks of the weights and the populations, with a bridge's remedies."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.checks import populations, weights
from pathsampler.checks.base import Finding
from pathsampler.methods.bridge.checks import noise


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if "population" in paths:
        remedy = f"raise size in {paths.attrs.get('refiner', 'the refiner').partition('(')[0]}"
        yield from weights.judge(paths, f"ask for more paths, or {remedy}")
        yield from populations.judge(paths, remedy)
    else:
        yield from weights.judge(paths, _remedy(paths))


def _remedy(paths: "xr.Dataset") -> str:
    smooth = noise.remedy(paths)
    if "ExactGrid" in paths.attrs["drift"]:
        finer = "use a finer ExactGrid, a smaller dt or refiner=PathHMC()"
        return f"{smooth[0].lower()}{smooth[1:]}" if smooth else finer
    if smooth:
        return f"use ExactGrid(). {smooth}"
    few = np.prod(paths["position"].shape[2:]) <= 3
    return f"use {'ExactGrid() or ' if few else ''}refiner=Annealing()"
