"""What a check is given, and what it finds.

A check's ``measure`` runs once, while the potential is at hand, and returns a `Record`, whose
fields become attributes of the result. Its findings come from the result alone, so that a stored
file can be judged too.
"""

import enum
import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self, cast

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.errors import warn
from pathsampler.results.frames import first_paths
from pathsampler.systems.problem import Problem

#: Fewer frames than this say too little of where the paths went.
FEWEST_FRAMES = 11


class Verdict(enum.IntEnum):
    """From best to worst. A result gets the worst of its findings."""

    RELIABLE = 0
    RELIABLE_ONLY_WITH_WEIGHTS = 1
    UNCHECKED = 2
    STEERED = 3
    UNRELIABLE = 4

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")

    @property
    def meaning(self) -> str:
        """In a sentence, for a reader who has not seen the manual."""
        return _MEANINGS[self]

    @property
    def is_trusted(self) -> bool:
        """Whether a result's errors mean anything, so that they may be shown."""
        return self < Verdict.STEERED


_MEANINGS = {
    Verdict.RELIABLE: "Every check passed, so the result can be used as it is.",
    Verdict.RELIABLE_ONLY_WITH_WEIGHTS: "The checks passed, but some paths count for much more "
    "than others. Any average over the paths must use their weights.",
    Verdict.UNCHECKED: "No check failed, but one could not be made, or the error is too large to "
    "rely on. So the result may be wrong.",
    Verdict.STEERED: "The paths have sound geometry, but they were pulled from one structure to "
    "the other. They are not those that the molecule would take by itself.",
    Verdict.UNRELIABLE: "A check failed, so do not use this result. The findings have a remedy.",
}


def _verdict(given: Verdict | str) -> Verdict:
    known = {str(verdict): verdict for verdict in Verdict}
    if str(given) not in known:
        raise ValueError(f"verdict must be one of {list(known)}; got {given!r}.")
    return known[str(given)]


@attrs.frozen
class Finding:
    """One thing that a check found. A result gets the worst verdict of all its findings."""

    #: What was looked at, and what was seen: a row of the diagnosis. With no summary there is none.
    topic: str
    summary: str | None = None
    #: One of the verdicts of `Diagnosis`.
    verdict: Verdict = attrs.field(default=Verdict.RELIABLE, converter=_verdict)
    #: What to do about it.
    advice: str | None = None
    #: Whether the run itself gives the advice, as a warning. By default it does if "unreliable".
    warns: bool = attrs.field(converter=bool)

    @warns.default
    def _is_a_fault(self) -> bool:
        return self.verdict is Verdict.UNRELIABLE


def worst(findings: Iterable[Finding]) -> Verdict:
    return max(finding.verdict for finding in findings)


def fault(topic: str, advice: str, summary: str | None = None) -> Finding:
    """A finding that the paths are wrong."""
    return Finding(topic, summary, Verdict.UNRELIABLE, advice)


class Record:
    """What a check measured. A subclass is an attrs class, whose fields become attributes."""

    def findings(self) -> Iterable[Finding]:
        """What the numbers mean, if they tell that by themselves."""
        return ()

    def attributes(self) -> dict[str, Any]:
        values = attrs.asdict(cast(attrs.AttrsInstance, self), filter=lambda _, v: v is not None)
        return {k: v if isinstance(v, str) else v + 0 for k, v in values.items()}  # no booleans

    @classmethod
    def read(cls, result: "xr.Dataset") -> Self | None:
        """The record that a result's attributes hold; None if they lack a field that it needs."""
        fields, found = attrs.fields(cast(type[attrs.AttrsInstance], cls)), result.attrs
        if any(k.default is attrs.NOTHING and k.name not in found for k in fields):
            return None
        return cls(**{k.name: found[k.name] for k in fields if k.name in found})

    @classmethod
    def judge(cls, result: "xr.Dataset") -> Iterable[Finding]:
        return record.findings() if (record := cls.read(result)) else ()


def attributes_of(*records: Record | None) -> dict[str, Any]:
    return {k: v for record in records if record for k, v in record.attributes().items()}


def as_json(found: Iterable[Finding]) -> str:
    return json.dumps([attrs.asdict(one) | {"verdict": str(one.verdict)} for one in found])


def from_json(text: str) -> list[Finding]:
    return [Finding(**fields) for fields in json.loads(text)]


def warn_of(found: Iterable[Finding]) -> None:
    for finding in found:
        if finding.warns and finding.advice:
            warn(finding.advice)


class Run:
    """A finished run, as a measure sees it."""

    def __init__(self, problem: Problem, paths: "xr.Dataset") -> None:
        self.problem, self.paths = problem, paths
        self.n_sampled = min(32 if problem.dof <= 100 else 4, paths.sizes["path"])

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """Points of the first few paths, shape (path, point, dof), and their times."""
        return first_paths(self.paths, self.n_sampled), self.paths["time"].values

    @cached_property
    def points(self) -> Array:
        """Some of those at random, shape (n, dof): as many as second differences can afford."""
        x = self.sample[0].reshape(-1, self.problem.dof)
        size = min(len(x), 4000, 24 + 200_000 // self.problem.dof**2)
        return x[np.random.default_rng(0).choice(len(x), max(size, 3), replace=len(x) < 3)]
