"""A population that is led away from the known paths, to find a route that the coordinate hides.

A route may begin with its barrier, while a worse one first goes far at no cost. The interfaces then
pass the better one by, in every population alike, and no statistic of theirs can show it.
"""

import contextlib
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.errors import NonFinitePathError, ShotError
from pathsampler.reactions.splitting.basin import Basin
from pathsampler.reactions.splitting.population import Population, Track
from pathsampler.reactions.splitting.walk import Progress, Walk
from pathsampler.systems.space import nearest_shift

_TRACKS, _POINTS = 64, 64  # that are kept of a population
_NEGLIGIBLE = 0.02  # of the known flux; a search that has less left gives up
_PATIENCE = 30  # times the longest known path; a search that takes longer has found a trap
_AXES = 3  # of the paths' greatest spread; in more dimensions every point is far from every other
_FAR = 2.0  # times as far from the paths as they stray from each other


class Searched(NamedTuple):
    #: The search's paths, shape (path, point, dof), and its rate.
    routes: Array
    route_rate: float


class _Tube:
    """Where some paths go, shape (path, point, dof). An axis counts by its spread in the basin."""

    def __init__(self, x: Array, progress: Progress, basin: Basin) -> None:
        spread, self._progress = basin.spread[: x.shape[-1]], progress
        self._axes = np.diag(1 / np.where(spread > 0, spread, np.inf))
        points = self._placed(x).reshape(-1, len(spread))
        self._axes = self._axes @ np.linalg.svd(points, full_matrices=False)[2][:_AXES].T
        first, second = np.array_split(points := self._placed(x), 2)
        strays = scipy.spatial.KDTree(np.concatenate(first)).query(second)[0].max(axis=-1)
        self._width = _FAR * max(np.quantile(strays, 0.9), 1.0)
        self._tree = scipy.spatial.KDTree(np.concatenate(points))

    def _placed(self, x: Array) -> Array:
        return nearest_shift(x - self._progress.home, self._progress.periods) @ self._axes

    def distance(self, x: Array) -> Array:
        """From 0 on the paths to 1 for any point that is far from them."""
        found = self._tree.query(self._placed(x), distance_upper_bound=self._width)[0]
        return np.minimum(found / self._width, 1.0)

    def height(self, x: Array) -> Array:
        """It rises with the distance, and then with the progress."""
        distance = self.distance(x)
        return np.where(distance < 1, distance, 1 + np.maximum(self._progress(x), 0))


def search(walk: Walk, basin: Basin, known: Population, size: int) -> Searched:
    tracks = known.tracks(_TRACKS)
    tube = _Tube(_outlines(tracks), walk.progress, basin)
    patience = _PATIENCE * walk.stride * int(max(track.checks[-1] for track in tracks))
    search = Population(attrs.evolve(walk, guide=tube.height), basin, size)
    search.walk = attrs.evolve(search.walk, max_steps=min(walk.max_steps, patience))
    with contextlib.suppress(ShotError, NonFinitePathError):  # what it found until then counts
        for _ in search.climb():
            if search.at_stake < _NEGLIGIBLE * known.flux:
                break
    routes = _outlines(search.tracks(_TRACKS)) if search.flux else np.empty(0)
    return Searched(routes, search.flux / known.time)


def missed_rate(searched: Searched, x: Array, progress: Progress, basin: Basin) -> float:
    """What the search carries along routes that are far from the paths `x`, (path, point, dof)."""
    if not searched.route_rate or len(x) < 2:
        return 0.0
    is_far = (_Tube(x, progress, basin).distance(searched.routes) == 1).any(axis=-1)
    return searched.route_rate * float(is_far.mean())


def _outlines(tracks: list[Track]) -> Array:
    """Shape (track, point, dof)."""
    return np.array([x[np.linspace(0, len(x) - 1, _POINTS).astype(int)] for x, _ in tracks])
