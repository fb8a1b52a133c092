"""From frames that merely lead across, to a path of the dynamics itself.

A guide may be a straight line, a steered run or a hot one. Where shots from it fall to the reactant
both ways, the barrier lies farther on; and where they fall to the product, farther back.
"""

from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import SOURCE, TARGET
from pathsampler.reactions.context import Task
from pathsampler.reactions.dynamics.choice import described_by
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.path_sampling.moves import Mover
from pathsampler.systems.traits import Guard, traits_of

TRIES = 60  # shots from a guide
_SHRINK, _GROW = 0.5, 1.3  # of the jump along it, when the search turns round and when it goes on
_HOT_DURATIONS = 50  # of a path. That is a few times what diffusion over a level barrier takes.
_HOT_NUMBERS, _FEWEST_HOT_FRAMES, _MOST_HOT_FRAMES = 4_000_000, 100, 2000


class Guide(NamedTuple):
    #: Shape (frame, dof); and each frame's cell, or None for the system's.
    x: Array
    cell: Array | None = None

    def at(self, place: float, blends: bool) -> Array:
        if not blends:
            return self.x[round(place)]
        first = min(int(place), len(self.x) - 2)
        return self.x[first] + (place - first) * (self.x[first + 1] - self.x[first])


def paths_along(mover: Mover, guides: list[Guide], longest: float) -> dict[int, ReactivePath]:
    """A path for each guide that gives one, from shots that last no longer than that."""
    # Between two frames of a molecule, atoms would overlap.
    rng, blends = mover.task.rng, not traits_of(mover.task.context.system).is_costly
    last = np.array([len(guide.x) - 1.0 for guide in guides])
    place, jump = last * rng.uniform(0.3, 0.7, len(last)), last / 8
    direction, found = np.zeros(len(last)), dict[int, ReactivePath]()
    for _ in range(TRIES):
        if not len(left := np.setdiff1d(np.arange(len(guides)), list(found))):
            break
        x = np.array([guides[i].at(place[i], blends) for i in left])
        own = [cell[round(place[i])] for i in left if (cell := guides[i].cell) is not None]
        limits, cell = np.full(len(x), longest), np.array(own) if own else None
        outcomes, paths = mover.shoot(x, cell, limits, finds_traps=np.isinf(longest))
        found |= {int(left[shot]): path for shot, path in paths.items()}
        ways = [(outcomes == state).all(axis=1) for state in (SOURCE, TARGET)]
        way = np.select(ways, [1, -1], rng.choice([1, -1], len(x)))
        jump[left] *= np.where(way == -direction[left], _SHRINK, _GROW)
        jump, direction[left] = jump.clip(0 if blends else 0.7, last / 4 + 0.7), way
        place[left] += way * jump[left]
        # A hot run may begin or end in either state, so start again at its ends.
        is_off = (place < 0) | (place > last)
        place[is_off] = last[is_off] * rng.random(is_off.sum())
    return found


def hot_guides(
    task: Task, x: Array, heat: float, duration: float, intact: Guard | None
) -> list[Guide]:
    """Runs from these points at `heat` times the temperature, for some times a path's `duration`.

    Each ends where it blows up, or becomes another system.
    """
    context, reaction = task.context, task.context.reaction
    hot = attrs.evolve(reaction, kT=heat * reaction.kT)
    pace = 1.0  # by how much heat makes it diffuse faster
    if hot.mass is None and not callable(hot.diffusion):
        pace = float(np.max(hot.diffusion / reaction.diffusion))
    dt = context.dt / (pace if hot.mass is None else max(np.sqrt(heat) / 2, 2))
    n_steps = _HOT_DURATIONS * duration / pace / dt
    n_frames = int(np.clip(_HOT_NUMBERS // x.size, _FEWEST_HOT_FRAMES, _MOST_HOT_FRAMES))
    dynamics, stride = described_by(hot, context.system), int(n_steps // n_frames) + 1
    heated = attrs.evolve(task, context=attrs.evolve(context, dynamics=dynamics, dt=dt), n_forces=0)
    state, runs = heated.start(x), [x[None]]
    for _ in range(n_frames // 20):
        state, frames = heated.advance(state, 20, check=False, stride=stride)
        runs.append(frames)
    task.n_forces += heated.n_forces
    guides = []
    for run in np.concatenate(runs).swapaxes(0, 1):
        is_sound = np.isfinite(run).all(axis=1) & (intact(np.nan_to_num(run)) if intact else True)
        # Its last sound frames are already on their way.
        n_sound = len(run) if is_sound.all() else int(0.8 * is_sound.argmin())
        guides.append(Guide(run[: max(n_sound, 1)].repeat(1 + (n_sound < 2), axis=0)))
    return guides
