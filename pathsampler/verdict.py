"""All of a result's findings. A run's warnings and `diagnose` both come from here."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.bridges.checks import duration, every
from pathsampler.reactions import checks
from pathsampler.reactions.grid import checks as grid_checks
from pathsampler.reactions.harmonic import checks as harmonic
from pathsampler.results.checks import protein, weights
from pathsampler.results.checks.base import Finding, Record, Verdict, from_json, worst
from pathsampler.results.checks.inherited import Inherited
from pathsampler.results.content import DERIVED, Content, content_of, is_reactive
from pathsampler.results.networks import is_network
from pathsampler.results.selection import RUN_VERDICT, run_labels
from pathsampler.upgrade import upgraded


@attrs.frozen
class Derived(Record):
    """What was found of a result that is computed from others."""

    derived_findings: str

    def findings(self) -> list[Finding]:
        return from_json(self.derived_findings)


def findings(paths: "xr.Dataset") -> list[Finding]:
    """Of paths, or of any result that holds rates."""
    return [*_own_findings(upgraded(paths)), *Inherited.judge(paths)]


def _own_findings(paths: "xr.Dataset") -> list[Finding]:
    if content_of(paths) in DERIVED:
        return list(Derived.judge(paths))
    if content_of(paths) is Content.KINETICS:
        return grid_checks.judge_kinetics(paths)
    if content_of(paths) is Content.HARMONIC:
        return list(harmonic.Saddle.judge(paths))
    if content_of(paths) is Content.SCAN:
        return list(duration.judge_scan(paths))
    judge = checks.judge_network if is_network(paths) else checks.judge
    found = (judge if is_reactive(paths) else every.judge)(paths)
    own = list(protein.revised(paths, list(found)))
    return [*own, *_of_the_other_runs(paths, worst(own))]


def lasting_verdict(paths: "xr.Dataset") -> Verdict:
    """A run's verdict, but for what more paths can mend and a join is judged on afresh."""
    lasting = (k.verdict for k in findings(paths) if k.topic not in weights.TOPICS)
    return max(lasting, default=Verdict.RELIABLE)


def _of_the_other_runs(paths: "xr.Dataset", so_far: Verdict) -> Iterator[Finding]:
    """The attributes of a join, and so the findings so far, are its first run's alone."""
    verdicts = paths[RUN_VERDICT].values if RUN_VERDICT in paths else np.array([np.nan])
    if (verdict := Verdict(int(np.nan_to_num(verdicts).max()))) > so_far:
        advice = (
            f"Some of these paths come from a run that is {verdict}. Diagnose each run by itself, "
            "and join only those that pass."
        )
        yield Finding("joined runs", f"one is {verdict}", verdict, advice)
    elif np.isnan(verdicts).any() and len(set(run_labels(paths))) > 1:
        advice = (
            "This joins runs whose files do not record their set-up and verdict with each path. "
            "Diagnose each by itself, and compare their attributes."
        )
        yield Finding("joined runs", "cannot be compared", Verdict.UNCHECKED, advice)
