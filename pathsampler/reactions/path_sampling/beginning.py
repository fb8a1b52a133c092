"""Giving each chain a path to begin with, and finding the time step that such paths need."""

from collections.abc import Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError
from pathsampler.reactions import cells
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.path_sampling.guides import TRIES, Guide, hot_guides, paths_along
from pathsampler.reactions.path_sampling.moves import Mover, duration_of, packed, unpacked
from pathsampler.reactions.timestep import Probes, Step
from pathsampler.systems.traits import Guard

_AS_GIVEN = Step(1, 0.0, 1, np.empty((2, 0, 0)), stride=1, is_inertial=False, n_forces=0)
_SETTLING = 8  # moves, in which a path sheds most of its guide's strain
_COOLER, _COOLEST = np.array([1, 3, 9]), 3.0  # than the hottest; and over the reaction's kT
_PATIENCE = 20  # times a path's duration, for a shot from a hot run, which may lie in any well
_CHECKS_PER_PATH = 30  # at least
_STEPS_INSIDE = 64


@attrs.frozen(eq=False)
class Setup:
    guides: Sequence[Guide]
    #: The chains that move together in one task.
    groups: Sequence[range]
    #: Over the reaction's temperature; 1 if no other channel is searched for.
    hottest: float
    intact: Guard | None
    max_steps: int
    max_moves: int

    @property
    def n_chains(self) -> int:
        return self.groups[-1].stop


@attrs.frozen(eq=False, repr=False)
class Begun:
    #: For each chain: its path, and whether that came from a hot run.
    paths: list[ReactivePath]
    was_heated: np.ndarray
    n_forces: int

    @classmethod
    def of(
        cls, setup: Setup, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
    ) -> "Begun":
        """A chain whose guide gave no path takes another's."""
        chains = np.concatenate([part["chain"] for part in parts]).astype(int)
        paths = [path for part in parts for path in unpacked(part)]
        if not paths:
            raise ValueError(
                f"None of {TRIES * setup.n_chains:,} shots from first_path joined the regions. It "
                "must cross the barrier between them, and have frames on the barrier itself: save "
                "them more often there."
            )
        source = np.arange(setup.n_chains) % len(paths)
        source[chains] = np.arange(len(paths))
        was_heated = np.concatenate([part["was_heated"] for part in parts]).astype(bool)[source]
        n_forces = sum(int(part["n_forces"]) for part in parts)
        return cls([paths[i] for i in source], was_heated, n_forces)


def begin(setup: Setup, task: Task, context: ReactionContext) -> dict[str, np.ndarray]:
    """A stage. Every second chain then tries to begin from a hot run instead."""
    chains, mover = np.array(setup.groups[task.index]), Mover(task, _AS_GIVEN, setup.max_steps, 0.0)
    # Pairs, so that every guide has a chain which is not heated.
    guides = [setup.guides[chain // 2 % len(setup.guides)] for chain in chains]
    found = paths_along(mover, guides, np.inf)
    chains, paths = chains[list(found)], list(found.values())
    for done in range(_SETTLING * bool(paths)):
        task.report(done / _SETTLING / 2)
        mover = attrs.evolve(mover, typical_duration=typical_duration(paths))
        mover.move(paths)
    was_heated = np.zeros(len(paths), dtype=bool)
    heats = (setup.hottest / _COOLER).clip(min(setup.hottest, _COOLEST))[chains // 2 % len(_COOLER)]
    for heat in np.unique(heats[(chains % 2 == 1) & (heats > 1)]):
        among = np.flatnonzero((chains % 2 == 1) & (heats == heat))
        for i, path in _from_hot_runs(setup, mover, [paths[i] for i in among], heat).items():
            paths[among[i]], was_heated[among[i]] = path, True
    about = {"chain": chains, "was_heated": was_heated, "n_forces": np.array(task.n_forces)}
    return packed(paths) | about


def _from_hot_runs(
    setup: Setup, mover: Mover, paths: list[ReactivePath], heat: float
) -> dict[int, ReactivePath]:
    starts = np.array([path.x[len(path.x) // 2] for path in paths])
    duration = mover.typical_duration
    guides = hot_guides(mover.task, starts, heat, duration, setup.intact)
    longest = min(_PATIENCE * duration, setup.max_steps * mover.interval / 2)
    try:
        found = paths_along(mover, guides, longest)
        cooled = list(found.values())
        for _ in range(_SETTLING * bool(cooled)):
            mover.move(cooled)
    except NonFinitePathError:  # the user's step need not suit such heat, so try less
        return _from_hot_runs(setup, mover, paths, heat / 2) if heat > _COOLEST else {}
    is_intact = setup.intact or partial(np.ones_like, dtype=bool)
    return {i: k for i, k in zip(found, cooled, strict=True) if is_intact(k.x[[0, -1]]).all()}


def typical_duration(paths: Sequence[ReactivePath]) -> float:
    return float(np.median([duration_of(path) for path in paths]))


def probes(task: Task, context: ReactionContext) -> Probes:
    """For the stage that chooses the time step. Paths from hot runs may still lie far too high."""
    begun: Begun = context.stages["first paths"]
    paths = [k for k, is_hot in zip(begun.paths, begun.was_heated, strict=True) if not is_hot]
    paths = paths or begun.paths

    def in_the_systems_cell(path: ReactivePath) -> Array:
        cell = None if path.cell is None else np.tile(path.cell, (len(path.x), 1, 1))
        return cells.rescaled(context.system, path.x, cell)

    points = list(map(in_the_systems_cell, paths))
    tips = np.array([x[[0, -1]] for x in points]).swapaxes(0, 1)
    inside = []
    for region, x in zip(context.reaction.states.regions.values(), tips, strict=True):
        seen = task.advance(task.start(x), _STEPS_INSIDE, check=False)[1].reshape(-1, x.shape[1])
        inside.append(seen[region(seen) & np.isfinite(seen).all(axis=1)])
    stride = typical_duration(paths) / context.dt / _CHECKS_PER_PATH
    return Probes(np.vstack([x[1:-1] for x in points]), inside, tips[:, 0], lambda *_: stride)
