"""PathHMC, and what it reports."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from pathsampler import _validate
from pathsampler._validate import Array
from pathsampler.context import Context
from pathsampler.refiners import convergence
from pathsampler.refiners.chains import Chains

if TYPE_CHECKING:
    import xarray as xr


@attrs.frozen(kw_only=True)
class PathHMC:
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

    max_gradients: int = attrs.field(default=100_000, converter=_validate.field(_validate.count))

    def _group_size(self, dof: int) -> int:
        return 25 if dof <= 100 else 8

    @np.errstate(all="ignore")
    def _refine(
        self, x: Array, noise: Any, context: Context, tick: Callable[[], None]
    ) -> tuple[Array, dict[str, np.ndarray]]:
        """Refine paths of shape (n_steps + 1, chain, dof), drawing from their own streams."""
        if len(x) == 2:  # nothing lies between the ends
            return x, _report(convergence.Assessment(1.0, True, False), np.ones(x.shape[1]), 0)
        chains = Chains(x, noise, context, tick)
        verdict, acceptance = chains.run(self.max_gradients)
        return chains.x, _report(verdict, acceptance, chains.spent)

    def _describe(self) -> Mapping[str, tuple[str, str]]:
        return {
            "acceptance": ("acceptance rate of the chain", "1"),
            "r_hat": ("largest R-hat of the chain's group", "1"),
            "converged": ("whether the chain's group passed its checks", "1"),
            "separate_channels": ("whether the group's chains stayed in separate channels", "1"),
            "n_gradients": ("gradients of the path that the chain used", "1"),
        }


def convergence_problem(paths: "xr.Dataset") -> str | None:
    """What is wrong with the refinement of `paths`, and the remedy; None if nothing is."""
    failed = ~paths["converged"].values
    if not failed.any():
        return None
    if paths["separate_channels"].values.any():
        return (
            "PathHMC's chains stay in separate channels, so the weights of the channels are "
            "unchecked: they are the drift's. Analyse each channel alone, or use ExactGrid in "
            "up to 3 dimensions."
        )
    return (
        f"PathHMC did not converge for {failed.sum()} of {failed.size} paths within its budget "
        f"(R-hat {paths['r_hat'].values.max():.2f}), so they still depend on the drift and any "
        "channel weights are unchecked. Raise max_gradients, or shorten the duration."
    )


def _report(verdict: convergence.Assessment, acceptance: Array, spent: int) -> dict[str, Any]:
    shared = verdict._asdict() | {"n_gradients": spent}
    return {"acceptance": acceptance} | {k: np.full(len(acceptance), v) for k, v in shared.items()}
