"""The verdict that a result takes over from its surface."""

import attrs

from pathsampler.results.checks.base import Finding, Record, from_json


@attrs.frozen
class Inherited(Record):
    """What was found of the file that the surface was read from, or of its time series."""

    surface_findings: str = "[]"
    series_findings: str = "[]"

    def findings(self) -> list[Finding]:
        of_the_series = from_json(self.series_findings)
        named = [attrs.evolve(one, topic=f"series: {one.topic}") for one in of_the_series]
        return [*from_json(self.surface_findings), *named]
