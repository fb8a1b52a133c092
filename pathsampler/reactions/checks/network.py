"""Whether a network's states are joined, and each is left without memory of how it was entered."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import markov, xr
from pathsampler.results.checks.base import Finding, Record, Verdict, fault, from_json

_MOST_ON_THE_WAY = 0.5  # of a state's lifetime
_MOST_ERROR = 1.0  # of a population: a factor of 2


@attrs.frozen
class Judged(Record):
    """What `judge` found of the whole table, which a selection from it cannot show."""

    network_findings: str

    def findings(self) -> list[Finding]:
        return from_json(self.network_findings)


def judge(table: "xr.Dataset") -> Iterator[Finding]:
    names, rate = table["state"].values.tolist(), table["rate"].values
    if not (np.isfinite(rate).all() and (rate >= 0).all()):
        advice = "Some rates cannot be true. Check the units of kT and the energy."
        yield fault("rates", advice, "impossible")
        return
    yield from _populations(table, names)
    on_the_way = np.nansum(rate * table["mean_duration"].values, axis=1)
    if hasty := [name for name, k in zip(names, on_the_way, strict=True) if k > _MOST_ON_THE_WAY]:
        advice = (
            f"{_listed(hasty)}: up to {on_the_way.max():.0%} of the lifetime is spent on the way "
            "to the next state. So the state is left too soon to lose its memory, and has no rate "
            "constants. If it is shallow, leave it out, or join it to its neighbour with |. If its "
            "paths wait in another basin, add that as a state."
        )
        yield fault("memory", advice, f"{_listed(hasty)} left too soon")


def left_while_hot(names: list[str]) -> Finding:
    advice = (
        f"{_listed(names)}: the state is left before the heat of the arrival has gone, so swings "
        "back cannot be told from new passages. Every passage is therefore in the rates, as in "
        "plain counting. The populations hold, but the rate constants may be lower. To have those, "
        "join such states with |."
    )
    return Finding("memory", f"{_listed(names)} left while hot", Verdict.UNCHECKED, advice, True)


def _populations(table: "xr.Dataset", names: list[str]) -> Iterator[Finding]:
    is_reached = markov.reachable(table["rate"].values).all(axis=0)
    is_known = is_reached & (table["population_error"] < _MOST_ERROR * table["population"]).values
    if unknown := [name for name, known in zip(names, is_known, strict=True) if not known]:
        advice = (
            f"The population of {_listed(unknown)} is not known to a factor of 2, and nor are the "
            "overall rates there. If few paths arrived, ask for more; or leave out a state that is "
            "often visited, so that the rarer exits are sampled."
        )
        yield Finding("populations", "not all are known", Verdict.UNCHECKED, advice, warns=True)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
