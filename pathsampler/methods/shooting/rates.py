"""The rates, and their errors from the scatter between populations."""

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.rates import with_errors
from pathsampler.results.weights import allowance, effective_size, population_label


@np.errstate(all="ignore")
def estimate(paths: "xr.Dataset", product_share: Array) -> dict[str, float]:
    """`product_share` has a value for each population. If they are NaN, so are the rates."""
    n, n_shots = len(product_share), paths["n_shots"].values.sum()
    labels = [population_label(int(paths.attrs["seed"]), index) for index in range(n)]
    member = paths["population"].values == np.array(labels)[:, None]
    weights, duration = np.exp(paths["log_weight"].values), paths["duration"].values
    # Each population's own estimates. All get the same share of the shots.
    flux = n * (member @ weights) / (2 * n_shots)
    time = n * (member @ (weights * duration)) / (2 * n_shots)
    estimates = {
        "frequency": _ratio(flux, np.where(np.isnan(product_share), np.nan, 1.0)),
        "rate": _ratio(flux, 1 - product_share),
        "reverse_rate": _ratio(flux, product_share),
        "mean_duration": _ratio(time, flux),
    }
    values, errors = ({name: pair[i] for name, pair in estimates.items()} for i in (0, 1))
    # The populations' scatter can fall below that of the shots alone only by chance.
    counting = np.sqrt(1 / effective_size(weights) - 1 / n_shots)
    for name in ("frequency", "rate", "reverse_rate"):
        errors[name] = np.maximum(errors[name], counting * values[name])
    return with_errors(values, errors)


def _ratio(above: Array, below: Array) -> tuple[float, float]:
    """The ratio of two means over the populations, and its standard error."""
    value, n = above.mean() / below.mean(), len(above)
    error = np.std(above - value * below, ddof=1) / below.mean() / np.sqrt(n)
    return float(value), float(error * allowance(n))
