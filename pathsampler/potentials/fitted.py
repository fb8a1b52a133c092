"""A user's potential, with its finite-difference steps chosen once."""

from pathsampler._validate import Array
from pathsampler.potentials.analytic import AnalyticPotential
from pathsampler.potentials.base import Potential
from pathsampler.potentials.differences import DifferenceExpansion, Steps
from pathsampler.potentials.scales import measure_scales


def is_analytic(offered: frozenset[str]) -> bool:
    """Whether V and ∇V follow from these derivatives with no finite difference."""
    return {"gradient", "laplacian_gradient"} <= offered and not offered.isdisjoint(
        ("hessian", "hessian_product")
    )


class Fitted(AnalyticPotential):
    """`potential`, using only the derivatives in `offered`, with steps that suit points like `x`.

    Fixed steps make a path's derivatives independent of the other paths in its block.
    """

    def __init__(self, potential: Potential, offered: frozenset[str], x: Array, kT: float) -> None:
        self.potential, self.dof, self._uses = potential, x.shape[1], offered
        if not is_analytic(offered):
            self._steps = Steps(measure_scales(potential.energy, x, kT))

    def _energy(self, x: Array) -> Array:
        return self.potential.energy(x)

    def _derivatives(self, x: Array) -> DifferenceExpansion:
        return DifferenceExpansion(self.potential, self._uses, x, lambda: self._steps)
