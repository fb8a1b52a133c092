"""The rigid motions that an energy ignores."""

import itertools

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler._support.rigid import superpose
from pathsampler.systems.base import Potential
from pathsampler.systems.space import AtomSpace, space_of
from pathsampler.systems.traits import traits_of

_STRAIGHT = 1e-4  # of its length: a molecule that is no wider is a rod, with one turn fewer


@attrs.frozen
class Rigid:
    """Of particles in 2 or 3 dimensions. With 0 there are none, and it is false."""

    dimensions: int = 0
    #: A periodic cell allows only shifts.
    turns: bool = True

    @classmethod
    def of(cls, potential: Potential, points: Array) -> "Rigid":
        """Those that keep the energy near `points`, shape (n, dof)."""
        rng, space = np.random.default_rng(0), space_of(potential)
        turns = not (isinstance(space, AtomSpace) and space.cell is not None)
        x = points + 0.02 * points.std() * rng.standard_normal(points.shape)
        for dimensions in (3,) if isinstance(space, AtomSpace) else (3, 2):
            if x.shape[1] % dimensions or x.shape[1] < 2 * dimensions:
                continue
            turn = scipy.stats.special_ortho_group.rvs(dimensions, random_state=rng)
            moved = x.reshape(len(x), -1, dimensions) @ (turn if turns else np.eye(dimensions))
            moved += points.std() * rng.random(dimensions)
            with np.errstate(all="ignore"):
                at_rest, before, after = map(potential.energy, (points, x, moved.reshape(x.shape)))
            slack = 1e-4 * np.abs(before - at_rest) + 10 * traits_of(potential).rounding * np.abs(
                before
            )
            if (np.abs(after - before) < slack).all():
                return cls(dimensions, turns)
        return cls()

    def __bool__(self) -> bool:
        return self.dimensions > 0

    def motions(self, x: Array, masses: Array | float = 1.0) -> Array:
        """At `x`, in mass-weighted coordinates: shape (dof, k).

        The columns are orthogonal. Their squared lengths are the whole mass, for a shift, and the
        principal moments of inertia.
        """
        if not self:
            return np.empty((len(x), 0))
        masses, units = masses * np.ones(len(x)), np.eye(self.dimensions)
        particles, weights = (each.reshape(-1, self.dimensions) for each in (x, masses))
        centred = particles - np.average(particles, axis=0, weights=weights)
        shifts = np.sqrt(masses)[:, None] * np.tile(units, (len(particles), 1))
        if not self.turns:
            return shifts
        planes = itertools.combinations(units, 2)
        turns = np.transpose(
            [(centred @ (np.outer(a, b) - np.outer(b, a))).ravel() for a, b in planes]
        )
        axes, sizes, _ = np.linalg.svd(np.sqrt(masses)[:, None] * turns, full_matrices=False)
        return np.hstack([shifts, (axes * sizes)[:, sizes > _STRAIGHT * sizes[0]]])

    def fitted(self, x: Array, target: Array) -> Array:
        """`x`, moved as near to `target` as these motions take it."""
        if not self:
            return x
        mobile, target = (each.reshape(-1, self.dimensions) for each in (x, target))
        return (
            superpose(mobile, target) if self.turns else mobile + (target - mobile).mean(0)
        ).ravel()
