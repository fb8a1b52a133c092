"""Choosing the lag: the shortest at which the slowest relaxation time has levelled off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.series.langevin.ladder import LEAST_KEPT, Rung
from pathsampler.series.series import Series

# How far the log of the time may still move, beyond chance. The second serves if the first fails.
_LEVEL, _STANDARD_ERRORS = (0.04, 0.15), 3.0
_VAGUE = 0.35  # an error of the change between two lags that hides any trend


class Checked(NamedTuple):
    finding: Finding
    #: What the check cannot rule out: an error of the log of every rate.
    doubt: float = 0.0


def change(short: Rung, long: Rung) -> tuple[float, float]:
    """In the log of the time, with its error. Both fits have the same frames, so that is small."""
    by_blocks = np.linalg.norm(long.pulls - short.pulls)
    expected = np.sqrt(max(long.expected_error**2 - short.expected_error**2, 0))
    return long.log_time - short.log_time, float(max(by_blocks, expected / 2))


def chosen(rungs: Sequence[Rung]) -> Rung:
    """If the time never levels off, it is the longest lag that still shows D."""
    usable = [rung for rung in rungs[:-1] if rung.kept.min() > LEAST_KEPT] or rungs[:1]
    level = (rung for slack in _LEVEL for rung in usable if _is_level(rung, rungs, slack))
    return next(level, usable[-1])


def _changes(rung: Rung, rungs: Sequence[Rung]) -> list[tuple[float, float]]:
    return [change(rung, longer) for longer in rungs if longer.lag > rung.lag]


def _is_level(rung: Rung, rungs: Sequence[Rung], slack: float) -> bool:
    return all(
        abs(size) < slack + _STANDARD_ERRORS * error for size, error in _changes(rung, rungs)
    )


def _may_go_on(rung: Rung, rungs: Sequence[Rung]) -> bool:
    """Whether the time changed much up to this lag, and the next is too vague to show an end."""
    shorter = [one for one in rungs if one.lag < rung.lag]
    expected = change(shorter[-1], rung)[0] / 2 if shorter else 0.0
    size, error = _changes(rung, rungs)[0]
    return abs(expected) > _LEVEL[-1] and abs(size - expected) < _STANDARD_ERRORS * error


def check(rung: Rung, rungs: Sequence[Rung], series: Series) -> Checked:
    lag = f"{rung.lag * series.dt:.3g}"
    if (is_forgotten := rungs[0].kept < LEAST_KEPT).any():
        names = " and ".join(np.array(series.space.variables)[is_forgotten])
        advice = (
            f"The frames are too far apart: {names} relaxes within a well between one and the "
            "next. They hold the free energy and the hops, which estimate_free_energy and "
            "count_transitions give, but no diffusion coefficient. Write frames ten times as often"
            f"{'' if is_forgotten.all() else ', or leave that coordinate out'}."
        )
        return Checked(fault("frames", advice, "too far apart to show D"))
    if not (changes := _changes(rung, rungs)):
        advice = "The runs are too short to try a longer lag, which would show any memory."
        return Checked(Finding("lag", f"{lag}; no longer one fits", Verdict.UNCHECKED, advice))
    # Memory fades as 1 / lag, so one doubling removes half of what is left of it.
    drift = max(2 * abs(changes[0][0]), *(abs(size) - 1.5 * error for size, error in changes))
    if rung.kept.min() < LEAST_KEPT or not _is_level(rung, rungs, _LEVEL[-1]):
        factor = np.exp(max((size for size, _ in changes), key=abs))
        advice = (
            f"The slowest relaxation time does not level off: past a lag of {lag} it still changes "
            f"by a factor of {factor:.2g}. So the coordinates have memory, from inertia, noise or "
            "a hidden slow coordinate, for as long as they take to relax. Add or choose another "
            "coordinate; or if the runs have no bias, use count_transitions."
        )
        return Checked(fault("memory", advice, "the time scale does not level off"), drift)
    if changes[0][1] > _VAGUE or _may_go_on(rung, rungs):
        advice = "There are too few frames to show that a longer lag agrees. Run for longer."
        return Checked(
            Finding("lag", f"{lag}; memory would not show", Verdict.UNCHECKED, advice), drift
        )
    return Checked(Finding("lag", f"{lag}; the time scale then drifts by {drift:.0%}"), drift)
