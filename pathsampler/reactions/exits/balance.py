r"""One rate matrix from the runs of all the states.

With detailed balance, k_ij = ν_ij / π_i with a symmetric ν. The logarithms of ν and π are fitted to
all that the runs measured, by generalised least squares. A pair is then as good as the better of
its two directions, and the misfit tells whether the runs agree.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, markov, scipy
from pathsampler.reactions.exits.shares import Row
from pathsampler.results.checks.base import Finding, fault
from pathsampler.results.networks import each_by_itself, propagated

_BY_CHANCE, _TOLERATED = (
    0.001,
    0.03,
)  # a misfit counts if it is so rare, and so large in a logarithm
_UNDETERMINED = 3.0  # the error of a logarithm, above which the runs do not tie a state to the rest
_MOST_OVER_THE_BOUND = 3.0  # nine paths are then expected, and none comes in one run of 8,000
_TOPIC = "forward and backward"


class Estimate(NamedTuple):
    #: Shape (source, target); and (variant, source, target), as `results.networks` has them.
    rate: Array
    variants: Array
    findings: Sequence[Finding] = ()


def as_measured(rows: Sequence[Row]) -> Estimate:
    rate = np.array([row.rate for row in rows])
    if not np.isfinite(rate).all():
        return Estimate(rate, rate[None])
    modes = np.linalg.cholesky(scipy.linalg.block_diag(*(row.covariance for row in rows))).T
    shifts = np.zeros((len(modes), *rate.shape))
    shifts[:, rate > 0] = modes
    bounds = np.array([[row.bound] for row in rows]) * _is_unseen(rate)
    return Estimate(rate, np.vstack([rate * np.exp(shifts), each_by_itself(rate, bounds)]))


def balanced(rows: Sequence[Row], names: Sequence[str]) -> Estimate:
    """Or as they were measured, if that leaves some state's population open."""
    if not np.isfinite([row.rate for row in rows]).all():
        return as_measured(rows)
    fit = _Fit(rows)
    found = scipy.optimize.least_squares(fit.residuals, fit.first_guess(), x_scale="jac")
    _, stiffness, directions = np.linalg.svd(found.jac, full_matrices=False)
    if len(stiffness) < len(found.x) or stiffness.min() < 1 / _UNDETERMINED / len(rows):
        return as_measured(rows)
    rate, modes = fit.rate(found.x), directions / stiffness[:, None]
    variants = [fit.rate(found.x + mode) for mode in modes]
    population, bound = markov.stationary(rate), np.array([row.bound for row in rows])
    for i, j in zip(*np.nonzero(np.triu(_is_unseen(rate))), strict=True):
        variants.append(variant := rate.copy())
        variant[[i, j], [j, i]] = np.min((population * bound)[[i, j]]) / population[[i, j]]
    errors = propagated(np.asarray, rate, np.array(variants[: len(modes)]))[1]
    least = rate / (1 + errors / np.where(rate > 0, rate, 1)) ** 2  # by two errors
    excess = least / bound[:, None] * (fit.measured == 0)
    return Estimate(rate, np.array(variants), list(_agreement(fit, found.x, excess, names)))


def _is_unseen(rate: Array) -> np.ndarray:
    return (rate == 0) & ~np.eye(len(rate), dtype=bool)


class _Fit:
    """The unknowns are ln π of each state, and then ln ν of each pair that some path joined."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.measured, self._n = np.array([row.rate for row in rows]), len(rows)
        self._is_seen = self.measured > 0
        self._pairs = np.nonzero(np.triu(self._is_seen | self._is_seen.T))
        reverse = np.array([row.reverse_rate for row in rows])
        self._weighed = np.flatnonzero(reverse > 0).tolist()
        self._reverse = reverse[self._weighed]
        #: The source and the target of each measurement. A reverse rate's source is −1.
        self.subjects: list[list[int]] = [
            *np.argwhere(self._is_seen).tolist(),
            *([-1, k] for k in self._weighed),
        ]
        blocks: list[Array | float] = [row.covariance for row in rows]
        blocks += [rows[k].reverse_error ** 2 + 1e-6 for k in self._weighed]
        self.covariance = scipy.linalg.block_diag(*blocks)
        self._whitening = np.linalg.inv(np.linalg.cholesky(self.covariance))

    def rate(self, unknowns: Array) -> Array:
        frequency = np.zeros((self._n, self._n))
        frequency[self._pairs] = np.exp(unknowns[self._n :])
        return (frequency + frequency.T) / np.exp(unknowns[: self._n, None])

    def misfits(self, unknowns: Array) -> Array:
        rate, population = self.rate(unknowns), np.exp(unknowns[: self._n])
        reverse = population * rate.sum(axis=1) / (population @ ~np.eye(self._n, dtype=bool))
        direct = rate[self._is_seen] / self.measured[self._is_seen]
        return np.log(np.append(direct, reverse[self._weighed] / self._reverse))

    def residuals(self, unknowns: Array) -> Array:
        """The last holds the populations' sum at 1."""
        total = scipy.special.logsumexp(unknowns[: self._n])
        return np.append(self._whitening @ self.misfits(unknowns), 1e3 * total)

    def first_guess(self) -> Array:
        """From the equations that are linear in the logarithms."""
        alone, is_two_way = np.eye(self._n), np.triu(self._is_seen & self._is_seen.T)
        (i, j), totals = np.nonzero(is_two_way), self.measured.sum(axis=1)[self._weighed]
        equations = np.vstack([alone[i] - alone[j], alone[self._weighed]])
        values = np.append(
            self.measured[j, i] / self.measured[i, j], 1 / (1 + totals / self._reverse)
        )
        population = scipy.special.softmax(np.linalg.lstsq(equations, np.log(values), None)[0])
        frequency = population[:, None] * self.measured
        return np.log(np.append(population, np.maximum(frequency, frequency.T)[self._pairs]))


def _agreement(
    fit: _Fit, unknowns: Array, excess: Array, names: Sequence[str]
) -> Iterator[Finding]:
    """`excess` is how far each rate that no path took lies over its upper bound."""
    misfits, residuals = fit.misfits(unknowns), fit.residuals(unknowns)
    n_checks = len(residuals) - len(unknowns)
    chance = scipy.special.chdtrc(n_checks, residuals @ residuals) if n_checks else 1.0
    if excess.max() > _MOST_OVER_THE_BOUND:
        source, target = divmod(int(excess.argmax()), len(names))
        seen = f"No path went from {names[source]!r} to {names[target]!r}, though many should have"
    elif chance < _BY_CHANCE and np.abs(misfits).max() > _TOLERATED:
        worst = int(np.argmax(misfits**2 / np.diag(fit.covariance)))
        (source, target), factor = fit.subjects[worst], np.exp(abs(misfits[worst]))
        way = f"from {names[source]!r} to" if source >= 0 else "into"
        seen = f"The flux {way} {names[target]!r} is off by a factor of {factor:.2g} or more"
    else:
        yield Finding(_TOPIC, f"agree (p = {chance:.2g})" if n_checks else "could not be compared")
        return
    advice = (
        f"{seen}, judged by the other states' runs. So one of the runs has missed a route, or is "
        "not at equilibrium. Give that state a coordinate that leads to all its neighbours, or "
        "raise walkers."
    )
    yield fault(_TOPIC, advice, "disagree")
