"""The rates. Their errors come from the scatter between populations, and from what all share."""

import math

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.reactions.shooting.groundwork import Groundwork
from pathsampler.reactions.shooting.pilot import ShootingPoints
from pathsampler.results.rates import RATES, with_errors
from pathsampler.results.weights import (
    effective_size,
    normalised_weights,
    population_label,
    ratio_of_means,
)


def by_population(paths: "xr.Dataset", points: ShootingPoints) -> tuple[Array, Array, Array]:
    """Each one's flux, its time on reactive paths, and its weight of the two states."""
    n, n_shots = points.samples.n_populations, paths["n_shots"].values.sum()
    labels = [population_label(int(paths.attrs["seed"]), index) for index in range(n)]
    member = paths["population"].values == np.array(labels)[:, None]
    weights, duration = np.exp(paths["log_weight"].values), paths["duration"].values
    flux = n * (member @ weights) / (2 * n_shots)
    time = n * (member @ (weights * duration)) / (2 * n_shots)
    if (influence := points.samples.influence) is not None:
        moved = points.chance @ influence
        flux, time = flux + flux.sum() * moved, time + time.sum() * moved
    return flux, time, points.at_rest + time


def swapped_share(paths: "xr.Dataset") -> float:
    """The share of the flux whose paths begin or end as another system than the user's."""
    if "is_intact" not in paths:
        return 0.0
    return float(np.asarray(normalised_weights(paths)) @ (paths["is_intact"].values == 0))


def shared_errors(paths: "xr.Dataset", work: Groundwork) -> dict[str, float]:
    """The relative errors that all populations have in common, by rate."""
    of_all = of_the_flux = math.hypot(work.step.error, swapped_share(paths))
    # Where it is the frames that were tested, their scatter is already in the error.
    if work.balance and not work.balance.weights_were_tested:
        of_the_flux = math.hypot(of_all, np.expm1(work.balance.possible_energy_shift))
    kappa = work.transmission
    of_a_rate = math.hypot(of_the_flux, kappa.error if kappa else 0.0)
    errors = {"frequency": of_the_flux, "rate": of_a_rate, "reverse_rate": of_a_rate}
    return errors | {"mean_duration": of_all}


@np.errstate(all="ignore")
def estimate(paths: "xr.Dataset", work: Groundwork) -> dict[str, float]:
    """The rates that need a state whose weight is NaN are NaN."""
    kappa = work.transmission
    flux, time, (reactant, product) = by_population(paths, work.points)
    weights, n_shots = np.exp(paths["log_weight"].values), paths["n_shots"].values.sum()
    lasting = flux * (kappa.value if kappa else 1.0)
    estimates = {
        "frequency": ratio_of_means(flux, reactant + product),
        "rate": ratio_of_means(lasting, reactant),
        "reverse_rate": ratio_of_means(lasting, product),
        "mean_duration": ratio_of_means(time, flux),
    }
    values, errors = ({name: pair[i] for name, pair in estimates.items()} for i in (0, 1))
    # The populations' scatter can fall below that of the shots alone only by chance.
    counting = np.sqrt(1 / effective_size(weights) - 1 / n_shots)
    for name in ("frequency", "rate", "reverse_rate"):
        errors[name] = np.maximum(errors[name], counting * values[name])
    shared = shared_errors(paths, work)
    return with_errors(values, {k: np.hypot(errors[k], shared[k] * values[k]) for k in RATES})
