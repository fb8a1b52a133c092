"""What a report is about, and the part of a large run that it shows."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import validate, xr
from pathsampler.analysis.channels import channel_fractions, committor_channels
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike, as_coordinate
from pathsampler.results.content import Content, content_of, is_reactive
from pathsampler.results.networks import is_network
from pathsampler.results.selection import usable
from pathsampler.results.weights import effective_size, normalised_weights, systematic
from pathsampler.run.storage.setup import about_the_system
from pathsampler.series.estimate import table_of
from pathsampler.series.langevin.model import estimate_in
from pathsampler.systems.base import System
from pathsampler.systems.tabulated.potential import tables_in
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


@attrs.frozen(slots=False, eq=False)
class Subject:
    """The results that go on one page. Any of the four may be missing."""

    paths: "xr.Dataset | None"
    kinetics: "xr.Dataset | None"
    mechanism: Mechanism | None
    #: From a time series: a free energy, or a model.
    estimate: "xr.Dataset | None"
    given_system: System | None
    coordinates: Mapping[str, Coordinate]

    @property
    def result(self) -> "xr.Dataset":
        """The one whose numbers and set-up the page gives."""
        fitted = self.mechanism.data if self.mechanism else None
        return next(k for k in (self.paths, self.kinetics, fitted, self.estimate) if k is not None)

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


def subject_of(
    results: list[Any], system: System | None, coordinates: Mapping[str, CoordinateLike] | None
) -> Subject:
    """Sort `results` by what each is, and refuse those that do not belong together."""
    found: dict[str, Any] = {}
    for result in map(estimate_in, results):
        if (kind := _kind(result)) in found:
            raise ValueError(f"A report takes one result of each kind, but got {kind} twice.")
        found[kind] = usable(result) if kind == "paths" else result
    paths, kinetics, mechanism = map(found.get, ("paths", "kinetics", "a mechanism"))
    if (estimate := found.get("an estimate")) is not None:
        system = table_of(estimate) if system is None else system
        _check_one_surface(system, paths, kinetics)
    elif system is not None:
        estimate = next((table.estimate for table in tables_in(system)), None)
    if paths is not None and kinetics is not None:
        _check_one_reaction(paths, kinetics)
    if system is not None:
        validate.instance(system, System, "potential", "the reaction's own potential or field")
        if paths is not None and system.dof not in (None, dof := paths["position"][0, 0].size):
            raise ValueError(f"potential has {system.dof} variables, but the paths have {dof}.")
    if coordinates is None:
        coordinates = dict(list(mechanism.coordinates.items())[:2]) if mechanism else {}
    elif not isinstance(coordinates, Mapping) or len(coordinates) not in (1, 2):
        raise ValueError('coordinates must name one or two, as {"phi": phi, "psi": psi}.')
    named = {str(name): as_coordinate(one) for name, one in coordinates.items()}
    return Subject(paths, kinetics, mechanism, estimate, system, named)


def _check_one_surface(system: System, *results: "xr.Dataset | None") -> None:
    own = about_the_system(system).get("surface_checksum")
    for result in results:
        if result is None or content_of(result) is Content.COUNTED:
            continue
        if result.attrs.get("surface_checksum") != own:
            raise ValueError(
                "The rates were not computed from this estimate. Write a report of each."
            )


def _check_one_reaction(paths: "xr.Dataset", kinetics: "xr.Dataset") -> None:
    for name in ("potential", "reactant", "product", "states", "kT", "diffusion"):
        ours, theirs = paths.attrs.get(name, 0), kinetics.attrs.get(name, 0)
        both_vary = name == "diffusion" and isinstance(ours, str) and isinstance(theirs, str)
        if not both_vary and not np.array_equal(ours, theirs):
            raise ValueError(
                f"The paths and the kinetics are not of one reaction: their {name} differs. "
                "Write a report of each."
            )


def _kind(result: Any) -> str:
    if isinstance(result, Mechanism):
        return "a mechanism"
    if isinstance(result, xr.Dataset):
        if content_of(result) is Content.KINETICS:
            return "kinetics"
        if content_of(result) in (Content.FREE_ENERGY, Content.MODEL):
            return "an estimate"
        if "setup" in result.attrs and "position" in result:
            return "paths"
    is_file = isinstance(result, str | os.PathLike)
    raise ValueError(
        "A report needs a result of Simulation.run, solve_kinetics or find_mechanism, with its "
        f"attributes; got {'a file name. Open the file first' if is_file else 'something else'}."
    )
