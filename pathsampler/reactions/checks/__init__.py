"""The checks that serve every method for a reaction. List a new one in both functions."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.reactions.checks import basins, ends, rates
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.checks import derivatives, step, support, weights
from pathsampler.results.checks.base import (
    Finding,
    Record,
    Run,
    Verdict,
    as_json,
    attributes_of,
    from_json,
)

_LOST = Finding(
    "method", "unknown", Verdict.UNCHECKED, "Diagnose the result with all its attributes."
)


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
        basins.measure(run.paths),
        derivatives.measure(run, higher=False),
        support.measure(run, may_stray=uses_dynamics),
    )


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    concluded = Concluded.read(paths) or Concluded(as_json([_LOST]), "")
    yield from weights.judge(paths, concluded.method_remedy)
    yield from concluded.findings()
    yield from rates.judge(paths)
    yield from basins.judge(paths)
    for kind in (ends.Astray, step.Stiffness, derivatives.Derivatives, support.Support):
        yield from kind.judge(paths)


def judge_network(paths: "xr.Dataset") -> Iterator[Finding]:
    """Each state's run was judged when it ended. The paths of one pair may be far fewer."""
    concluded = Concluded.read(paths) or Concluded(as_json([_LOST]), "")
    yield from concluded.findings()
    if all(len(np.unique(paths[k])) == 1 for k in ("source_label", "target_label")):
        yield from weights.judge(
            paths.drop_vars("rate_error", errors="ignore"), concluded.method_remedy
        )
