"""Cutting a user's runs into blocks of time, which serve as independent populations.

Each of several whole runs covers the reaction. Umbrella windows each cover a little of it, so a
block takes a stretch of every window. Their weights were fitted to all the frames together, and
the error of that fit is no less than that of the frames: `Blocks.influence` carries it.
"""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array

_BLOCKS, _BLOCKS_OF_WINDOWS = 16, 10
_BINS_PER_RUN, _FRAMES_PER_BIN = 8, 20
_MOST_OF_A_WINDOW = 0.6  # the share of the bins that it covers


class Blocks(NamedTuple):
    #: For each frame: its weight, on one scale for all; its block; and its run, from 0.
    weight: Array
    population: np.ndarray
    run: np.ndarray
    #: For windows: a frame's weight counts so much more in each block, shape (bin, block), since
    #: that block's frames alone would have joined the windows otherwise. Each row adds up to 0.
    influence: Array | None = None
    bin: np.ndarray | None = None


def blocks_of(log_weight: Array, labels: np.ndarray | None, s: Array | None = None) -> Blocks:
    """If the runs may be windows, `s` has the coordinates that those lie along: (frame, k)."""
    run = np.unique(np.zeros(len(log_weight)) if labels is None else labels, return_inverse=True)[1]
    n_runs = run.max() + 1
    if s is not None and _are_windows(run, bins := _bins(s, _BINS_PER_RUN * n_runs)):
        block, weight = stretches(run, _BLOCKS_OF_WINDOWS), np.exp(log_weight - log_weight.max())
        return Blocks(weight, block, run, _influence(run, block, bins), bins)
    # Whole runs count alike. If they are few, each is cut.
    highest, n_each = np.full(n_runs, -np.inf), 1 if n_runs >= _BLOCKS / 2 else _BLOCKS // n_runs
    np.maximum.at(highest, run, log_weight)
    if not np.isfinite(highest).all():
        raise ValueError("A run's log_weight is −inf for all its frames; leave that run out.")
    weight = np.exp(log_weight - highest[run])
    population = np.unique(n_each * run + stretches(run, n_each), return_inverse=True)[1]
    return Blocks(weight / np.bincount(run, weight)[run], population, run)


def stretches(run: np.ndarray, n: int) -> np.ndarray:
    """Each frame's number among `n` equal stretches of its own run."""
    order, sizes = run.argsort(kind="stable"), np.bincount(run)
    place = np.empty(len(order), dtype=int)
    place[order] = np.arange(len(order)) - (sizes.cumsum() - sizes).repeat(sizes)
    return n * place // sizes[run]


def _are_windows(run: np.ndarray, bins: np.ndarray) -> bool:
    counts = _table(run, bins)
    covered = np.count_nonzero(counts, axis=1) / counts.sum(axis=1).clip(max=counts.shape[1])
    return bool(np.median(covered) < _MOST_OF_A_WINDOW)


def _bins(s: Array, most: int) -> np.ndarray:
    """Each frame's, from 0. They hold about as many frames each."""
    n = max(round(min(most, len(s) / _FRAMES_PER_BIN) ** (1 / s.shape[1])), 1)
    edges = np.quantile(s, np.arange(1, n) / n, axis=0).T
    index = [own.searchsorted(values) for own, values in zip(edges, s.T, strict=True)]
    return np.unique(np.ravel_multi_index(index, [n] * len(index)), return_inverse=True)[1]


def _influence(run: np.ndarray, block: np.ndarray, bins: np.ndarray) -> Array:
    """One step of Newton's method on the equations of WHAM, with each block's frames for all."""
    in_run, in_block, own = (_table(*pair) for pair in ((run, bins), (bins, block), (run, block)))
    origin = in_run / in_run.sum(axis=0)  # the chance that a frame in a bin came from each run
    hessian = np.diag(in_run.sum(axis=1) * (1 + 1e-9)) - origin @ in_run.T
    return origin.T @ np.linalg.solve(hessian, origin @ in_block - own)


def _table(rows: np.ndarray, columns: np.ndarray) -> Array:
    shape = rows.max() + 1, columns.max() + 1
    counts = np.bincount(rows * shape[1] + columns, None, shape[0] * shape[1])
    return counts.reshape(shape).astype(float)
