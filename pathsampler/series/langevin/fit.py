"""fit_langevin."""

from collections.abc import Hashable, Sequence

import numpy as np

from pathsampler._support import Array, one_thread_per_library, validate, xr
from pathsampler._support.units import thermal_energy
from pathsampler.results.checks.base import Finding, Verdict, warn_of
from pathsampler.results.content import Content
from pathsampler.results.frames import labelled
from pathsampler.series import coverage, jumps
from pathsampler.series.estimate import concluded, free_energy_dataset
from pathsampler.series.langevin import comparison, residuals
from pathsampler.series.langevin import lag as lags
from pathsampler.series.langevin.ladder import Ladder, Rung
from pathsampler.series.langevin.model import LangevinModel
from pathsampler.series.series import Series, checked
from pathsampler.series.wham import Wham
from pathsampler.systems.space import length_unit

_FEWEST_MOVES = 200
_MOST_ERROR = np.log(2)  # of the log of the slowest time


def fit_langevin(series: Series, kT: float, *, lag: float | None = None) -> LangevinModel:
    r"""Fit a free energy F and a diffusion coefficient D to the moves in one or two coordinates.

    .. math:: dx = (-\beta D \nabla F + \nabla \cdot D)\, dt + \sqrt{2D}\, dW

    F and ln D are splines. They are fitted to the moves over a lag, whose mean and variance come
    from the propagator of that equation, with each window's bias (after Hummer, New J. Phys. 7, 34,
    2005). So the runs need not be at equilibrium, and may be many and short.

    Parameters
    ----------
    series : Series
        Plain runs, or umbrella windows.
    kT : float
        In the unit of the springs, which becomes that of F.
    lag : float, optional
        A time. The default is the shortest at which the slowest relaxation time has levelled off.

    Returns
    -------
    LangevinModel
        `diagnose` gives its verdict.

    Warns
    -----
    SamplingWarning
        If the coordinates have memory or hide a slow one, the frames are too far apart or jump, the
        windows do not overlap, or a barrier was never visited.
    """
    series = _checked(series)
    kT = validate.positive(thermal_energy(kT, series.space.energy_unit), "kT")
    with one_thread_per_library():
        wham = Wham(series, kT) if any(series.umbrellas) else None
        ladder = Ladder(series, kT)
        if lag is None:
            rungs = list(ladder.climb())
            rung = lags.chosen(rungs)
        else:
            rungs = _with_the_given(ladder, lag)
            rung = next(one for one in rungs if one.lag == round(lag / series.dt))
        found = [*series.findings, *jumps.findings(series), *(wham.findings() if wham else ())]
        found += coverage.findings(ladder.table, ladder.pieces)
        checks = [lags.check(rung, rungs, series), *residuals.checks(ladder, rung)]
        draft = concluded(_dataset(ladder, rung, rungs, wham, 0.0), Content.MODEL, [])
        checks += comparison.checks(LangevinModel(draft), series) if len(ladder.pieces) == 1 else []
        doubt = max(check.doubt for check in checks)
        found += [*(check.finding for check in checks), _precision(rung, doubt)]
        data = _dataset(ladder, rung, rungs, wham, doubt)
    warn_of(found)
    return LangevinModel(concluded(data, Content.MODEL, found))


def _checked(series: Series) -> Series:
    series = checked(series, most_dof=2)
    if series.bias_energy is not None or series.log_weight is not None:
        raise ValueError(
            "Weights mend a histogram, but not the moves, so such a series gives only the free "
            "energy: use estimate_free_energy. For D, add plain runs or umbrella windows."
        )
    if (n := int((series.lengths - 1).sum())) < _FEWEST_MOVES:
        raise ValueError(f"The series has {n} moves, and a fit needs {_FEWEST_MOVES} or more.")
    for window in series._windows:
        if window.lengths.max() < 2 or not np.ptp(window.x, axis=0).all():
            raise ValueError(f"The frames of {window.umbrella or series} do not move.")
    return series


def _with_the_given(ladder: Ladder, lag: float) -> list[Rung]:
    dt = ladder.series.dt
    n = round(validate.positive(lag, "lag") / dt)
    if not 1 <= n < min(window.lengths.max() for window in ladder.series._windows):
        raise ValueError(f"lag is a time, from dt = {dt:g} up to the length of a run; got {lag:g}.")
    rungs = [rung for rung in ladder.climb(at_least=2 * n) if not n / 1.5 < rung.lag < 1.5 * n]
    shorter = [rung for rung in rungs if rung.lag < n]
    return [*shorter, ladder.rung(n, shorter[-1] if shorter else None), *rungs[len(shorter) :]]


def _precision(rung: Rung, doubt: float) -> Finding:
    error = min(np.hypot(rung.error, doubt), 50)
    summary = f"{np.exp(rung.log_time):.3g}, to a factor of {np.exp(error):.3g}"
    if error < _MOST_ERROR:
        return Finding("slowest relaxation", summary)
    advice = (
        "The barrier was visited too seldom to fix its height. Run for longer, or add umbrella "
        "windows or short runs there."
        if rung.error > doubt
        else "The model fits so loosely that its rates are uncertain by about a factor of 2. Run "
        "for longer, or choose a better coordinate."
    )
    return Finding("slowest relaxation", summary, Verdict.UNCHECKED, advice)


def _deviations(ladder: Ladder, rung: Rung, density: Array, doubt: float) -> Array:
    """Changes of βF and ln D, each one independent error: shape (variant, cell, 1 + dof)."""
    variances, directions = np.linalg.eigh(rung.fit.covariance)
    modes = (directions * np.sqrt(variances.clip(0))).T * (rung.error / rung.expected_error)
    of_every_rate = np.zeros(ladder.splines.size)
    of_every_rate[ladder.splines.slices[0].stop :] = doubt
    changes = ladder.splines.values(np.vstack([modes, of_every_rate]), ladder.table)
    changes[..., 0] -= np.average(changes[..., 0], axis=1, weights=density)[:, None]
    return changes


def _dataset(
    ladder: Ladder, rung: Rung, rungs: Sequence[Rung], wham: Wham | None, doubt: float
) -> "xr.Dataset":
    series, table = ladder.series, ladder.table
    values = ladder.splines.values(rung.fit.coefficients, table)
    energy = np.where(np.any(ladder.pieces, axis=0), values[:, 0], np.nan)
    deviations = _deviations(ladder, rung, np.nan_to_num(np.exp(np.nanmin(energy) - energy)), doubt)
    errors = np.where(np.isnan(energy)[:, None], np.nan, np.linalg.norm(deviations, axis=0))
    data = free_energy_dataset(series, ladder.kT, table, energy, errors[:, 0], wham)
    grid, time_unit = data["free_energy"].dims, series.space.time_unit
    area = length_unit(series.space, 2)
    unit = area if time_unit == "1" else ", ".join(f"{k}/{time_unit}" for k in area.split(", "))
    data["diffusion"], data["diffusion_error"] = _with_its_error(
        (*grid, "dof"),
        values[:, 1:].reshape(*table.shape, -1),
        errors[:, 1:].reshape(*table.shape, -1),
        "diffusion coefficient",
        unit,
    )
    log_times, their_errors = np.transpose([(one.log_time, one.error) for one in rungs])
    data["relaxation_time"], data["relaxation_time_error"] = _with_its_error(
        ("lag",), log_times, their_errors, "slowest relaxation time", time_unit
    )
    about = labelled("changes of F / kT and of ln D that are each one independent error")
    deviations = deviations.reshape(len(deviations), *table.shape, -1).astype(np.float32)
    data["deviation"] = ("variant", *grid, "function"), deviations, about
    data["lag"] = "lag", [one.lag * series.dt for one in rungs], labelled("lag", time_unit)
    return data.assign_attrs(lag_time=rung.lag * series.dt)


def _with_its_error(
    dims: Sequence[Hashable], logs: Array, errors: Array, title: str, unit: str
) -> tuple["xr.Variable", "xr.Variable"]:
    """A quantity and its error, from its logarithm and the error of that."""
    value = np.exp(logs)
    error = value * np.expm1(np.minimum(errors, 50))
    return (
        xr.Variable(dims, value, labelled(title, unit)),
        xr.Variable(dims, error, labelled(f"error of the {title}", unit)),
    )
