"""What a harmonic rate leaves out: the true shape of the well and the saddle, and low friction.

Energies are in kT, and lengths are weighted by the mass. `is_costly` makes the scans coarse.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pathsampler._support import Array, scipy

#: The energy above a stationary point, from shifts of shape (n, dof) to shape (n,).
Rise: TypeAlias = Callable[[Array], Array]

_OVER_A_RIDGE = 0.5  # kT that a ray has fallen; what lies past there is another basin
# Where a ray is looked at, in widths of a Gaussian's shell from that shell.
_SHELLS = {False: np.sinh(np.linspace(-4.2, 3, 81)), True: np.array([-1.5, 0, 1.5])}
# And a swing, in distances from the saddle to the minimum.
_SWING = {False: np.sinh(np.linspace(0, 3.2, 1500)), True: np.linspace(0, 2.5, 24)}


def directions(dof: int, is_costly: bool) -> Array:
    """Random ones, shape (n, dof). Using the same at two points cancels most of their noise."""
    return np.random.default_rng(0).standard_normal((24 if is_costly else 128, dof))


def true_volumes(
    rise: Rise, curvatures: Array, modes: Array, draws: Array, is_costly: bool
) -> Array:
    """∫exp(−U) over the span of these modes, over its harmonic value. Shape (draw,).

    Each estimate integrates along one line, which is drawn evenly once the harmonic well is scaled
    to a sphere. Their mean is exact.
    """
    if not (n := len(curvatures)):
        return np.ones(len(draws))
    units = draws[: len(draws) if n > 1 else 1] @ modes
    rays = units / np.linalg.norm(units, axis=1, keepdims=True) / np.sqrt(curvatures) @ modes.T
    log_r = np.log(n) / 2 + _SHELLS[is_costly] / np.sqrt(2 * n)
    log_shell, r = n * log_r + np.log(np.gradient(log_r)), np.exp(log_r)
    energy = np.nan_to_num([rise(radius * np.vstack([rays, -rays])) for radius in r], nan=np.inf)
    has_fallen = energy < np.maximum.accumulate(energy) - _OVER_A_RIDGE
    energy[np.logical_or.accumulate(has_fallen)] = np.inf
    true = scipy.special.logsumexp(log_shell[:, None] - energy, axis=0)
    ratios = np.exp(true - scipy.special.logsumexp(log_shell - r**2 / 2))
    return np.resize(ratios.reshape(2, -1).mean(axis=0), len(draws))


def depopulation(rise: Rise, to_the_well: Array, collision_rate: float, is_costly: bool) -> float:
    """The factor on the rate for a particle that keeps its energy from one swing to the next.

    It swings on the line through the saddle and the minimum, which lies `to_the_well` from there
    (Mel'nikov and Meshkov, J. Chem. Phys. 85, 1018, 1986). A second well takes its share.
    """
    near, far = (collision_rate * _action(rise, k * to_the_well, is_costly) for k in (1, -1))
    return _of_one_well(near) * _of_one_well(far) / _of_one_well(near + far)


def _action(rise: Rise, way: Array, is_costly: bool) -> float:
    """∮p dx of a swing from the saddle. It is the mean over the last few kT that are climbed."""
    places = _SWING[is_costly]
    depth = -np.nan_to_num(rise(places[:, None] * way), nan=np.inf)
    has_turned = (depth < 0) & (np.maximum.accumulate(depth) > 1)
    depth = np.where(np.logical_or.accumulate(has_turned), 0.0, depth)
    if not (deepest := depth.max()) > 1:
        return np.inf
    short = np.linspace(0, min(deepest, 12), 61)[:-1]  # of the saddle's energy
    short += short[1] / 2
    momenta = np.sqrt(2 * (depth - short[:, None]).clip(0))
    actions = 2 * np.linalg.norm(way) * momenta @ np.gradient(places)
    weights = np.exp(-short) * np.expm1(short - deepest) ** 2
    return float(weights.sum() / np.sum(weights / actions))


def _of_one_well(loss: float) -> float:
    """`loss` is the energy that the collisions take in one swing."""

    def integrand(angle: float) -> float:
        return np.log(-np.expm1(-loss / 4 / np.cos(angle) ** 2))

    return float(np.exp(2 / np.pi * scipy.integrate.quad(integrand, 0, np.pi / 2)[0]))
