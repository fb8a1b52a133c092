"""The rate and the mean duration. Errors come from the populations' scatter, and from the step."""

import math
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.reactions.recrossing import Transmission
from pathsampler.reactions.splitting.pilot import COARSER
from pathsampler.results.rates import NEED_THE_PRODUCT, with_errors
from pathsampler.results.weights import ratio_of_means

# Walkers are taken to come back from the product where reactive paths left for it, which is exact
# only for a reversible diffusion. This much of the share that returns counts as error; and this
# much of any rate, which is half of what was measured on fields with hardly a barrier.
_OF_THE_RETURNS, _LEAST_ERROR = 0.5, 0.01


class Estimate(NamedTuple):
    value: float
    #: Relative errors: from the scatter; from the step; and the noise in the step's own.
    scatter: float
    of_the_step: float
    noise: float


def by_population(paths: "xr.Dataset", name: str) -> Array:
    """A variable that all of a population's paths share."""
    return paths[name].values[np.unique(paths["population"].values, return_index=True)[1]]


def lasting_shares(paths: "xr.Dataset") -> Array | float:
    """Each population's transmission coefficient. Without inertia it is 1."""
    if "lasting_share" not in paths:
        return 1.0
    shares = by_population(paths, "lasting_share")
    mean = Transmission(shares.mean(), 0.0, float(paths["state_memory_share"].mean()))
    return shares if mean.where_it_holds() is mean else np.ones(len(shares))


@np.errstate(all="ignore")
def estimates(paths: "xr.Dataset") -> dict[str, Estimate]:
    flux, time = np.exp(by_population(paths, "log_weight")), by_population(paths, "reactant_time")
    family = np.unique(paths["population"].values, return_inverse=True)[1]
    durations, n_paths = paths["duration"].values, np.bincount(family)
    # The populations' scatter can fall below what their ancestors alone give only by chance.
    least = np.sqrt(np.sum(flux**2 / by_population(paths, "n_ancestors"))) / flux.sum() / 2
    passages = _ratio(flux, time, least)
    rate = _ratio(flux * lasting_shares(paths), time, least)
    least = durations.std() / durations.mean() / np.sqrt(len(durations)) if len(family) > 1 else 1
    duration = _ratio(flux * np.bincount(family, durations), flux * n_paths, least)
    coarse_rate, coarse_duration = (passages[0], 0.0), (duration[0], 0.0)
    if "coarse_flux" in paths:
        flux, time, durations = (
            by_population(paths, f"coarse_{name}") for name in ("flux", "time", "duration")
        )
        coarse_rate, coarse_duration = _ratio(flux, time, 0), _ratio(flux * durations, flux, 0)
    return {
        "rate": _compared(passages, coarse_rate)._replace(value=rate[0], scatter=rate[1]),
        "mean_duration": _compared(duration, coarse_duration),
    }


def summary(paths: "xr.Dataset") -> dict[str, float]:
    values = errors = dict.fromkeys(NEED_THE_PRODUCT, np.nan)
    returns = _OF_THE_RETURNS * by_population(paths, "returning_share").mean()
    unsure = {"rate": math.hypot(returns, _LEAST_ERROR), "mean_duration": _LEAST_ERROR}
    for name, (value, scatter, of_the_step, _) in estimates(paths).items():
        of_the_step = of_the_step if np.isfinite(of_the_step) else 0.0  # the verdict tells
        values = values | {name: value}
        errors = errors | {name: value * math.hypot(scatter, of_the_step, unsure[name])}
    return with_errors(values, errors)


def _ratio(above: Array, below: Array, least: float) -> tuple[float, float]:
    """With its relative error."""
    if len(above) == 1:
        return float(np.divide(above[0], below[0])), 2 * least
    value, error = ratio_of_means(above, below)
    return value, float(np.fmax(np.divide(error, value), least))


def _compared(fine: tuple[float, float], coarse: tuple[float, float]) -> Estimate:
    """The error is taken to be of first order in the step, which overstates a higher one."""
    shift, noise = abs(np.log(coarse[0] / fine[0])), np.hypot(fine[1], coarse[1])
    return Estimate(*fine, float(shift / (COARSER - 1)), float(noise / (COARSER - 1)))
