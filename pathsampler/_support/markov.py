"""Markov jump processes, by state reduction (Grassmann, Taksar and Heyman, Oper. Res. 33, 1985).

It subtracts nothing, so rates may lie any number of orders of magnitude apart. `rates` has shape
(state, state), from row to column, and its diagonal is ignored.
"""

import numpy as np

from pathsampler._support.validate import Array


def reachable(rates: Array) -> np.ndarray:
    """Whether any chain of jumps leads from each state to each, itself included."""
    leads = (rates > 0) | np.eye(len(rates), dtype=bool)
    for via in range(len(rates)):
        leads |= leads[:, [via]] & leads[via]
    return leads


def stationary(rates: Array) -> Array:
    """The share of the time in each state; NaN if that depends on the start."""
    lasting = reachable(rates).all(axis=0)
    if not lasting.any():
        return np.full(len(rates), np.nan)
    kept, shares = rates[lasting][:, lasting].astype(float), np.ones(lasting.sum())
    for last in range(len(kept) - 1, 0, -1):
        kept[:last, last] /= kept[last, :last].sum()
        kept[:last, :last] += np.outer(kept[:last, last], kept[last, :last])
    for state in range(1, len(kept)):
        shares[state] = shares[:state] @ kept[:state, state]
    everywhere = np.zeros(len(rates))
    everywhere[lasting] = shares / shares.sum()
    return everywhere


def passage_time(rates: Array, source: int, target: int) -> float:
    """The mean time from `source` until `target` is first reached; infinite if it may never be."""
    rates, time = rates.astype(float), np.ones(len(rates))
    rates[target] = 0
    leads = reachable(rates)
    if not leads[leads[source], target].all():
        return np.inf
    for via in np.setdiff1d(np.flatnonzero(leads[source]), [source, target]):
        rates[via, via] = 0
        visits = rates[:, via] / rates[via].sum()
        time += visits * time[via]
        rates += np.outer(visits, rates[via])
        rates[:, via] = 0
    return float(time[source] / rates[source, target])
