"""Whether a bridge's paths have missed a channel. Weights and chains cannot tell; a search can.

A small population is annealed. A channel is missing if its paths go where none of the run's did.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy, xr
from pathsampler.bridges.checks import ensemble
from pathsampler.bridges.checks.base import BridgeRun
from pathsampler.bridges.drifts.grid.drift import GridDrift
from pathsampler.bridges.refiners.annealing.population import Population
from pathsampler.bridges.refiners.annealing.reduction import Reduction, reduced
from pathsampler.results.checks.base import FEWEST_FRAMES, Finding, Record, Verdict, fault
from pathsampler.results.frames import first_paths
from pathsampler.results.weights import is_refined
from pathsampler.systems.harmonic import Harmonic
from pathsampler.systems.traits import gives_forces_alone

_MOST_MISSED = 0.03  # well under 10 %, since so small a search gives shares only roughly
_GLANCE, _SEARCH, _N_COMPARED = 48, 512, 256  # paths
# Directions that are not harmonic. Beyond these, the search would cost more than the run.
_MOST_SEARCHED, _MOST_SEARCHED_IF_REFINED = 3, 24
_FAR = 2.0  # times the distance that the run's own paths stray from each other


@attrs.frozen
class Searched(Record):
    #: Of the search's paths, the share that went where none of the run's did.
    missed_share: float

    def findings(self) -> Iterator[Finding]:
        if (missed := self.missed_share) <= _MOST_MISSED:
            yield Finding("channels", "a search found no other")
            return
        advice = (
            f"A search found another channel, which holds roughly {missed:.0%} of the true paths "
            "and none of these. Use refiner=Annealing(), or ExactGrid() in up to 3 dimensions."
        )
        yield fault("channels", advice, f"one is missing (roughly {missed:.0%} of the paths)")


def measure(run: BridgeRun) -> Searched | None:
    if not _is_otherwise_sound(run.paths):
        return None
    drift, context = run.drift, run.context.isotropic
    has_searched = isinstance(drift, GridDrift) and drift.box is None
    if has_searched or type(run.problem.potential) is Harmonic:
        return Searched(0.0)
    if gives_forces_alone(run.problem.potential):
        return None
    try:
        model = reduced(context)
        if not model.active.size or context.n_steps < 2:
            return Searched(0.0)
        most = _MOST_SEARCHED_IF_REFINED if is_refined(run.paths) else _MOST_SEARCHED
        x = _own_paths(run)
        if model.active.shape[1] > most or x.shape[1] < min(FEWEST_FRAMES, context.n_steps):
            return None
        return Searched(_missed(x / run.context.scale @ model.active, model))
    except (ValueError, ArithmeticError):  # a user's potential may refuse points so far out
        return None


def _is_otherwise_sound(paths: "xr.Dataset") -> bool:
    if "population" in paths:
        return False
    found = (finding for finding in ensemble.judge(paths) if finding.summary != "not reported")
    return all(finding.verdict < Verdict.UNCHECKED for finding in found)


def _own_paths(run: BridgeRun) -> Array:
    """Shape (path, point, dof)."""
    if run.paths.sizes["time"] < FEWEST_FRAMES and not is_refined(run.paths):
        return run.sample[0]
    return first_paths(run.paths, _N_COMPARED)


def _missed(own: Array, model: Reduction) -> float:
    """The share of an annealed population that strays far from the paths `own`."""
    # The run's frames may be far apart where it moves fast, so the gaps are filled in.
    ramp = np.linspace(0, 1, 3, endpoint=False)[:, None, None, None]
    visited = own[:, :-1] + ramp * np.diff(own, axis=1)

    def tree_of(points: Array) -> Any:
        flat = points.reshape(-1, own.shape[2])
        return scipy.spatial.KDTree(flat, balanced_tree=False, compact_nodes=False)

    def farthest(paths: Array, tree: Any) -> Array:
        return tree.query(paths[:, :: max(paths.shape[1] // 30, 1)])[0].max(axis=1)

    usual = np.quantile(farthest(own[::2][:64], tree_of(visited[:, 1::2])), 0.9)
    # However many paths there are, the rim of their cloud is no other channel.
    width = np.median(np.linalg.norm(own - np.median(own, axis=0), axis=2))
    far, tree = _FAR * max(usual, width), tree_of(visited)

    def straying(population: Population, strength: float) -> float:
        population.anneal(strength)
        paths = population.modes.slices(population.amplitudes).swapaxes(0, 1)
        return float(np.mean(farthest(paths, tree) > far))

    # A small population can lose a minor channel on the way, but has seldom done so by half way.
    rng = np.random.default_rng(0)
    glance = Population(model, _GLANCE, rng, lambda: None)
    if not (straying(glance, 0.5) or straying(glance, 1.0)):
        return 0.0
    return straying(Population(model, _SEARCH, rng, lambda: None), 1.0)


def judge(paths: "xr.Dataset") -> Iterator[Finding]:
    if searched := Searched.read(paths):
        yield from searched.findings()
    elif _is_otherwise_sound(paths):
        advice = (
            "No search was made for other channels. Use refiner=Annealing(), which finds and "
            "weighs them."
        )
        yield Finding("channels", "unchecked", Verdict.UNCHECKED, advice)
