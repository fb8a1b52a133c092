"""The checks that serve every method for a reaction. List a new one in both functions."""

from collections.abc import Iterator
from typing import Any

from pathsampler._support import xr
from pathsampler.reactions.checks import ends, rates
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks import derivatives, step, support, weights
from pathsampler.results.checks.base import Finding, Run, from_json


def measure(reaction: Reaction, run: Run, uses_dynamics: bool) -> dict[str, Any]:
    return {
        **weights.measure(run.paths),
        **ends.measure(reaction, run.paths),
        **derivatives.measure(run, higher=False),
        **support.measure(run, may_stray=uses_dynamics),
    }


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    """With the method's own findings, which the result holds."""
    yield from weights.judge(paths, paths.attrs["method_remedy"])
    yield from from_json(paths.attrs["method_findings"])
    for check in (rates, ends, step, derivatives, support):
        yield from check.judge(paths)
