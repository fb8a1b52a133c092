"""One population of walkers: mixed while hot, cooled, and then sampled at the reaction's kT.

Marching along the coordinate would lose a channel that is higher at first and lower later. While
hot, walkers visit every channel; cooling with resampling then weighs them. Every population follows
the same `Schedule`.
"""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.annealing.origins import Origins
from pathsampler.reactions.equilibrium.annealing.schedule import Schedule
from pathsampler.reactions.equilibrium.annealing.setup import Setup
from pathsampler.reactions.equilibrium.annealing.walkers import Walkers
from pathsampler.reactions.equilibrium.samples import Samples

_FEWEST_ROUNDS = 2
_MORE_ROUNDS = 12  # than the trial population needed, for walkers that have not yet mixed
_MOST_KEPT = 400_000  # numbers


def sample(task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    """Points under the final bias: ``position``, its node ``s``, and its ``walker``."""
    setup, schedule = context.stages["reach"], context.stages["schedule"]
    sizes = setup.sizes._replace(walkers=schedule.n_walkers, leaps=schedule.leaps)
    origins = Origins(attrs.evolve(setup, sizes=sizes), task)
    walkers = origins.walkers
    mixed = _mix(origins, setup, schedule) and schedule.has_mixed
    for beta, bias in zip(schedule.betas[1:], schedule.biases[1:], strict=True):
        walkers.retarget(beta, bias)
        walkers.settle(sizes.stage_moves)
    points = _collect(walkers, setup)
    counts = {"n_walkers": len(walkers.x), "n_forces": walkers.n_forces}
    return points | counts | {"log_growth": walkers.log_growth, "mixed": mixed}


def _mix(origins: Origins, setup: Setup, schedule: Schedule) -> bool:
    """Move under the hot bias, and say whether the walkers have forgotten where they began."""
    walkers, n_moves = origins.walkers, setup.sizes.hot_moves
    walkers.beta, walkers.bias = schedule.betas[0], schedule.biases[0]
    walkers.unguided_share = schedule.unguided_share
    walkers.warm_up()
    if setup.grid.windowed:
        walkers.pull_into_window()
        while walkers.wall > schedule.wall:
            walkers.settle(1)
            walkers.wall *= 0.6
    walkers.wall = schedule.wall
    for _ in range(_FEWEST_ROUNDS):
        before = walkers.energy.copy()
        walkers.settle(n_moves)
        _replace_the_stuck(walkers, walkers.energy == before)
        origins.are_forgotten()  # the next test looks where this one saw most
    planned = math.ceil(schedule.hot_leaps / schedule.leaps / n_moves) - _FEWEST_ROUNDS
    if (first := _rounds_to_forget(origins, n_moves, planned + _MORE_ROUNDS)) is None:
        return False
    # Few walkers began in a hidden valley. Now many are there, so they show how slow it is to mix.
    origins.begin_again()
    if (second := _rounds_to_forget(origins, n_moves, 2 * _MORE_ROUNDS)) is None:
        return False
    # What took many rounds to get this small needs as many again to vanish.
    walkers.settle(n_moves * max(planned - first - second, first - second, second - 1))
    return True


def _rounds_to_forget(origins: Origins, n_moves: int, most: int) -> int | None:
    for round_ in range(1, most + 1):
        origins.walkers.settle(n_moves)
        if origins.are_forgotten():
            return round_
    return None


def _replace_the_stuck(walkers: Walkers, is_stuck: np.ndarray) -> None:
    """One that cannot leave its cold start would outweigh all the others as they cool."""
    if len(free := np.flatnonzero(~is_stuck)):
        number = np.arange(len(is_stuck))
        walkers.keep(np.where(is_stuck, free[number % len(free)], number))


def _collect(walkers: Walkers, setup: Setup) -> dict[str, ArrayLike]:
    """Move at the final target. ``energy_drift`` and ``memory`` tell whether that was at rest."""
    n_moves, burn_in = setup.sizes.cold_moves, setup.sizes.cold_moves // 6
    n_kept = int(np.clip(_MOST_KEPT // walkers.x.size, 2, n_moves - burn_in))
    kept = np.linspace(burn_in, n_moves - 1, n_kept).astype(int)
    samples = []
    for move in range(n_moves):
        walkers.move(tune=move < burn_in)
        if move in kept:
            level = walkers.beta * walkers.energy - walkers.log_bias(walkers.s)
            samples.append((walkers.x.copy(), walkers.s.copy(), level))
    position, s, level = map(np.array, zip(*samples, strict=True))
    position = position.reshape(-1, setup.reaction.dof)
    half = n_kept // 2
    return {
        "position": position,
        "s": s.ravel(),
        "walker": np.tile(np.arange(s.shape[1], dtype=np.int32), n_kept),
        "energy_drift": (level[half:].mean() - level[:half].mean()) / level.std(),
        "memory": 1 - np.var(s[-1] - s[0]) / (2 * s.var()),
    }


def gather(populations: Sequence[Mapping[str, np.ndarray]], context: ReactionContext) -> Samples:
    """Each population counts by its estimate of the partition function.

    A small one that has lost walkers of some valley by chance then weighs less, by just what it
    lost. With equal weights, all would err the same way (Machta, Phys. Rev. E 82, 026704, 2010).
    """
    logs = np.array([one["log_growth"] for one in populations])
    setup, schedule = context.stages["reach"], context.stages["schedule"]
    spent = setup.n_forces + schedule.n_forces + sum(int(one["n_forces"]) for one in populations)
    n_walkers, scales = len(populations) * schedule.n_walkers, np.exp(logs - logs.max())
    target = attrs.evolve(setup, n_forces=spent)
    samples = Samples.of_walkers(target, populations, schedule.biases[-1], scales, n_walkers)
    return attrs.evolve(samples, has_tried_every_part=True)
