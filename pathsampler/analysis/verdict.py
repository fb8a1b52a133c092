"""Whether a result is the true ensemble, and what to do if it is not."""

import textwrap
from collections.abc import Sequence

import attrs

from pathsampler._support import xr
from pathsampler._support.markup import summary_html
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.results.checks.base import Finding, Verdict, worst
from pathsampler.results.content import DERIVED, Content, content_of
from pathsampler.results.selection import usable
from pathsampler.series.langevin.model import Estimate, estimate_in
from pathsampler.verdict import findings

#: These are judged as a whole, whatever paths they hold.
_RATES = Content.KINETICS, Content.HARMONIC, Content.SCAN, *DERIVED


@attrs.frozen(repr=False)
class Diagnosis:
    """What `diagnose` found. Print it to read it."""

    #: "reliable", "reliable only with weights", "unreliable" or "unchecked"; or "steered", for a
    #: protein's paths that are sound but not the true ensemble.
    verdict: str
    #: One line on each thing that was measured.
    findings: dict[str, str]
    #: What to do next.
    advice: tuple[str, ...]

    @property
    def reliable(self) -> bool:
        """Whether the paths can be used as they are, as the true ensemble."""
        return self.verdict == "reliable"

    def __repr__(self) -> str:
        lines = [f"Verdict: {self.verdict}"]
        width = max([22, *map(len, self.findings)])
        lines += [f"  {name:<{width}} {text}" for name, text in self.findings.items()]
        lines += ["Next:"] if self.advice else []
        for text in self.advice:
            lines += textwrap.wrap(text, 96, initial_indent="  - ", subsequent_indent="    ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        meanings = [verdict.meaning for verdict in Verdict if str(verdict) == self.verdict]
        title = " ".join([f"Verdict: {self.verdict}.", *meanings])
        return summary_html(title, self.findings.items(), [f"Next: {k}" for k in self.advice])


def diagnose(paths: "Estimate | Mechanism") -> Diagnosis:
    """Judge a result: its weights or convergence, its time step and its duration.

    The duration never changes the verdict, since a bridge of any duration can be sampled truly.

    Parameters
    ----------
    paths : xarray.Dataset, Mechanism, LangevinModel or TabulatedPotential
        From `Simulation.run`, `solve_kinetics`, `harmonic_rate`, `overall_rate`, `fit_arrhenius`,
        `scan_duration` or `find_mechanism`, or opened from its file; or whatever was estimated
        from a `Series`.

    Returns
    -------
    Diagnosis
    """
    return summed_up(findings_of(paths))


def summed_up(found: Sequence[Finding]) -> Diagnosis:
    urgent_first = sorted(found, key=lambda finding: not finding.warns)
    return Diagnosis(
        str(worst(found)),
        {finding.topic: finding.summary for finding in found if finding.summary},
        tuple(finding.advice for finding in urgent_first if finding.advice),
    )


def dataset_in(given: "Estimate | Mechanism") -> "xr.Dataset":
    """What is no result at all comes back as it is, for the caller to refuse."""
    return given.data if isinstance(given, Mechanism) else estimate_in(given)


def verdict_of(given: "Estimate | Mechanism") -> Verdict:
    return worst(findings_of(given))


def findings_of(given: "Estimate | Mechanism") -> list[Finding]:
    result = dataset_in(given)
    content = content_of(result) if isinstance(result, xr.Dataset) else None
    if content is Content.MECHANISM:
        return [Mechanism(result, {}).finding]
    if content in _RATES:
        return findings(result)
    if isinstance(result, xr.Dataset) and "setup" in result.attrs and "position" in result:
        return findings(usable(result))
    raise ValueError(
        "paths must be a result of Simulation.run, solve_kinetics or harmonic_rate, with its "
        "attributes; or an estimate from a time series."
    )
