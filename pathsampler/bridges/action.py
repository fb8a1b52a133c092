"""The paper's action, and the weights that make any ensemble the true one."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, kernel, xr
from pathsampler._support.compiling import REORDERED
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.results.weights import effective_size, is_refined, quality_factor
from pathsampler.run.observers.base import Observer, Stretch
from pathsampler.systems.scaled import times


@attrs.frozen
class Action(Observer):
    r"""The paper's A for each path, and its criterion R.

    .. math:: A = \frac{D\beta^2}{4} \int_0^{t_f} V\,dt, \qquad
              R = \frac{\operatorname{var} A}{2 |\langle A \rangle|}

    Adds ``action`` (path) and ``quality_factor``. A small R does not show that the paths are
    right; `PathWeight` does.
    """

    def observe(self, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"action": so_far.get("action", 0.0) + stretch.action}

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        return {"quality_factor": quality_factor(paths["action"].values)}

    def describe(self, context: Context) -> Mapping[str, tuple[str, str]]:
        return {"action": ("action A", "1"), "quality_factor": ("quality factor R", "1")}


@attrs.frozen
class PathWeight(Observer):
    r"""The importance weight of each path against the true bridge, for any drift.

    .. math:: \ln w = -\frac{\beta}{2}\left[U(x_f) - U(x_0)\right] - A
              + \sum_i \ln \mathcal N(x_{i+1} - x_i;\ 0,\ 2D\,dt)
              - \sum_i \ln q(x_{i+1} \mid x_i)

    where q is the density of the step taken. Adds ``log_weight`` (path),
    ``effective_sample_size`` :math:`(\sum w)^2 / \sum w^2`, and ``log_transition_density``
    :math:`\ln\langle w \rangle` with ``log_transition_density_error``, its standard error.

    Refined paths have a log weight of 0. They hold no estimate of the density, which is then NaN.
    """

    def observe(self, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
        if stretch.log_density is None:
            return {"log_weight": np.zeros(stretch.x.shape[1])}
        context, bridge = stretch.context, stretch.context.bridge
        if not so_far:
            at_start, at_end = context.potential.energy(straight_line(bridge, 2))
            so_far = {"log_weight": (at_start - at_end) / (2 * bridge.kT)}
        variance, n_steps = context.isotropic.free_variance, len(stretch.x) - 1
        norm = n_steps * bridge.dof * np.log(2 * np.pi * variance)
        norm += 2 * n_steps * np.log(context.scale).sum()
        y = stretch.x if context.isotropic is context else times(stretch.x, 1 / context.scale)
        free = -(_squared_steps(y) / variance + norm) / 2
        return {"log_weight": so_far["log_weight"] + (free - stretch.log_density - stretch.action)}

    def summarize(self, paths: "xr.Dataset") -> Mapping[str, Any]:
        log_weight = paths["log_weight"].values
        n, top = len(log_weight), log_weight.max()
        weight = np.exp(log_weight - top)
        size = effective_size(weight)
        refined = is_refined(paths)
        error = np.sqrt(max(n / size - 1, 0.0) / (n - 1)) if n > 1 and not refined else np.nan
        return {
            "effective_sample_size": size,
            "log_transition_density": np.nan if refined else top + np.log(weight.mean()),
            "log_transition_density_error": error,
        }

    def describe(self, context: Context) -> Mapping[str, tuple[str, str]]:
        return {
            "log_weight": ("log importance weight", "1"),
            "effective_sample_size": ("effective sample size", "1"),
            "log_transition_density": ("log transition density", "1"),
            "log_transition_density_error": ("standard error of the log transition density", "1"),
        }


@kernel("f3", fastmath=REORDERED)
def _squared_steps(x: Array) -> Array:
    total = np.zeros(x.shape[1])
    for i in range(1, len(x)):
        for p in range(x.shape[1]):
            squares = 0.0
            for j in range(x.shape[2]):
                squares += (x[i, p, j] - x[i - 1, p, j]) ** 2
            total[p] += squares
    return total
