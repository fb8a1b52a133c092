"""Whether the paths pass through a basin that is no state."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import brief, xr
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.results.weights import effective_size, normalised_weights

_TOPIC = "another basin"
_MOST_OF_A_STATE = 0.5
# The durations' standard deviation over their mean. It is about 0.4 over a barrier, 0.63 for free
# diffusion, and 1 for a wait in a well.
_WAITING, _FEWEST_PATHS, _STANDARD_ERRORS = 0.75, 50, 2.0
_REMEDY = "To tell the steps apart, make it a state of a Network."


@attrs.frozen
class Basin(Record):
    """One that a grid shows."""

    basin_position: str
    #: Its share of the paths' time; and in a network, of what counts as one state's population.
    basin_time_share: float
    basin_population_share: float

    def findings(self) -> Iterator[Finding]:
        where, share = f"near {self.basin_position}", self.basin_population_share
        if share > _MOST_OF_A_STATE:
            advice = (
                f"A basin {where} is no state, yet holds {share:.0%} of what counts as one state's "
                "population. So that state's rates and lifetime are not its own. Add the basin as "
                "a state."
            )
            yield fault(_TOPIC, advice, f"one {where} is no state")
        elif share > self.basin_time_share:
            advice = f"{share:.0%} of one state's population lies in a basin {where}. {_REMEDY}"
            yield Finding(_TOPIC, f"one {where} is no state", advice=advice)
        else:
            advice = (
                f"Paths pass through another basin, {where}, and spend {self.basin_time_share:.0%} "
                f"of their time there. The rate includes that way. {_REMEDY}"
            )
            yield Finding(_TOPIC, f"paths pass through one {where}", advice=advice)


@attrs.frozen
class Waiting(Record):
    """One that the paths' durations suggest."""

    duration_spread: float
    waiting_position: str

    def findings(self) -> Iterator[Finding]:
        advice = (
            f"The paths' durations scatter by {self.duration_spread:.0%}, as they do if paths wait "
            f"in another basin. The longest stays near {self.waiting_position}. The rate includes "
            f"that way. {_REMEDY}"
        )
        yield Finding(_TOPIC, "paths seem to wait in one", advice=advice)


def measure(paths: "xr.Dataset") -> Waiting | None:
    durations, weights = paths["duration"].values, np.asarray(normalised_weights(paths))
    mean, size = weights @ durations, effective_size(weights)
    spread = np.sqrt(weights @ np.square(durations - mean)) / mean
    if size < _FEWEST_PATHS or not spread * (1 - _STANDARD_ERRORS / np.sqrt(size)) > _WAITING:
        return None
    frames = paths["position"].variable[int(durations.argmax())].values
    middle = np.median(frames.reshape(len(frames), -1), axis=0)
    return Waiting(float(spread), brief(np.array([float(f"{k:.3g}") for k in middle[:12]])))


def judge(result: "xr.Dataset") -> Iterator[Finding]:
    if record := Basin.read(result) or Waiting.read(result):
        yield from record.findings()
