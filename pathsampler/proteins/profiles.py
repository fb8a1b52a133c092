"""Measures of a protein's paths."""

from typing import Any

import numpy as np

from pathsampler._support import Array, scipy, xr
from pathsampler._support.rigid import superpose
from pathsampler.io.structures.structure import rmsd
from pathsampler.results.proteins import bond_excess, end_states, is_protein
from pathsampler.results.selection import usable

_CONTACT = 8.0  # Å
_STRETCH = 1.2  # a contact holds up to this multiple of its native length
_SEARCH = 5.0  # Å; closer approaches than this are measured


def protein_profiles(paths: "xr.Dataset") -> "xr.Dataset":
    """Measure the progress and the geometry of a protein's paths.

    Returns
    -------
    xarray.Dataset
        With dimensions (path, time):

        - ``rmsd_to_start`` and ``rmsd_to_end``, after superposition;
        - ``start_contacts`` and ``end_contacts``: of the contacts (within 8 Å, three or more
          residues apart) that only that structure has, the share within 1.2 times their length;
        - ``bond_deviation``: the RMS distance of the bond lengths from the range that the two
          structures span;
        - ``closest_approach`` of beads three or more residues apart, capped at 5 Å.

        With dimension (atom,): ``displacement`` from start to end, and ``spread``, the RMS
        distance from the mean path at half time.
    """
    from pathsampler._support.chain import closest_pairs  # imports Numba

    paths = usable(paths)
    position = paths["position"]
    if not is_protein(paths):
        raise ValueError("These are not a protein's paths: position has no atom and axis of beads.")
    start, end = end_states(paths)
    chain, bonded = paths["chain"].values, paths["bonded"].values

    def near(x: Array, distance: float) -> np.ndarray:
        pairs = scipy.spatial.KDTree(x).query_pairs(distance, output_type="ndarray")
        return pairs[(pairs[:, 1] - pairs[:, 0] > 2) | np.not_equal(*chain[pairs.T])]

    def own_contacts(x: Array, other: Array) -> Any:
        pairs = near(x, _CONTACT)
        reach = _STRETCH * _lengths(x, pairs)
        own = _lengths(other, pairs) > reach
        if not own.any():
            return lambda y: np.full(len(y), np.nan)
        return lambda y: (_lengths(y, pairs[own]) <= reach[own]).mean(axis=-1)

    def bond_deviation(y: Array) -> Array:
        return bond_excess(y, np.array([start, end]), bonded)[1]

    def closest(y: Array) -> Array:
        return closest_pairs(y, chain, _SEARCH)[0]

    measures = {
        "rmsd_to_start": (lambda y: rmsd(y, start), "RMSD to the start", "angstrom"),
        "rmsd_to_end": (lambda y: rmsd(y, end), "RMSD to the end", "angstrom"),
        "start_contacts": (own_contacts(start, end), "share of the start's own contacts", "1"),
        "end_contacts": (own_contacts(end, start), "share of the end's own contacts", "1"),
        "bond_deviation": (bond_deviation, "RMS deviation of the bonds", "angstrom"),
        "closest_approach": (closest, "closest approach", "angstrom"),
    }
    rows = np.array([[f(y) for f, *_ in measures.values()] for y in (p.values for p in position)])
    variables: dict[str, Any] = {
        name: (("path", "time"), rows[:, i], {"long_name": long_name, "units": units})
        for i, (name, (_, long_name, units)) in enumerate(measures.items())
    }
    midway = superpose(position[:, position.shape[1] // 2].values, start)
    displacement = np.linalg.norm(superpose(end, start) - start, axis=1)
    spread = np.sqrt(midway.var(axis=0).sum(axis=1))
    for name, values in (("displacement", displacement), ("spread", spread)):
        variables[name] = "atom", values, {"long_name": name, "units": "angstrom"}
    return xr.Dataset(variables, position.isel(axis=0, drop=True).coords)


def _lengths(x: Array, pairs: np.ndarray) -> Array:
    return np.linalg.norm(x[..., pairs[:, 0], :] - x[..., pairs[:, 1], :], axis=-1)
