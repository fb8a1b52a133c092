"""The checks that serve every method for a reaction. List a new one in both functions."""

from collections.abc import Iterator
from typing import Any

import attrs

from pathsampler._support import xr
from pathsampler.reactions.checks import ends, rates
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks import derivatives, step, support, weights
from pathsampler.results.checks.base import Finding, Record, Run, Verdict, attributes_of, from_json


@attrs.frozen
class Concluded(Record):
    """What the method itself found, so that a file can be judged where its class is unknown."""

    method_findings: str
    method_remedy: str

    def findings(self) -> list[Finding]:
        return from_json(self.method_findings)


def measure(reaction: Reaction, run: Run, uses_dynamics: bool) -> dict[str, Any]:
    return attributes_of(
        weights.measure(run.paths),
        ends.measure(reaction, run.paths),
        derivatives.measure(run, higher=False),
        support.measure(run, may_stray=uses_dynamics),
    )


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if concluded := Concluded.read(paths):
        yield from weights.judge(paths, concluded.method_remedy)
        yield from concluded.findings()
    else:
        advice = "The result has lost its method's findings. Diagnose it with all its attributes."
        yield Finding("method", "unknown", Verdict.UNCHECKED, advice)
    yield from rates.judge(paths)
    for kind in (ends.Astray, step.Stiffness, derivatives.Derivatives, support.Support):
        yield from kind.judge(paths)
