"""Whether a reaction's grid was fine enough, and its answer belongs to the landscape."""

from collections.abc import Iterable, Iterator, Mapping

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.reactions.checks import basins, network, rates
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.results.networks import is_network

_MOST_ERROR = 0.05
_MOST_SENSITIVITY = 0.1
_MOST_BESIDE_THE_EDGE = 0.1
_MOST_STRANDED = 0.02
# How far paths may be from the grid's mean duration: in standard errors, and for their finite
# steps.
_STANDARD_ERRORS, _STEPPING = 4.5, 0.03


@attrs.frozen
class Solved(Record):
    #: The largest relative error of a rate or a duration.
    grid_error: float
    #: How much the rate changes with the regions' size.
    region_sensitivity: float
    #: The share of the barrier's current that runs beside a wall.
    beside_no_data: float
    #: The weight of islands that no path can reach, over that of the rest.
    stranded_weight: float

    def findings(self) -> Iterator[Finding]:
        error = f"{self.grid_error:.2%}"
        if self.grid_error > _MOST_ERROR:
            advice = (
                f"The grid is too coarse: the rates are uncertain by {error}. Lower spacing, raise "
                "max_bytes, or give a smaller box."
            )
            yield fault("grid", advice, f"too coarse (error {error})")
        else:
            yield Finding("grid", f"fine (error {error})")
        if (change := self.region_sensitivity) > _MOST_SENSITIVITY:
            advice = (
                f"The rate changes by {change:.0%} when the regions' size changes by a factor of "
                "1.5, so it belongs to these regions and not to the wells. Keep each to the bottom "
                "of a well, or report them with it."
            )
            summary = f"their size changes the rate by {change:.0%}"
            yield Finding("regions", summary, advice=advice, warns=True)
        if (share := self.beside_no_data) > _MOST_BESIDE_THE_EDGE:
            advice = (
                f"{share:.0%} of the barrier's current runs beside unsampled cells or the edge of "
                "the table or box, which reflect, so the true rate may be higher. Extend the data "
                "or the box there."
            )
            yield fault("edge", advice, f"{share:.0%} of the current runs beside it")
        if (stranded := self.stranded_weight) > _MOST_STRANDED:
            advice = (
                f"Islands of the table that no path can reach hold {stranded / (1 + stranded):.0%} "
                "of its population. They are left out, which changes the frequency."
            )
            yield Finding("islands", "left out", advice=advice, warns=True)


@attrs.frozen
class Durations(Record):
    #: How far the paths' mean duration is from the grid's, as a share; 0 if that may be chance.
    duration_mismatch: float

    def findings(self) -> Iterator[Finding]:
        if off := self.duration_mismatch:
            advice = (
                f"The paths' mean duration is off the grid's by {off:+.0%}, so the grid does not "
                "resolve their drift. Lower spacing, or smooth the potential."
            )
            yield fault("durations", advice)


def measure(paths: "xr.Dataset", rates: Mapping[str, float], spread: float) -> Durations:
    durations, expected = paths["duration"].values, rates["mean_duration"]
    # The paths may have missed the rare long ones, so their scatter is no less than the grid's.
    error = max(durations.std(), spread * expected) / np.sqrt(len(durations))
    allowed = _STANDARD_ERRORS * error + _STEPPING * expected + rates["mean_duration_error"]
    off = durations.mean() - expected
    return Durations(float(off / expected * (abs(off) > allowed)))


def judge_kinetics(kinetics: "xr.Dataset") -> list[Finding]:
    of_the_rates: Iterable[Finding] = rates.judge(kinetics)
    if is_network(kinetics):
        of_the_rates = [*network.Judged.judge(kinetics), *rates.of_the_model(kinetics)]
    return [*Solved.judge(kinetics), *of_the_rates, *basins.judge(kinetics)]
