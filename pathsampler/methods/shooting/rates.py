"""The rates. Their errors come from the scatter between populations, and from the time step."""

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.rates import RATES, with_errors
from pathsampler.results.weights import effective_size, population_label, ratio_of_means


def by_population(paths: "xr.Dataset", at_rest: Array) -> tuple[Array, Array, Array]:
    """Each one's flux, its time on reactive paths, and its weight of the two states."""
    n, n_shots = at_rest.shape[1], paths["n_shots"].values.sum()
    labels = [population_label(int(paths.attrs["seed"]), index) for index in range(n)]
    member = paths["population"].values == np.array(labels)[:, None]
    weights, duration = np.exp(paths["log_weight"].values), paths["duration"].values
    # All get the same share of the shots.
    flux = n * (member @ weights) / (2 * n_shots)
    time = n * (member @ (weights * duration)) / (2 * n_shots)
    return flux, time, at_rest + time


@np.errstate(all="ignore")
def estimate(paths: "xr.Dataset", at_rest: Array, step_error: float) -> dict[str, float]:
    """`at_rest` has shape (2, population). The rates that need a state that is NaN are NaN."""
    flux, time, (reactant, product) = by_population(paths, at_rest)
    weights, n_shots = np.exp(paths["log_weight"].values), paths["n_shots"].values.sum()
    estimates = {
        "frequency": ratio_of_means(flux, reactant + product),
        "rate": ratio_of_means(flux, reactant),
        "reverse_rate": ratio_of_means(flux, product),
        "mean_duration": ratio_of_means(time, flux),
    }
    values, errors = ({name: pair[i] for name, pair in estimates.items()} for i in (0, 1))
    # The populations' scatter can fall below that of the shots alone only by chance.
    counting = np.sqrt(1 / effective_size(weights) - 1 / n_shots)
    for name in ("frequency", "rate", "reverse_rate"):
        errors[name] = np.maximum(errors[name], counting * values[name])
    return with_errors(values, {k: np.hypot(errors[k], step_error * values[k]) for k in RATES})
