"""Logistic regression of the shots' outcomes on some candidates.

Each candidate brings a slope, bumps along itself, and bumps over it and those before it. So a model
holds every model of its first candidates, the likelihood is concave, and a fit has one answer.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy, sklearn
from pathsampler.geometry.fitted import Features, Surface, bumps

_BUMPS_ALONG, _BUMPS_OVER = 8, 36
_WIDTH = 1.5  # of a bump, over the distance to its neighbours
_SLOPE = 10.0  # in logits, that is expected before any shot; and of a bump's height, 1
_LEAST_NEED = 2.0  # a bump's squared height over its variance: Akaike's criterion
_FOLDS = 3


@attrs.frozen(slots=False, eq=False)
class Trials:
    """Points, and how the shots from them ended."""

    #: Of every candidate, shape (point, candidate).
    values: Array
    periods: Array
    #: Shape (point,): how many shots there were, and how many reached the product.
    n_shots: np.ndarray
    reached: np.ndarray
    _scores: dict[tuple[int, ...], Array] = attrs.field(factory=dict, init=False)
    _placed: dict[tuple[int, ...], Array] = attrs.field(factory=dict, init=False)

    def with_more(self, values: Array, n_shots: int, committor: Array) -> "Trials":
        return Trials(
            np.vstack([self.values, values]),
            self.periods,
            np.append(self.n_shots, np.full(len(values), n_shots)),
            np.append(self.reached, np.rint(n_shots * committor)),
        )

    def fit(self, chosen: Sequence[int]) -> Surface:
        """The logit of the committor, from all the shots, with only the bumps that they need."""
        design, rows, n_slopes = self._design(chosen), np.arange(len(self.values)), 2 * len(chosen)
        kept = self._pruned(design, *self._regress(design, rows), n_slopes)
        offset, weights = self._regress(design[:, kept], rows)
        slopes, heights = np.split(weights, [n_slopes])
        centres, sharpness = self._bumps(chosen)[:, kept[n_slopes:] - n_slopes]
        return Surface(
            self._features[list(chosen)], offset, _SLOPE * slopes, centres, sharpness, heights
        )

    def gain(self, chosen: Sequence[int], over: Sequence[int]) -> tuple[float, float]:
        """How much better one choice predicts held-out shots, in nats per shot; and the error."""
        gains = self._held_out(tuple(chosen)) - self._held_out(tuple(over))
        total = self.n_shots.sum()
        return gains.sum() / total, gains.std() * np.sqrt(len(gains)) / total

    def _held_out(self, chosen: tuple[int, ...]) -> Array:
        """The log likelihood of each point's shots, under a fit that has not seen them."""
        if chosen not in self._scores:
            design, logit = self._design(chosen), np.empty(len(self.values))
            fold = np.arange(len(logit)) % _FOLDS
            for k in range(_FOLDS):
                offset, weights = self._regress(design, np.flatnonzero(fold != k))
                logit[fold == k] = offset + design[fold == k] @ weights
            self._scores[chosen] = self.reached * logit - self.n_shots * np.logaddexp(0, logit)
        return self._scores[chosen]

    def _regress(self, design: Array, rows: np.ndarray) -> tuple[float, Array]:
        counts = np.concatenate([self.reached[rows], (self.n_shots - self.reached)[rows]])
        outcome, rows, seen = np.repeat([1, 0], len(rows)), np.tile(rows, 2), counts > 0
        if not design.shape[1]:
            return float(scipy.special.logit(outcome @ counts / counts.sum())), np.empty(0)
        model: Any = sklearn.linear_model.LogisticRegression(solver="newton-cholesky")
        model.fit(design[rows[seen]], outcome[seen], counts[seen])
        return float(model.intercept_[0]), model.coef_[0]

    def _pruned(self, design: Array, offset: float, weights: Array, n_slopes: int) -> np.ndarray:
        """The columns that stay, if the least needed bump is dropped until the rest are needed.

        A bump costs time in every step of a later run, and OpenMM compiles many very slowly.
        """
        q = scipy.special.expit(offset + design @ weights)
        information = self.n_shots * q * (1 - q)
        centred = design - information @ design / information.sum()
        covariance = np.linalg.inv(centred.T * information @ centred + np.eye(len(weights)))
        left = list(range(n_slopes, len(weights)))
        while left:
            needs = weights[left] ** 2 / covariance.diagonal()[left]
            if needs.min() > _LEAST_NEED:
                break
            # The other weights, given that this one is 0.
            column = covariance[:, k := left.pop(needs.argmin())]
            weights = weights - column * weights[k] / column[k]
            covariance = covariance - np.outer(column, column) / column[k]
        return np.array([*range(n_slopes), *left], dtype=int)

    @cached_property
    def _features(self) -> Features:
        return Features.of(self.values, self.periods)

    def _z(self, chosen: Sequence[int]) -> Array:
        some = list(chosen)
        return self._features[some](self.values[:, some]).reshape(len(self.values), 2 * len(some))

    def _design(self, chosen: Sequence[int]) -> Array:
        """Scaled so that the library's penalty, a unit Gaussian on each weight, is the prior."""
        z = self._z(chosen)
        return np.hstack([_SLOPE * z, bumps(z, *self._bumps(chosen))])

    def _bumps(self, chosen: Sequence[int]) -> Array:
        """The centres and the sharpness, shape (2, bump, feature)."""
        n = len(chosen)
        spans = [(i, i + 1) for i in range(n)] + [(0, i + 1) for i in range(1, n)]
        groups = [np.empty((2, 0, 2 * n))]
        for first, end in spans:
            own = self._place(tuple(chosen[first:end]))
            groups.append(np.pad(own, [(0, 0), (0, 0), (2 * first, 2 * (n - end))]))
        return np.concatenate(groups, axis=1)

    def _place(self, some: tuple[int, ...]) -> Array:
        """Bumps over these candidates alone: close and narrow where the points are dense."""
        if some not in self._placed:
            z = np.unique(self._z(some).round(9), axis=0)
            n = min(_BUMPS_ALONG if len(some) == 1 else _BUMPS_OVER, len(z))
            centres = sklearn.cluster.KMeans(n, max_iter=8, random_state=0).fit(z).cluster_centers_
            gaps = np.sort(scipy.spatial.distance.cdist(centres, centres), axis=1)[:, 1:3]
            sharpness = 1 / (_WIDTH * gaps.mean(axis=1, keepdims=True)) ** 2
            self._placed[some] = np.array(np.broadcast_arrays(centres, sharpness))
        return self._placed[some]
