"""The stationary density of a `VectorField`, which no formula gives.

Neighbouring nodes exchange probability at the exponentially fitted rates of Scharfetter and Gummel.
Those keep the density positive on any grid, and give Boltzmann's if the drift is a gradient.
"""

from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, markov, scipy
from pathsampler.geometry.states import TARGET
from pathsampler.landscape.scan import Scan
from pathsampler.reactions.grid.committor import factorised
from pathsampler.reactions.process import Process, drift_at, state_points
from pathsampler.systems.base import Potential

_SURVEYED = {1: 2000, 2: 120, 3: 24}  # points on an axis
_LEAST = 1e-290  # of the largest density
_STEEPEST = 40.0  # Péclet number, past which no less probability goes upstream
# Shares of a node's jumps that are lost. The first keeps a third attractor, however deep, from
# making the matrix singular. The second drains an open product within some ten cells.
_LEAK, _DRAIN = 1e-13, 0.02


@attrs.frozen(slots=False, eq=False)
class Quasipotential(Potential):
    """−ln ρ on a coarse grid. With kT = 1 it shows where a field's paths go, as an energy would."""

    grid: Scan
    values: Array

    @classmethod
    def of(cls, process: Process, box: Array, is_open: bool) -> "Quasipotential":
        grid = Scan.of(process.system, box, _SURVEYED[len(box)])
        wells = [grid.nearest_node(point) for point in state_points(process.system, process.states)]
        if len(set(wells)) < len(wells):
            return cls(grid, np.full(grid.shape, np.inf))
        rates = jump_rates(process, grid, np.ones(len(grid.points), dtype=bool))
        drained = process.states.label(grid.points) == TARGET if is_open else None
        density = stationary(rates, wells, drained)
        return cls(grid, -np.log(density).reshape(grid.shape))

    @property
    def space(self) -> Any:
        return self.grid.system.space

    def energy(self, x: Array) -> Array:
        grid, wraps = self.grid, np.array(self.grid.wraps)
        cells = (x - grid.points[0]) / grid.spacing
        cells = np.where(wraps, cells % grid.shape, cells)
        values = np.pad(self.values, [(0, int(closes)) for closes in wraps], "wrap")
        energy = scipy.ndimage.map_coordinates(values, cells.T, order=1, mode="nearest")
        return np.where(((cells > -1) & (cells < values.shape)).all(axis=1), energy, np.inf)


def jump_rates(process: Process, scan: Scan, usable: np.ndarray) -> Any:
    """From each usable node, by row, to each beside it. Where the drift is NaN there are none."""
    low, high, axis = scan.edges(usable)
    spacing, diffusion = scan.spacing[axis], (process.diffusion * np.ones(process.dof))[axis]
    middle = scan.points[low] + np.diag(scan.spacing / 2)[axis]
    peclet = (
        drift_at(process, middle, scan.spacing)[np.arange(len(axis)), axis] * spacing / diffusion
    )
    against = np.minimum([-peclet, peclet], _STEEPEST)
    rates = np.nan_to_num(diffusion / spacing**2 / scipy.special.exprel(against), posinf=0.0)
    pairs = np.append(low, high), np.append(high, low)
    return scipy.sparse.csr_matrix((rates.ravel(), pairs), shape=(len(usable),) * 2)


def stationary(rates: Any, wells: list[int], drained: np.ndarray | None) -> Array:
    """The probability of each node. What is `drained` comes back at the first of the `wells`.

    The exchange between two attractors is far below the rounding of the flows within each. So the
    share that was last at each well's node is solved for apart, and those are then balanced.
    """
    wells, outflow = wells if drained is None else wells[:1], np.ravel(rates.sum(axis=1))
    free = np.setdiff1d(np.flatnonzero(outflow), wells)
    outflow = outflow * (1 + _LEAK + (0 if drained is None else _DRAIN * drained))
    solve = factorised((scipy.sparse.diags(outflow) - rates.T).tocsr()[free][:, free])
    shares = np.zeros((len(wells), len(outflow)))
    shares[:, wells] = np.eye(len(wells))
    shares[:, free] = solve(rates[wells][:, free].toarray().T).T
    if drained is None:
        shares *= markov.stationary(shares @ rates[:, wells])[:, None]
    density = shares.sum(axis=0)
    return np.fmax(density / density.sum(), _LEAST)
