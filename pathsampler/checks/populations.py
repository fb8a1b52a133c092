"""Whether independent populations agree, which is all that shows their errors."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.checks.base import Finding, Verdict, fault
from pathsampler.results.weights import effective_size, families, normalised_weights

_MOST_ERROR = 0.3  # of a rate, or in a log density
_EVEN_ENOUGH = 0.5  # the effective share of the populations
_FEWEST, _FEWEST_EACH = 4, 3  # populations; and paths in each, on average


def judge(paths: "xr.Dataset", remedy: str) -> Iterator[Finding]:
    if "population" not in paths:
        return
    shares = np.bincount(np.asarray(families(paths)), normalised_weights(paths))
    n = max(paths.attrs.get("n_populations", 0), len(shares))
    if n < _FEWEST or paths.sizes["path"] < _FEWEST_EACH * n:
        wanted = _FEWEST * paths.attrs["block_size"] if n < _FEWEST else _FEWEST_EACH * n
        advice = (
            f"Ask for at least {wanted} paths; fewer cannot show whether the populations agree."
        )
        yield Finding("populations", "too few paths to compare them", Verdict.UNCHECKED, advice)
        return
    error, carrying = _largest_error(paths), effective_size(shares)
    figures = f"{carrying:.1f} of {n} carry the weight" + f"; error {error:.0%}" * bool(error)
    if carrying < _EVEN_ENOUGH * n or error > _MOST_ERROR:
        advice = f"Independent populations disagree ({figures}). {remedy[:1].upper()}{remedy[1:]}."
        yield fault("populations", advice, f"disagree ({figures})")
    else:
        yield Finding("populations", f"agree ({figures})")


def _largest_error(paths: "xr.Dataset") -> float:
    errors = [paths[f"{k}_error"] / paths[k] for k in ("frequency", "rate") if k in paths]
    errors += [paths[k] for k in ("log_transition_density_error",) if k in paths]
    return max((float(np.nan_to_num(error.values).max()) for error in errors), default=0.0)
