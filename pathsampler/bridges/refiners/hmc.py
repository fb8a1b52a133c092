"""PathHMC, and what it reports."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from pathsampler._support import Array, validate
from pathsampler._support.convergence import Assessment
from pathsampler.bridges.context import Context
from pathsampler.bridges.noise import Noise
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.bridges.refiners.chains import Chains


@attrs.frozen(kw_only=True)
class PathHMC(Refiner):
    r"""Hamiltonian Monte Carlo on whole paths: the true ensemble in any dimension.

    .. math:: \pi(x_1, \dots, x_{N-1}) \propto
              \exp\left(-\sum_i \frac{|x_{i+1} - x_i|^2}{4D\,dt} - A\right)

    Each path starts its own chain. Chains run in groups that share a step size and a trajectory
    length, and stop when the group passes its checks: R̂ below 1.1 for every feature, no common
    drift, and no stuck chain. A group that uses up its budget first gives a warning.

    Chains seldom move between channels that a high ridge separates. Such a group is flagged,
    because the share of paths in each channel is then the drift's and not the true one.

    Adds ``acceptance``, ``r_hat``, ``converged``, ``separate_channels`` and ``n_gradients``,
    each of shape (path,).

    Parameters
    ----------
    max_gradients : int
        The budget of each chain, in evaluations of ∇V along its path.
    """

    max_gradients: int = attrs.field(default=100_000, converter=validate.COUNT)

    least_group_size = 4  # to compare the chains with each other

    def refine(
        self, x: Array, noise: Noise, context: Context, tick: Callable[[], None]
    ) -> tuple[Array, Mapping[str, Any]]:
        if len(x) == 2:  # nothing lies between the ends
            verdict = Assessment(r_hat=1.0, converged=True, separate_channels=False)
            return x, {"acceptance": 1.0, **verdict._asdict(), "n_gradients": 0}
        chains = Chains(x, noise, context, tick, self.max_gradients)
        verdict, acceptance = chains.run()
        report = {"acceptance": acceptance, **verdict._asdict(), "n_gradients": chains.spent}
        return chains.x, report

    def describe(self, context: Context) -> Mapping[str, tuple[str, str]]:
        return {
            "acceptance": ("acceptance rate of the chain", "1"),
            "r_hat": ("largest R-hat of the chain's group", "1"),
            "converged": ("whether the chain's group passed its checks", "1"),
            "separate_channels": ("whether the group's chains stayed in separate channels", "1"),
            "n_gradients": ("gradients of the path that the chain used", "1"),
        }
