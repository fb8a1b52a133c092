"""Comparing a model's passages with those that the series itself made."""

import warnings
from collections.abc import Iterator

import numpy as np

from pathsampler.errors import SamplingWarning
from pathsampler.landscape.states import find_states
from pathsampler.reactions.grid.solution import roughly
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.series.langevin.lag import Checked
from pathsampler.series.langevin.model import LangevinModel
from pathsampler.series.passages import Visits
from pathsampler.series.series import Series

_SHORTEST_RUN = 20  # durations of a passage; in a shorter one, many are cut off
_MOST_OFF, _STANDARD_ERRORS = np.log(1.2), 2.5
_DURATIONS_OFF = np.log(2.0)  # noise and inertia change when a region seems to be left
_REMEDY = (
    "A hidden slow coordinate does that. Add it, or choose a better one; or take the rates from "
    "count_transitions."
)
_ONE_BASIN = Finding(
    "states",
    "one basin only",
    advice="The frames show one basin, and no barrier was crossed. For a rate, sample the barrier "
    "and what lies beyond it, as with umbrella windows.",
)


def checks(model: LangevinModel, series: Series) -> Iterator[Checked]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SamplingWarning)
            states = find_states(model.potential, model.kT)
        if len(states) < 2:
            yield Checked(_ONE_BASIN)
            return
        network = model.network(states)
        expected = roughly(network).table
    except ValueError as error:
        advice = f"The model's passages could not be compared with the series'. {error}"
        yield Checked(Finding("passages", "not compared", Verdict.UNCHECKED, advice))
        return
    rate, duration = expected["rate"], np.nan_to_num(expected["mean_duration"])
    usual = np.max((rate * duration).sum(axis=1) / rate.sum(axis=1))
    if any(series.umbrellas) or series.lengths.mean() * series.dt < _SHORTEST_RUN * usual:
        yield Checked(Finding("passages", "not compared, since that takes long runs with no bias"))
        return
    visits = Visits.of(series, network.states)
    yield _numbers(visits.counts, rate * visits.time_in[:, None] * series.dt)
    mean, error = (frames * series.dt for frames in visits.durations())
    slack = _STANDARD_ERRORS * error + 2 * max(model.lag, series.dt)
    with np.errstate(all="ignore"):
        off = np.fmax(np.log((mean - slack) / duration), np.log(duration / (mean + slack)))
    off = np.where(visits.counts >= 5, off, 0)
    if off.max() > _DURATIONS_OFF:
        times = f"{mean.flat[off.argmax()]:.3g}, and the model's {duration.flat[off.argmax()]:.3g}"
        advice = f"The series' passages last {times}. {_REMEDY}"
        yield Checked(fault("durations", advice, f"the series' is {times}"))


def _numbers(counted: np.ndarray, expected: np.ndarray) -> Checked:
    """By the pair of states that is worst off."""
    off = np.abs(np.log((expected + 0.5) / (counted + 0.5)))
    chance = 1 / np.sqrt((expected + counted + 1) / 2)
    doubt = float(np.sqrt(np.max(off**2 - chance**2).clip(0)))
    if (excess := off - _STANDARD_ERRORS * chance).max() < _MOST_OFF:
        summary = f"{counted.sum():,} counted; the model expects {expected.sum():,.0f}"
        return Checked(Finding("passages", summary), doubt)
    worst = excess.argmax()
    summary = (
        f"{counted.flat[worst]:,} counted, where the model expects {expected.flat[worst]:,.0f}"
    )
    advice = f"Of the passages between two of its states, {summary}. {_REMEDY}"
    return Checked(fault("passages", advice, summary), doubt)
