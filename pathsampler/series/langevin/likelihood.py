"""The fit at one lag.

It maximises the Gaussian likelihood of the moves, with the mean and variance that the model gives
them. That is consistent even where the moves are not Gaussian, since both moments are exact.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.series.langevin.moments import Lattice, Moments
from pathsampler.series.langevin.moves import Moves
from pathsampler.series.langevin.splines import Splines

_MOST_ITERATIONS = 25
_CONVERGED = 0.2  # a gain in the log likelihood, for each coefficient, that leaves next to none
# Standard deviations of the coefficients of βF and of ln D about their start. They matter only
# where the data say nothing: for the zero of F, and for a coordinate that has relaxed in the lag.
_ENERGY_RANGE, _DIFFUSION_RANGE = 300.0, 5.0
_LEAST_STIFFNESS = 0.01, 3.0, 3.0  # the weights of the penalties on βF, and on each ln D
_DAMPINGS = 0.0, *np.geomspace(0.1, 1e7, 9)  # Levenberg's
_LONGEST_STEP = 1.5  # in ln D


class Fit(NamedTuple):
    coefficients: Array
    #: The weight of each spline's penalty.
    stiffness: Array
    covariance: Array
    #: Each block's pull on the coefficients, shape (block, size). Their scatter gives an error
    #: that assumes nothing of the model.
    influence: Array


@attrs.frozen(slots=False, eq=False)
class Likelihood:
    splines: Splines
    lattices: Sequence[Lattice]
    moves: Sequence[Moves]
    time: float
    #: The coefficients of free diffusion.
    prior: Array
    #: The most weight that each spline's penalty may have.
    stiffest: Array

    @cached_property
    def _pooled(self) -> list[Moves]:
        return [moves.pooled() for moves in self.moves]

    def maximised(self, start: Array, stiffness: Array) -> Fit:
        """By Fisher scoring. The penalties' weights follow the marginal likelihood as it goes."""
        coefficients, gain = start, np.inf
        for _ in range(_MOST_ITERATIONS):
            scores, information = self._scores(coefficients)
            score = scores.sum(axis=0)
            step = self._step(coefficients, score, information, stiffness)[0]
            # Far from the maximum, the quadratic that the weights are chosen by is too wrong.
            if is_near := min(gain, step @ score / 2) < self.splines.size:
                stiffness = self._smoothness(coefficients, score, information, stiffness)
            coefficients, gain = self._improved(coefficients, score, information, stiffness)
            if is_near and gain < _CONVERGED * self.splines.size:
                break
        covariance: np.ndarray = np.linalg.inv(information + self._penalty(stiffness))
        return Fit(coefficients, stiffness, covariance, self._centred(scores) @ covariance)

    def _improved(
        self, coefficients: Array, score: Array, information: Array, stiffness: Array
    ) -> tuple[Array, float]:
        """After a step, and its gain. Damping holds back what few frames determine, as an edge."""
        before, of_diffusion = self._cost(coefficients, stiffness), self.splines.slices[1].start
        for damping in _DAMPINGS:
            damped = information + damping * np.eye(len(score))
            step = self._step(coefficients, score, damped, stiffness)[0]
            if np.abs(step[of_diffusion:]).max() > _LONGEST_STEP:
                continue
            if (gain := before - self._cost(coefficients + step, stiffness)) > 0:
                return coefficients + step, gain
        return coefficients, 0.0

    def _predicted(self, coefficients: Array, with_slopes: bool) -> list[Moments]:
        found = []
        for lattice, moves in zip(self.lattices, self.moves, strict=True):
            exact = lattice.moments(coefficients, self.time, with_slopes)
            moments = Moments(*(lattice.at(values, moves.offset) for values in exact))
            # Beside a wall, differences can give too little.
            least = 0.05 * np.abs(np.median(moments.variance, axis=0))
            found.append(moments._replace(variance=np.maximum(moments.variance, least)))
        return found

    @np.errstate(all="ignore")
    def _cost(self, coefficients: Array, stiffness: Array) -> float:
        """Minus the log of the penalised likelihood."""
        total = (coefficients - self.prior) @ self._penalty(stiffness) @ (coefficients - self.prior)
        for moves, moments in zip(self._pooled, self._predicted(coefficients, False), strict=True):
            count, variance = moves.number[..., None], moments.variance
            total += np.sum(count * np.log(variance) + _misses(moves, moments)[1] / variance)
        return float(total) / 2

    def _scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each block's gradient of the log likelihood; and the Fisher information."""
        scores, information = [], np.zeros((self.splines.size,) * 2)
        predicted = self._predicted(coefficients, True)
        for lattice, moves, moments in zip(self.lattices, self.moves, predicted, strict=True):
            count, variance, used = moves.number[..., None], moments.variance, lattice.used
            miss, square_miss = _misses(moves, moments)
            own = np.zeros((len(count), self.splines.size))
            for residual, weight, slopes in (
                (miss, 1 / variance, moments.d_mean),
                (square_miss - count * variance, 0.5 / variance**2, moments.d_variance),
            ):
                own[:, used] += np.tensordot(residual * weight, slopes, 2)
                scaled = np.sqrt(count.sum(axis=0) * weight)[..., None] * slopes
                rows = scaled.reshape(-1, len(used))
                information[np.ix_(used, used)] += rows.T @ rows
            scores.append(own)
        return np.vstack(scores), information

    def _centred(self, scores: Array) -> Array:
        """Each block's, less the mean of its window's."""
        ends = np.cumsum([len(moves.number) for moves in self.moves])[:-1]
        windows = np.split(scores, ends)
        return np.vstack([(k - k.mean(axis=0)) / np.sqrt(1 - 1 / len(k)) for k in windows])

    def _penalty(self, stiffness: Array) -> Array:
        ranges = [_ENERGY_RANGE, *[_DIFFUSION_RANGE] * (len(stiffness) - 1)]
        each = zip(self.splines.each, stiffness, ranges, strict=True)
        return scipy.linalg.block_diag(*(w * k.penalty + np.eye(k.size) / r**2 for k, w, r in each))

    def _step(
        self, coefficients: Array, score: Array, information: Array, stiffness: Array
    ) -> tuple[Array, Array]:
        penalty = self._penalty(stiffness)
        covariance: np.ndarray = np.linalg.inv(information + penalty)
        return covariance @ (score - penalty @ (coefficients - self.prior)), covariance

    def _smoothness(
        self, coefficients: Array, score: Array, information: Array, stiffness: Array
    ) -> Array:
        """By the update of Wood and Fasiolo (Biometrics 73, 1071, 2017)."""
        for _ in range(8):
            step, covariance = self._step(coefficients, score, information, stiffness)
            best, updated = coefficients + step, []
            for spline, own, old in zip(
                self.splines.each, self.splines.slices, stiffness, strict=True
            ):
                n_free = spline.rank - old * np.sum(covariance[own, own] * spline.penalty)
                updated.append(n_free / max(best[own] @ spline.penalty @ best[own], 1e-12))
            stiffness = np.clip(updated, _LEAST_STIFFNESS[: len(updated)], self.stiffest)
        return stiffness


def _misses(moves: Moves, moments: Moments) -> tuple[Array, Array]:
    """The sums of the moves' distances from the predicted mean, and of their squares."""
    miss = moves.total - moves.number[..., None] * moments.mean
    return miss, moves.total_square - moments.mean * (moves.total + miss)
