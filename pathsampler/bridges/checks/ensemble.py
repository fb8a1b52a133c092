"""Whether a bridge's paths are the true ensemble: by their weights, or by a refiner's reports."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks import noise
from pathsampler.results.checks import weights
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.results.settings import recorded_setup
from pathsampler.results.weights import is_refined


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    yield from weights.judge(paths, _remedy(paths))
    if is_refined(paths) and "population" not in paths:
        yield from _convergence(paths)


def _remedy(paths: "xr.Dataset") -> str:
    setup = recorded_setup(paths)
    if "population" in paths:
        return f"raise size in {setup.get('refiner', 'the refiner')}"
    smooth = noise.remedy(paths)
    if setup.get("drift") == "ExactGrid":
        finer = "use a finer ExactGrid, a smaller dt or refiner=PathHMC()"
        return f"{smooth[0].lower()}{smooth[1:]}" if smooth else finer
    if smooth:
        return f"use ExactGrid(). {smooth}"
    few = np.prod(paths["position"].shape[2:]) <= 3
    return f"use {'ExactGrid() or ' if few else ''}refiner=Annealing()"


def _convergence(paths: "xr.Dataset") -> Iterator[Finding]:
    name = recorded_setup(paths)["refiner"]
    if "converged" not in paths:
        advice = f"Have {name} report 'converged'; without that, its paths cannot be judged."
        yield Finding("convergence", "not reported", Verdict.UNCHECKED, advice)
        return
    failed = ~paths["converged"].values.astype(bool)
    r_hat = [f"R-hat {float(paths['r_hat'].max()):.2f}"] if "r_hat" in paths else []
    rate = [f"acceptance {float(paths['acceptance'].mean()):.0%}"] if "acceptance" in paths else []
    figures = _in_brackets(r_hat + rate)
    if not failed.any():
        yield Finding("convergence", f"converged{figures}")
        return
    if "separate_channels" in paths and paths["separate_channels"].values.any():
        advice = (
            f"{name}'s chains stay in separate channels, so the weights of the channels are "
            "unchecked: they are the drift's. Use refiner=Annealing(), or ExactGrid() in up to 3 "
            "dimensions."
        )
    else:
        budget = "Raise max_gradients" if "n_gradients" in paths else "Run it for longer"
        advice = (
            f"{name} did not converge for {failed.sum()} of {failed.size} paths within its budget"
            f"{_in_brackets(r_hat)}, so they still depend on the drift and any channel weights "
            f"are unchecked. {budget}, or shorten the duration."
        )
    yield fault("convergence", advice, f"not converged{figures}")


def _in_brackets(figures: list[str]) -> str:
    return f" ({', '.join(figures)})" if figures else ""
