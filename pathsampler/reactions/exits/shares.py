"""What one state's run has measured of its rate to each other state."""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.weights import allowance, families, normalised_weights

_UNSEEN = 3.0  # paths; with so many expected, there is none in one run of 20


class Row(NamedTuple):
    """Arrays have an entry for each target."""

    #: 0 where no path went; and an upper bound for such a rate.
    rate: Array
    bound: float
    #: Of the logarithms of the rates that are not 0.
    covariance: Array
    #: The rate back from all the others together, and its relative error; NaN if it is unknown.
    reverse_rate: float
    reverse_error: float
    mean_duration: Array
    mean_duration_error: Array


@np.errstate(all="ignore")
def row_of(run: "xr.Dataset", n_states: int) -> Row:
    """`run` is the result of the reaction from that state to any other."""
    weights, n = np.asarray(normalised_weights(run)), run.sizes["path"]
    family = np.arange(n) if (known := families(run)) is None else known
    by_target = weights * (run["target_label"].values == np.arange(n_states)[:, None])
    shares, durations = by_target.sum(axis=1), run["duration"].values
    within = by_target / shares[:, None]
    duration = within @ durations
    scatter = np.linalg.norm(_by_family(within * (durations - duration[:, None]), family), axis=1)
    error = np.fmax(scatter, duration * _relative_error(run, "mean_duration"))
    is_alone = np.count_nonzero(by_target, axis=1) == 1
    rate, reverse = (float(run.get(name, np.nan)) for name in ("rate", "reverse_rate"))
    return Row(
        rate=rate * shares,
        bound=rate * min(_UNSEEN / float(run["effective_sample_size"]), 1),
        covariance=_covariance(within[shares > 0], weights, family, _relative_error(run, "rate")),
        reverse_rate=reverse,
        reverse_error=_relative_error(run, "reverse_rate"),
        mean_duration=duration,
        mean_duration_error=np.where(is_alone, duration, error),
    )


def _covariance(within: Array, weights: Array, family: np.ndarray, of_the_total: float) -> Array:
    """`within` has each path's weight among those to each target, shape (target, path)."""
    of_the_shares = _by_family(within - weights, family)
    # A population that finds more flux finds it for one target, so shares and total err together.
    of_the_flux = _by_family(weights[None], family)[0]
    of_the_flux -= of_the_flux.mean()
    of_the_flux *= min(of_the_total / (np.linalg.norm(of_the_flux) or 1.0), 1)
    together = of_the_shares + of_the_flux
    rest = max(of_the_total**2 - of_the_flux @ of_the_flux, 0)
    # The populations' scatter can fall below that of the paths alone only by chance.
    lacking = np.square(within - weights).sum(axis=1) - np.square(of_the_shares).sum(axis=1)
    return together @ together.T + rest + np.diag(lacking.clip(min=0) + 1e-6)


def _by_family(values: Array, family: np.ndarray) -> Array:
    """Sums over each family's paths, scaled so that their squares add up to a variance."""
    n = family.max() + 1
    sums = np.array([np.bincount(family, row) for row in values])
    return sums * allowance(n) * np.sqrt(n / max(n - 1, 1))


def _relative_error(run: "xr.Dataset", name: str) -> float:
    """0 if the method gives none."""
    return float(np.nan_to_num(run.get(f"{name}_error", 0.0) / run.get(name, np.nan)))
