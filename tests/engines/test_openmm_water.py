"""Alanine dipeptide in water, with PME and a barostat, from an ordinary script to a rate."""

import attrs
import pytest

import pathsampler as ps
from tests.cases import series_file
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.molecules import alanine_in_water, is_intact

EXTENDED, POLYPROLINE = (-2.9, -2.3), (-1.5, -0.9)  # ranges of φ


def first(x):
    return x[..., 0]


@quietly
@pytest.mark.calibration
def test_a_quick_reaction_matches_plain_counting():
    """The benchmark `water` turns ψ, which takes far longer than this turn of φ."""
    reaction, phi = alanine_in_water(barostat=True)[0], ps.Dihedral(4, 6, 8, 14)
    extended = ps.Interval(phi, *EXTENDED, reaction.reactant.point)
    reaction = attrs.evolve(reaction, reactant=extended, product=ps.Interval(phi, *POLYPROLINE))
    method = ps.Shooting(phi, equilibrium=ps.AdaptiveBias(crossings=2, populations=4))
    paths = ps.Simulation(reaction, method, dt=0.004).run(20, seed=0)

    series = ps.read_series(str(series_file("alanine_water") / "COLVAR.*"), "phi")
    states = {"from": ps.Interval(first, *EXTENDED), "to": ps.Interval(first, *POLYPROLINE)}
    counted = ps.count_transitions(series, states).sel(source="from", target="to")
    assert z(paths, counted, factor=3, theirs=counted.rate_error) < LIMIT
    assert z(paths, {"rate": 10 * counted.rate}, factor=3) > LIMIT
    assert is_intact(paths) and paths.cell_a[:, 0].std() > 0
