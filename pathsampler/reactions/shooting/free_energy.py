"""The free energy along the coordinate, from the walkers' points."""

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.reactions.equilibrium.bias_grid import BiasGrid
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.reaction import anchors
from pathsampler.results.frames import labelled
from pathsampler.results.weights import ratio_of_means
from pathsampler.systems.space import length_unit, lower_edges, space_of, wrapped

DIMENSION = "shooting_coordinate"
_FEWEST_POINTS, _FEWEST_POPULATIONS = 30, 0.75  # in a bin, for its error to mean anything
_IN_THE_WELL = 0.02  # a bin's share of the weight on the reactant's side
_WITHIN = (np.arange(8) - 3.5) / 8  # a bin, from its centre


@np.errstate(all="ignore")
def profile(samples: Samples, bins: BiasGrid) -> dict[str, "xr.Variable"]:
    """At the nodes of `bins`. Those must not depend on the seed, so that runs can be joined."""
    grid, reaction = samples.target.grid, samples.target.reaction
    kT, space = reaction.kT, space_of(reaction.potential)
    centres = bins.origin + bins.spacing * np.arange(bins.n_nodes - bins.closed)
    place = np.rint((grid.origin + grid.spacing * samples.s - bins.origin) / bins.spacing)
    place = place.astype(int) % len(centres) if bins.closed else place.astype(int)
    counted = (place >= 0) & (place < len(centres))
    cells = samples.population[counted], place[counted]
    weights, counts = np.zeros((2, samples.n_populations, len(centres)))
    np.add.at(weights, cells, samples.weight[counted])
    np.add.at(counts, cells, 1)
    if samples.influence is not None:
        np.add.at(weights.T, cells[1], (samples.weight[:, None] * samples.influence)[counted])

    edges = (centres + bins.spacing * np.array([[-0.5], [0.5]]) - grid.origin) / grid.spacing
    is_near = np.bincount(cells[1], samples.near_side[counted], len(centres)) > 0
    held = weights.sum(axis=0)
    is_known = counts.sum(axis=0) >= _FEWEST_POINTS
    is_known &= (counts > 0).mean(axis=0) >= _FEWEST_POPULATIONS
    if not grid.windowed:  # however few points the reactant's well has, the zero must lie there
        is_known |= is_near & (held > _IN_THE_WELL * held[is_near].sum())
    is_known &= grid.covers(edges).all(axis=0) | grid.closed
    energy = _at_the_centres(np.where(is_known, -np.log(held), np.nan), bins.closed)

    zero = np.where(np.isfinite(energy) & (is_near | grid.windowed), energy, np.inf).argmin()
    # Each population's two bins share its errors, so take those of their ratio.
    ratio, error = np.transpose([ratio_of_means(column, weights[:, zero]) for column in weights.T])
    # The lowest of several noisy bins lies too low, by about its own error.
    share, its_error = ratio_of_means(weights[:, zero], weights.sum(axis=1))
    error = np.where(
        np.isfinite(energy), np.hypot(error / ratio, np.divide(its_error, share)), np.nan
    )
    if period := bins.period * bins.spacing:  # in the range that the coordinate itself uses
        highest = np.max(bins.coordinate(anchors(reaction)), keepdims=True)
        centres = wrapped(centres, period, lower_edges(np.array(period), highest))
    columns = {
        DIMENSION: (centres, "Shooting's coordinate", bins.coordinate._unit or length_unit(space)),
        "free_energy": (kT * (energy - energy[zero]), "free energy", space.energy_unit),
        "free_energy_error": (kT * error, "error of the free energy", space.energy_unit),
    }
    return {
        name: xr.Variable(DIMENSION, values[centres.argsort()], labelled(*label))
        for name, (values, *label) in columns.items()
    }


def _at_the_centres(of_bins: Array, closed: bool) -> Array:
    """A bin's weight lies on its lower side. Undo that, with a parabola through its neighbours."""
    energy = of_bins
    for _ in range(3):
        padded = np.pad(energy, 1, mode="wrap") if closed else np.r_[np.nan, energy, np.nan]
        down, up = energy - padded[:-2], padded[2:] - energy
        # At the last known bin, the parabola is that of the next one in.
        bend = up - down
        bend = np.where(np.isnan(down), np.roll(bend, -1), bend)
        bend = np.where(np.isnan(up), np.roll(bend, 1), bend)
        slope = np.where(np.isnan(down), up - bend / 2, down + bend / 2)
        rise = slope[:, None] * _WITHIN + bend[:, None] * _WITHIN**2 / 2
        energy = of_bins + np.log(np.exp(-rise).mean(axis=1))
    return energy
