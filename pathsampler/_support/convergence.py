"""Judging a group of chains from a few slow features of their paths."""

from typing import NamedTuple

import numpy as np

from pathsampler._support.validate import Array

WINDOW = 24  # moves
_R_HAT = 1.1


class Assessment(NamedTuple):
    r_hat: float
    converged: bool
    separate_channels: bool


def assess(trace: Array, chances: Array) -> Assessment:
    """`trace` has shape (move, chain, feature), and `chances` of acceptance (move, chain)."""
    n_moves, n_chains = chances.shape
    if n_moves < 4:
        return Assessment(np.inf, False, False)
    # A feature that no path can change (A, on a flat potential) says nothing.
    trace = trace[..., np.ptp(trace, axis=(0, 1)) > 1e-9 * np.abs(trace).max(axis=(0, 1))]
    within = trace.var(axis=0).mean(axis=0) + 1e-300
    between = trace.mean(axis=0).var(axis=0, ddof=1)
    r_hat = np.sqrt((within + between) / (within * n_moves / (n_moves - 1)))
    # Chains that start alike can agree with each other while they all still drift.
    change = trace[n_moves // 2 :].mean(axis=0) - trace[: n_moves // 2].mean(axis=0)
    noise = change.std(axis=0, ddof=1) / np.sqrt(n_chains)
    steady = (np.abs(change.mean(axis=0)) < np.maximum(3.5 * noise, 0.2 * np.sqrt(within))).all()
    judged = n_moves >= WINDOW and chances.sum(axis=0).min() >= 4
    # Each chain has settled, and yet they disagree.
    worst = r_hat.argmax()
    settled = np.mean(change[:, worst] ** 2) < within[worst]
    converged = bool(judged and steady and r_hat[worst] < _R_HAT)
    separate = bool(judged and settled and r_hat[worst] > 1.5)
    return Assessment(float(r_hat[worst]), converged, separate)
