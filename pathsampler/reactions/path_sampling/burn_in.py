"""Rounds of moves, each twice as long as the last, until the chains agree."""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.convergence import assess
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.method import ReactivePath, Stage
from pathsampler.reactions.path_sampling.beginning import Begun, Setup, typical_duration
from pathsampler.reactions.path_sampling.checks import Mixed
from pathsampler.reactions.path_sampling.moves import Mover, duration_of, packed, unpacked
from pathsampler.reactions.path_sampling.preference import alike, fitted
from pathsampler.reactions.slow import slow_coordinates

_FIRST_MOVES, _SNAPSHOTS = 16, 32  # the first round is too short to be judged
_APART = 2.0  # a chain's mean from the others', in widths of one chain. Chance gives under a half.
_HOPELESS = 1 / 16  # of max_moves: after a round so long, chains that lie apart are left so
_FAR_ABOVE = 12.0  # kT. No difference in entropy is likely to make up for that.


@attrs.frozen(eq=False, repr=False)
class Chains:
    paths: list[ReactivePath]
    n_forces: int
    mixed: Mixed
    #: Of the last round: its moves, and what one of them took on one core.
    n_moves: int = _FIRST_MOVES // 2
    seconds_per_move: float = 0.0
    is_done: bool = False
    preference: Callable[[Array], Array] = alike

    def mover(self, setup: Setup, task: Task) -> Mover:
        step = task.context.stages["step"]
        return Mover(task, step, setup.max_steps, typical_duration(self.paths), self.preference)


def stages(setup: Setup, context: ReactionContext) -> Iterator[Stage]:
    """Up to the first that is not yet done."""
    chains = _begun(setup, context)
    for name in (f"moves {number}" for number in itertools.count(1)):
        mixed = chains.mixed
        work = partial(_moves, setup, chains), partial(_gathered, setup, chains)
        title = f"chains: {2 * chains.n_moves} moves each, after {mixed.burn_in_moves}"
        so_far = f"The chains' R-hat is {mixed.chains_r_hat:.3g}; it must fall to 1.1."
        so_far *= math.isfinite(mixed.chains_r_hat)
        yield Stage(name, len(setup.groups), *work, title=title, so_far=so_far)
        if name not in context.stages or (chains := context.stages[name]).is_done:
            return


def burnt_in(context: ReactionContext) -> Chains:
    return [one for one in context.stages.values() if isinstance(one, Chains)][-1]


def _begun(setup: Setup, context: ReactionContext) -> Chains:
    begun: Begun = context.stages["first paths"]
    mixed = Mixed(setup.n_chains, len(setup.guides), int(begun.was_heated.sum()))
    return Chains(begun.paths, begun.n_forces + context.stages["step"].n_forces, mixed)


def _moves(
    setup: Setup, chains: Chains, task: Task, context: ReactionContext
) -> dict[str, np.ndarray]:
    mover, slow = chains.mover(setup, task), slow_coordinates(context.reaction)
    paths = [mover.remeasured(chains.paths[i]) for i in setup.groups[task.index]]
    n_moves, began, seen = 2 * chains.n_moves, time.perf_counter(), defaultdict(list)
    for move in range(n_moves):
        task.report(move / n_moves)
        x, outcomes, is_accepted = mover.move(paths)
        heights = np.full(len(paths), np.nan)
        if setup.hottest > 1 and is_accepted.any():  # those points lie on the barrier
            heights[is_accepted] = context.potential.energy(x[is_accepted]) / context.reaction.kT
        row = {"accepted": is_accepted, "heights": heights}
        if (move + 1) % math.ceil(n_moves / _SNAPSHOTS) == 0:
            features = [[np.log(duration_of(k)), *slow(k.x[1:-1]).mean(axis=0)] for k in paths]
            row |= {"trace": np.array(features), "shots": slow(x), "outcomes": outcomes}
        for name, values in row.items():
            seen[name].append(values)
    found = {**seen, "n_forces": task.n_forces, "seconds": time.perf_counter() - began}
    return packed(paths) | {name: np.array(values) for name, values in found.items()}


def _gathered(
    setup: Setup, before: Chains, parts: Sequence[Mapping[str, Array]], context: ReactionContext
) -> Chains:
    trace, accepted, heights, shots, outcomes = (
        np.concatenate([part[name] for part in parts], axis=1)
        for name in ("trace", "accepted", "heights", "shots", "outcomes")
    )
    trace = np.dstack([trace, _principal_components(trace[..., 1:])])
    paths, n_moves = [path for part in parts for path in unpacked(part)], len(accepted)
    found = assess(trace, accepted.reshape(len(trace), -1, len(paths)).sum(axis=1))
    is_too_high = _lie_far_above(heights[n_moves // 2 :])
    for chain, other in zip(
        np.flatnonzero(is_too_high), itertools.cycle(np.flatnonzero(~is_too_high))
    ):
        paths[chain] = paths[other]
    has_an_outlier = _has_an_outlier(trace)
    mixed = attrs.evolve(
        before.mixed,
        burn_in_moves=before.mixed.burn_in_moves + n_moves,
        chains_restarted=before.mixed.chains_restarted + int(is_too_high.sum()),
        move_acceptance=float(accepted.mean()),
        fewest_accepted=int(accepted.sum(axis=0).min()),
        chains_r_hat=found.r_hat,
        chains_agree=found.converged and not (has_an_outlier or is_too_high.any()),
        chains_apart=found.separate_channels or (found.converged and has_an_outlier),
        moves_per_path=_correlation_time(trace, n_moves),
    )
    is_hopeless = mixed.chains_apart and n_moves >= _HOPELESS * setup.max_moves
    is_over = mixed.burn_in_moves + 2 * n_moves > setup.max_moves
    is_done = mixed.chains_agree or is_over or (is_hopeless and not is_too_high.any())
    preference = before.preference
    if not is_done:  # the result's paths must keep the lengths that they were accepted with
        shots, slow = shots.reshape(outcomes.size // 2, -1), slow_coordinates(context.reaction)
        preference = fitted(slow, shots, outcomes.reshape(-1, 2))
    return Chains(
        paths,
        before.n_forces + sum(int(part["n_forces"]) for part in parts),
        mixed,
        n_moves,
        sum(float(part["seconds"]) for part in parts) / accepted.size,
        is_done,
        preference,
    )


def _principal_components(means: Array) -> Array:
    """The first two. A change of channel may be spread too thinly for any coordinate to show it."""
    rows = np.concatenate(means - means.mean(axis=(0, 1)))
    return means @ np.linalg.svd(rows, full_matrices=False)[2][:2].T


def _lie_far_above(heights: Array) -> np.ndarray:
    """Which chains cross a barrier that is far higher than another's. `heights` is NaN or in kT."""
    counts = np.isfinite(heights).sum(axis=0)
    means = np.nansum(heights, axis=0) / counts
    noise = 3 * np.sqrt(np.nansum(np.square(heights - means)) / (counts - 1).clip(0).sum() / counts)
    return means - noise > np.nan_to_num(means + noise, nan=np.inf).min() + _FAR_ABOVE


def _has_an_outlier(trace: Array) -> bool:
    """One chain among many hardly moves R-hat, yet its channel may carry most of the paths."""
    means, widths = trace.mean(axis=0), np.sqrt(trace.var(axis=0).mean(axis=0))
    return bool((np.abs(means - np.median(means, axis=0)) > _APART * widths + 1e-9).any())


def _correlation_time(trace: Array, n_moves: int) -> int:
    """In moves, from how much the chains' means scatter. If they disagree, it is cut short."""
    shares = trace.mean(axis=0).var(axis=0, ddof=1) / trace.var(axis=(0, 1))
    return math.ceil(n_moves * min(np.nanmax(shares, initial=0.01), 0.2))
