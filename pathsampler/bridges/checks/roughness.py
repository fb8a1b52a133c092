"""Whether the energy is smooth where the paths went.

A kink has an infinite Laplacian on a set that no step lands on, so V and the action ignore it. It
is found from the energy alone, on the segments between frames: along one that crosses it, second
differences have a spike. A running median removes a spike, and leaves slopes and steps as they
are, so a jump in the curvature, which is harmless, does not count.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.bridges.checks import noise
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.results.checks.base import FEWEST_FRAMES, Finding, Record, fault
from pathsampler.results.checks.derivatives import Derivatives
from pathsampler.systems.tabulated.potential import unsupported

_MOST_ROUGHNESS = 0.1  # in units of action, and so about the error in a log density
_POINTS_PER_STEP, _COARSER = 3, 4  # on the coarser of two spacings, and their ratio
_FEWEST_POINTS, _MOST_POINTS = 3, 24  # of those on a segment
_MOST_NUMBERS = 200_000  # coordinates of all the points together
_FEWEST_SEGMENTS = 24
_STANDS_OUT = 0.25  # of the median; a smooth peak in the curvature does not


@attrs.frozen
class Roughness(Record):
    #: The action that V misses: Dβ/2 times the jump in slope times the local time at the kink.
    roughness: float


def measure(run: BridgeRun) -> Roughness | None:
    if run.context.n_steps < FEWEST_FRAMES:
        return None
    context, bridge = run.context, run.problem
    x = run.sample[0]
    starts, segments = x[:, :-1].reshape(-1, bridge.dof), np.diff(x, axis=1).reshape(-1, bridge.dof)
    length = np.sqrt(np.mean(segments**2 / context.free_variance))  # in free steps
    if not length > 0:
        return Roughness(0.0)
    n_points = _COARSER * int(np.clip(_POINTS_PER_STEP * length, _FEWEST_POINTS, _MOST_POINTS))
    # Where frames are far apart, the first part of each segment must do.
    kept = min(1.0, _MOST_POINTS / length)
    fractions = kept * np.arange(-3 * _COARSER, n_points + 3 * _COARSER)[:, None, None] / n_points
    wanted = max(_MOST_NUMBERS // (bridge.dof * len(fractions)), _FEWEST_SEGMENTS)
    chosen = np.random.default_rng(0).permutation(len(starts))[:wanted]
    sharp = rounded = scatter = 0.0
    for some in np.array_split(chosen, 16):  # to bound the memory
        points = starts[some] + fractions * segments[some]
        on_a_wall = unsupported(bridge.potential, points.reshape(-1, bridge.dof))  # judged apart
        energies = context.potential.energy(points[:, ~on_a_wall.reshape(len(points), -1).any(0)])
        margin = 3 * (_COARSER - 1)
        sharp += np.abs(_spikes(energies[margin:-margin])).sum()
        # A rounded kink shows only from farther off. So do ripples, but their signs cancel.
        spikes = _spikes(energies[::_COARSER]) / _COARSER
        rounded, scatter = rounded + spikes.sum(), np.hypot(scatter, np.linalg.norm(spikes))
    # A segment v crosses a kink of slope J with chance ρ|v|, and then shows a spike J|v|/n_points.
    missed = n_points * max(sharp, abs(rounded) - 2 * scatter) / len(chosen) / (kept * length) ** 2
    return Roughness(float(missed * context.n_steps / (4 * bridge.kT)))


def _spikes(energies: Array) -> Array:
    """How far second differences along the first axis stand out from their neighbours."""
    second = np.diff(energies, 2, axis=0)
    windows = np.lib.stride_tricks.sliding_window_view(second, 5, axis=0)
    median = np.sort(windows, axis=-1)[..., 2]
    excess = second[2:-2] - median
    return excess[np.isfinite(excess) & (np.abs(excess) > _STANDS_OUT * np.abs(median))]


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    is_rough = (record := Roughness.read(paths)) and record.roughness > _MOST_ROUGHNESS
    if is_rough and not any(Derivatives.judge(paths)):
        smooth = noise.remedy(paths) or "Smooth it, as sqrt(x**2 + 0.01) does abs(x)"
        yield fault(
            "roughness",
            "The energy has a kink, a jump or detail finer than one step, which V misses, so the "
            f"paths are wrong. {smooth}, or use a smaller dt.",
        )
