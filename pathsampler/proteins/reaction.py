"""A mixed network as a reaction, with a window for shots on its ridge."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.rigid import is_within
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.regions import Region
from pathsampler.io.structures.structure import rmsd
from pathsampler.proteins.evaluator import NetworkEvaluator
from pathsampler.proteins.potentials import MixedElasticNetwork
from pathsampler.proteins.route import upright
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.systems.builtin import own_evaluator
from pathsampler.systems.expansion import pointwise

_NEAR, _NEAREST = 0.25, 1.0  # a state's radius: this share of the change, but at least this, in Å
_HALF_WINDOW = 1.0  # mixing temperatures; the ridge's thermal width is a fraction of one
_NO_RETURN = 25.0  # kT below the saddle


@attrs.frozen(eq=False)
class Strain(Coordinate):
    """U_A − U_B, in which the ridge is sharp."""

    network: MixedElasticNetwork

    @property
    def _evaluator(self) -> NetworkEvaluator:
        return own_evaluator(self.network)  # type: ignore[return-value]

    def value(self, x: Array) -> Array:
        return pointwise(lambda y: self._evaluator.swept(y).difference.copy(), x, self.network.dof)

    def gradient(self, x: Array) -> Array:
        return self._evaluator.swept(x, split=True).split

    def landmarks(self) -> Array:
        """The relaxed route. Dragged to the ridge from a far structure, walkers would crumple."""
        return upright(self._evaluator.relaxed.minima, self._evaluator.ends)


@attrs.frozen(eq=False)
class _Near:
    """Within `radius` of a structure, and well past the ridge on its side."""

    structure: Array
    radius: float
    strain: Strain
    edge: float
    side: int

    def __call__(self, x: Array) -> np.ndarray:
        flat = x.reshape(-1, x.shape[-1])
        inside = is_within(flat.reshape(-1, *self.structure.shape), self.structure, self.radius)
        if inside.any():  # the strain costs as much as a force, so it comes second
            inside[inside] = self.side * (self.strain(flat[inside]) - self.edge) > 0
        return inside.reshape(x.shape[:-1])


def protein_reaction(
    network: MixedElasticNetwork, kT: float, method: Shooting
) -> tuple[Reaction, Shooting]:
    """The reaction between the two structures, and `method` with its open choices filled in."""
    if own_evaluator(network) is None:
        raise ValueError(
            "This network has an energy of its own. Give it a Reaction and a coordinate yourself."
        )
    strain, ends = Strain(network), np.array([network.start.coordinates, network.end.coordinates])
    values, energy = strain(route := strain.landmarks()), network.energy(route)
    top, extremes = int(energy.argmax()), values[[0, -1]]
    ridge = values[top]
    half = min(_HALF_WINDOW * network.mixing, 0.3 * np.abs(extremes - ridge).min())
    low = energy < energy[top] - _NO_RETURN * kT
    before, after = values[:top][low[:top]], values[top:][low[top:]]
    high_barrier = len(before) > 1 and len(after) > 1
    edges = (before.max(), after.min()) if high_barrier else tuple((extremes + ridge) / 2)
    edges = (
        float(f"{min(edges[0], ridge - 2 * half):.3g}"),
        float(f"{max(edges[1], ridge + 2 * half):.3g}"),
    )
    radius = round(max(_NEAR * float(rmsd(*ends)), _NEAREST), 2)
    reactant = Region(_Near(ends[0], radius, strain, edges[0], side=-1), ends[0])
    product = Region(_Near(ends[1], radius, strain, edges[1], side=1), ends[1])
    reaction = Reaction(network, reactant, product, kT, friction=1.0)
    if method.coordinate is not None:
        return reaction, method
    method = attrs.evolve(
        method,
        coordinate=strain,
        window=method.window or (round(ridge - half, 1), round(ridge + half, 1)),
        committed=method.committed or (edges if high_barrier else None),
    )
    if method.equilibrium:
        return reaction, method
    return reaction, attrs.evolve(
        method,
        populations=method.populations or 4,
        walkers=method.walkers or 24,
        heating=method.heating or 2.5,  # enough to anneal the defects that the climb leaves
    )
