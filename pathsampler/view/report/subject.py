"""What a report is about, and the part of a large run that it shows."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.analysis.channels import channel_fractions, committor_channels
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.analysis.verdict import findings_of
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.results.checks.base import Finding, Verdict, worst
from pathsampler.results.content import content_of, is_reactive
from pathsampler.results.networks import is_network
from pathsampler.results.weights import effective_size, normalised_weights, systematic
from pathsampler.systems.base import System
from pathsampler.view.plots.axes import CHANNEL_COLORS
from pathsampler.view.report.recorded import recorded_system

_MOST_AVERAGED = 2000  # paths; a mean of so many is as smooth as a line can show
_MOST_READ = 2**24  # numbers
_FEWEST_EFFECTIVE = 10  # under so many, weighted figures would show single paths


class Sample(NamedTuple):
    """Some of a run's paths, with the weights that make them stand for it."""

    paths: "xr.Dataset"
    #: Whether their weights apply. If not, they stand for the paths as they were drawn.
    is_weighted: bool
    #: The size of the whole run.
    n_run: int

    def thinned(self, n: int) -> "Sample":
        """At most `n` paths, drawn in proportion to their weights, or else evenly."""
        if (size := self.paths.sizes["path"]) <= n:
            return self
        weights = normalised_weights(self.paths) if self.is_weighted else None
        drawn = systematic(np.ones(size) if weights is None else weights, n, 0.5)
        kept, counts = np.unique(drawn, return_counts=True)
        paths = self.paths.isel(path=kept).assign(log_weight=("path", np.log(counts)))
        # The new weights are not those of a run, which the analysis functions would check.
        paths.attrs = {name: value for name, value in paths.attrs.items() if name != "setup"}
        return self._replace(paths=paths)

    def __str__(self) -> str:
        if (n := self.paths.sizes["path"]) == self.n_run:
            return {1: "the one path", 2: "both paths"}.get(n, f"all {n:,} paths")
        how = "drawn by their weights" if self.is_weighted else "taken evenly"
        return f"{n:,} of the {self.n_run:,} paths, {how}"


class Judged(NamedTuple):
    content: str
    findings: list[Finding]

    @property
    def verdict(self) -> Verdict:
        return worst(self.findings)


@attrs.frozen(slots=False, eq=False)
class Subject:
    """The results that go on one page. Any may be missing."""

    paths: "xr.Dataset | None"
    kinetics: "xr.Dataset | None"
    mechanism: Mechanism | None
    #: From a time series: a free energy, or a model.
    estimate: "xr.Dataset | None"
    #: What has a page to itself: a harmonic or an overall rate, an Arrhenius fit, or a scan.
    other: "xr.Dataset | None"
    given_system: System | None
    coordinates: Mapping[str, Coordinate]

    @property
    def parts(self) -> list["xr.Dataset"]:
        fitted = self.mechanism.data if self.mechanism else None
        each = self.paths, self.kinetics, fitted, self.estimate, self.other
        return [part for part in each if part is not None]

    @property
    def result(self) -> "xr.Dataset":
        """The one whose numbers and set-up the page gives."""
        return self.parts[0]

    @cached_property
    def judged(self) -> list[Judged]:
        """Each of the `parts`, but for an estimate whose findings the first has taken over."""
        has_them = "series_findings" in self.result.attrs
        return [
            Judged(str(content_of(part)), findings_of(part))
            for part in self.parts
            if not (has_them and part is self.estimate)
        ]

    @property
    def is_trusted(self) -> bool:
        """Whether the errors of `result` mean anything."""
        return self.judged[0].verdict.is_trusted

    @cached_property
    def system(self) -> System | None:
        return recorded_system(self.result) if self.given_system is None else self.given_system

    @cached_property
    def run(self) -> Sample:
        """Every path, with its ``channel`` if that is known."""
        paths = self.result
        if is_network(paths):
            # By their weights, only the commonest pair's paths would be drawn.
            paths = paths.isel(path=paths["source_label"].values.argsort(kind="stable"))
            ends = zip(paths["path_source"].values, paths["path_target"].values, strict=True)
            pairs = ["{} → {}".format(*pair) for pair in ends]
            return Sample(paths.assign(channel=("path", pairs)), False, len(pairs))
        if "channel" in paths:
            paths = paths if paths["channel"].dims == ("path",) else paths.drop_vars("channel")
        elif self.kinetics is not None:
            paths = paths.assign(channel=committor_channels(paths, self.kinetics))
        elif "winding" in paths:
            turns = paths["winding"].values.astype(int).tolist()
            paths = paths.assign(channel=("path", [f"winding {tuple(one)}" for one in turns]))
        n, weights = paths.sizes["path"], normalised_weights(paths)
        fewest = 0 if is_reactive(paths) else min(_FEWEST_EFFECTIVE, 0.8 * n)
        return Sample(paths, weights is not None and effective_size(weights) >= fewest, n)

    @cached_property
    def channel_shares(self) -> "xr.Dataset | None":
        """The largest first."""
        if self.paths is None or "channel" not in self.run.paths:
            return None
        shares = channel_fractions(self.run.paths, "channel", weighted=self.run.is_weighted)
        return shares.sortby("fraction", ascending=False)

    @property
    def channel_colors(self) -> dict[Any, str]:
        shares = self.channel_shares
        names = () if shares is None else shares["channel"].values.tolist()
        return dict(zip(names, CHANNEL_COLORS, strict=False))

    @cached_property
    def sample(self) -> Sample:
        """As many paths as figures need, in memory."""
        affordable = _MOST_READ // self.run.paths["position"][0].size
        sample = self.run.thinned(int(np.clip(affordable, 2, _MOST_AVERAGED)))
        return sample._replace(paths=sample.paths.compute())
