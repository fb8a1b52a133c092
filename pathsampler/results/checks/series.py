"""The verdict that a result takes over from a time series."""

import attrs

from pathsampler.results.checks.base import Finding, Record, from_json


@attrs.frozen
class Inherited(Record):
    """What was found of the time series that a result's surface was estimated from."""

    series_findings: str

    def findings(self) -> list[Finding]:
        return [
            attrs.evolve(k, topic=f"series: {k.topic}") for k in from_json(self.series_findings)
        ]
