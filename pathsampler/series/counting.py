"""count_transitions."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pathsampler._support import Array, scipy, validate, xr
from pathsampler.geometry.regions import Region
from pathsampler.geometry.states import NO_STATE, States
from pathsampler.reactions.network import named_regions
from pathsampler.results import networks
from pathsampler.results.checks.base import Finding, Verdict, as_json, fault, warn_of
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled, point_coordinates
from pathsampler.results.rates import per, rate_labels
from pathsampler.run.storage.describe import label
from pathsampler.series import jumps
from pathsampler.series.cells import seams_of
from pathsampler.series.passages import Visits
from pathsampler.series.regions import placed
from pathsampler.series.series import Series, checked
from pathsampler.systems.space import length_unit, nearest_shift, wrapped
from pathsampler.verdict import Derived

_FEWEST = 10  # exits from a state, for its checks to mean anything
_MOST_MISSED = 0.1  # of a state's exits, when every other frame is left out
# The stays' variance over their squared mean, which is 1 for a state with no memory.
_MOST_DISPERSION = 1.5
_SHORTEST_RUN = 10  # mean durations of a passage
_MOST_ON_THE_WAY = 0.5  # of the time that counts to a state


def count_transitions(
    series: Series, states: Mapping[str, Region], *, n_frames: int = 101
) -> "xr.Dataset":
    r"""Count the passages among some states, in runs that have no bias.

    Every frame counts to the state that its run was last in, so a recrossing is no passage. With N
    passages in the time T that counts to their source,

    .. math:: k_{ij} = N_{ij} / T_i, \qquad \delta k_{ij} = \sqrt{N_{ij} + 1} / T_i

    The error is widened if the passages come in bursts.

    Parameters
    ----------
    series : Series
    states : mapping of str to Region
        Two or more, in the series' coordinates. They must not overlap, and need no point.
    n_frames : int
        Of each passage that is returned.

    Returns
    -------
    xarray.Dataset
        As from `Simulation.run` on a `Network`: ``rate``, ``n_transitions`` and ``mean_duration``
        (source, target), and ``population`` and ``lifetime`` (state), with errors; and each
        passage's ``position`` (path, time, dof), ``duration``, ``path_source`` and ``path_target``.

        It adds ``rate_low`` and ``rate_high``, the Poisson interval at 95 %; ``time_in_state``; and
        each passage's ``run`` and ``first_frame``.

    Warns
    -----
    SamplingWarning
        If the frames are too far apart, the runs too short, or the passages come in bursts.
    """
    series, n_frames = checked(series), validate.count(n_frames, "n_frames", 2)
    if any(series.umbrellas) or series.bias_energy is not None or series.log_weight is not None:
        raise ValueError(
            "A bias changes how often passages happen, so only plain runs can be counted. For "
            "umbrella windows, fit_langevin gives the rates."
        )
    x, periods = series.frames, series.periods
    seams = seams_of(x, periods)
    regions = placed(named_regions(states), x[:: len(x) // 200_000 + 1], periods, seams)
    known = States(regions)
    visits = Visits.of(series, known)
    if (visits.label == NO_STATE).all():
        raise ValueError(
            f"No frame lies in any state. The frames run from {x.min(axis=0)} to {x.max(axis=0)}; "
            "give the states in the same unit."
        )
    found = [*series.findings, *jumps.findings(series), *_findings(visits, known, series)]
    about = labelled("the state's point", length_unit(series.space))
    variables = {
        **_table(visits, known.names, series),
        "state_position": (
            ("state", "dof"),
            np.broadcast_to(known.points, (len(regions), series.dof)),
            about,
        ),
        **_paths(visits, known.names, series, seams, n_frames),
    }
    time = "time", np.linspace(0, 1, n_frames), labelled("share of the path's duration")
    path = "path", np.arange(len(visits.passages.first)), labelled("path index")
    coords = {"path": path, "time": time, **point_coordinates(series.space, series.dof)}
    settings = {"series": repr(series), "states": label(known), "dt": series.dt}
    attributes = provenance(Content.COUNTED, 3) | settings | {"setup": json.dumps(settings)}
    warn_of(found)
    return xr.Dataset(variables, coords, attributes | Derived(as_json(found)).attributes())


def _dispersion(visits: Visits) -> tuple[Array, Array]:
    """For each state, the variance of its exits' count over that of Poisson's; and its error."""
    state, length, is_left = visits.stays
    n_exits, n = visits.counts.sum(axis=1), visits.n_states
    surplus = is_left - length * (n_exits / visits.time_in.clip(1))[state]
    return np.bincount(state, surplus**2, n) / n_exits.clip(1), 2 / np.sqrt(n_exits.clip(1))


def _table(visits: Visits, names: list[str], series: Series) -> dict[str, Any]:
    counts, unit = visits.counts, series.space.time_unit
    time = np.where(visits.time_in > 0, visits.time_in * series.dt, np.inf)[:, None]
    n_exits, is_pair = counts.sum(axis=1, keepdims=True), ~np.eye(len(names), dtype=bool)
    bursts = (_dispersion(visits)[0][:, None] - 1).clip(0) * (n_exits >= 2 * _FEWEST)
    spread = np.sqrt(counts + 1 + bursts * counts**2 / n_exits.clip(1))
    rate, error = counts / time, np.where(counts > 0, spread, -np.log(0.05)) * is_pair / time
    with np.errstate(all="ignore"):
        variables = networks.table(names, rate, networks.each_by_itself(rate, error), unit)
    # A state that no frame is in has no rates, and no bound on them either.
    unknown = np.where(np.isinf(time) & is_pair, np.nan, 1.0)
    low, high = scipy.special.gammaincinv([counts.clip(1), counts + 1], [[[0.025]], [[0.975]]])
    (mean, its_error), labels = visits.durations(), rate_labels(unit)
    by_pair = {
        "rate_error": (error * unknown, labels["rate_error"]),
        "rate_low": (low * (counts > 0) / time, ("lower limit of the rate, at 95 %", per(unit))),
        "rate_high": (high * is_pair / time * unknown, ("upper limit, at 95 %", per(unit))),
        "n_transitions": (counts, ("passages counted", "1")),
        "mean_duration": (mean * series.dt, labels["mean_duration"]),
        "mean_duration_error": (its_error * series.dt, labels["mean_duration_error"]),
    }
    variables |= {k: (networks.PAIR, v, labelled(*about)) for k, (v, about) in by_pair.items()}
    about_time = labelled("time that counts to the state", unit)
    return variables | {"time_in_state": ("state", visits.time_in * series.dt, about_time)}


def _paths(
    visits: Visits, names: list[str], series: Series, seams: Array, n_frames: int
) -> dict[str, Any]:
    source, target, first, last = visits.passages
    position, periods = np.empty((len(first), n_frames, series.dof)), series.periods
    shares = np.linspace(0, 1, n_frames)
    for path, (begin, end) in enumerate(zip(first, last, strict=True)):
        x = series.frames[begin : end + 1]
        steps = nearest_shift(np.diff(x, axis=0, prepend=x[:1]), periods)
        x = wrapped(x[0], periods, seams) + steps.cumsum(axis=0) if periods.any() else x
        position[path] = x[np.rint(shares * (end - begin)).astype(int)]
    text, run = np.array(names, dtype=object), visits.run[first]
    by_path: dict[str, tuple[Any, ...]] = {
        "duration": ((last - first) * series.dt, "duration of the path", series.space.time_unit),
        "log_weight": (np.zeros(len(first)), "log weight"),
        "source_label": (source, "number of the state that the path leaves"),
        "target_label": (target, "number of the state that the path reaches"),
        "path_source": (text[source], "the state that the path leaves"),
        "path_target": (text[target], "the state that the path reaches"),
        "run": (run, "number of the path's run"),
        "first_frame": (first - visits.run.searchsorted(run), "where it begins in its run"),
    }
    about = labelled("position", length_unit(series.space))
    variables = {k: ("path", values, labelled(*title)) for k, (values, *title) in by_path.items()}
    return {"position": (("path", "time", "dof"), position, about), **variables}


def _findings(visits: Visits, states: States, series: Series) -> Iterator[Finding]:
    n_exits = visits.counts.sum(axis=1)

    def listed(is_named: np.ndarray) -> str:
        return ", ".join(repr(name) for name, k in zip(states.names, is_named, strict=True) if k)

    summary = f"{n_exits.sum():,} counted"
    if (are_few := n_exits < _FEWEST).any():
        advice = (
            f"{listed(are_few)}: left under {_FEWEST} times, which is too few to check. Quote "
            "rate_low and rate_high. For a rarer passage, run umbrella windows, and fit_langevin."
        )
        yield Finding("passages", summary, Verdict.UNCHECKED, advice)
    else:
        yield Finding("passages", summary)
    missed = n_exits - visits.every_other().counts.sum(axis=1)
    if (is_coarse := missed > _MOST_MISSED * n_exits + np.sqrt(missed.clip(0))).any():
        share = (missed / n_exits.clip(1))[is_coarse].max()
        advice = (
            f"{listed(is_coarse)}: every other frame alone shows {share:.0%} fewer exits, so short "
            "visits fall between the frames. Write frames more often. If those visits are only "
            "noise or recrossings, put the states further apart."
        )
        yield fault("frames", advice, "too far apart")
    dispersion, error = _dispersion(visits)
    if (in_bursts := dispersion > _MOST_DISPERSION * (1 + 2 * error)).any():
        advice = (
            f"{listed(in_bursts)}: the stays differ far more than random waiting times do, so the "
            "passages come in bursts, and their count is no rate constant. Put the states further "
            "apart, or divide this one along another slow coordinate."
        )
        yield fault("memory", advice, "passages come in bursts")
    source, _, first, last = visits.passages
    on_the_way = np.bincount(source, last - first, visits.n_states) / visits.time_in.clip(1)
    if (is_hasty := (on_the_way > _MOST_ON_THE_WAY) & ~are_few).any():
        advice = (
            f"{listed(is_hasty)}: over half of the lifetime is spent on the way to the next state, "
            "so there are no rate constants. Add the basin on the way as a state, or join the two."
        )
        yield fault("memory", advice, f"{listed(is_hasty)} left too soon")
    if len(first) and series.lengths.mean() < _SHORTEST_RUN * (last - first).mean():
        advice = (
            "The runs are not much longer than one passage, so many end before theirs does, and "
            "the rates are too low. fit_langevin can use such short runs."
        )
        yield fault("runs", advice, "too short")
