"""Plain dynamics in the reactant's basin: how long it takes to settle, and how often it leaves."""

import math
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import ShotError
from pathsampler.geometry.states import SOURCE
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.reaction import anchors
from pathsampler.reactions.splitting.walk import Checked, Walk
from pathsampler.reactions.state_checks import LOST
from pathsampler.systems.space import AtomSpace, nearest_shift, space_of

_FEWEST_CHECKS, _MOST_CHECKS = 32, 4096  # to settle in
_STANDARD_ERRORS = 4.0  # two groups of walkers agree if no mean or variance differs by more
_CORE_SHARE = 0.9  # of the basin's time; the rest gives enough exits
_SCATTERED = 1.5  # how far other starts lie, in distances between the regions' points


class Basin(NamedTuple):
    #: Twice the time that walkers need to forget where they began; and whether they did at all.
    settling: float
    is_settled: bool
    #: As in `Walk`.
    core: float
    #: The spread of each number in a state, flattened.
    spread: Array


class Exits(NamedTuple):
    """States at a check outside the core that follows one inside."""

    state: Array
    #: What those two checks saw, shape (exit, 2, dof); and the walker, which is their ancestor.
    points: Array
    walker: np.ndarray
    #: Their number, over the time that walkers spent in the core.
    flux: float


def explore(walk: Walk, n_walkers: int, may_scatter: bool) -> Basin:
    """Run until walkers are as they were at half the time, and as those that began elsewhere."""
    home = anchors(walk.reaction)[0]
    others = _scattered(walk, n_walkers) if may_scatter else np.empty((0, len(home)))
    state = walk.task.start(np.vstack([np.tile(home, (n_walkers, 1)), others]))
    state, n_checks, is_settled = _run(walk, state, _FEWEST_CHECKS // 2), _FEWEST_CHECKS // 2, False
    while not is_settled and n_checks < _MOST_CHECKS:
        earlier = _features(walk, state[:n_walkers])
        state, n_checks = _run(walk, state, n_checks), 2 * n_checks
        ours, theirs = np.split(_features(walk, state), [n_walkers])
        is_settled = _agree(ours, earlier) and _agree(ours, theirs)
    state = state[:n_walkers]
    core = float(np.quantile(walk.progress(positions(state)), _CORE_SHARE, method="lower"))
    if not (walk.advance(state.copy(), 8).where == SOURCE).any():
        raise _deserted(positions(state))
    spread = state.reshape(n_walkers, -1).std(axis=0)
    return Basin((1 + is_settled) * n_checks * walk.interval, is_settled, core, spread)


def exits(walk: Walk, basin: Basin, n_walkers: int, n_exits: int) -> Exits:
    """At least `n_exits`, from walkers that begin afresh."""
    last_inside = np.tile(anchors(walk.reaction)[0], (n_walkers, 1))
    state, n_checks = walk.task.start(last_inside), math.ceil(basin.settling / walk.interval)
    while n_checks > 0:
        state, _, where = checks = walk.advance(state, n_checks)
        _send_back(walk, checks, last_inside)
        n_checks -= len(where)
    found, n_found, n_inside, was_inside = [], 0, 0, where[-1] == SOURCE
    for _ in range(walk.max_steps // walk.stride + 1):
        state, (x,), (where,) = checks = walk.advance(state, 1)
        left = np.flatnonzero(was_inside & (where != SOURCE))
        found.append((state[left], np.stack([last_inside[left], x[left]], axis=1), left))
        n_found, n_inside = n_found + len(left), n_inside + int(was_inside.sum())
        _send_back(walk, checks, last_inside)
        if n_found >= n_exits:
            state, points, walker = map(np.concatenate, zip(*found, strict=True))
            return Exits(state, points, walker, n_found / (n_inside * walk.interval))
        was_inside = where >= SOURCE
    raise ShotError(
        f"Walkers entered and left the reactant only {n_found} times in {walk.max_steps:,} steps. "
        "Check that the dynamics has noise, and that the reactant holds the bottom of its well; or "
        "raise max_steps in Splitting."
    )


def _send_back(walk: Walk, checks: Checked, last_inside: Array) -> None:
    """Keep `last_inside` at each walker's last point in the core, and put one that reacts there.

    That is where it would come back, if its path were run backward.
    """
    has_reacted = np.zeros(len(last_inside), dtype=bool)
    for x, where in zip(checks.x, checks.where, strict=True):
        has_reacted |= where > SOURCE
        if (lost := (where == LOST) & ~has_reacted).any():
            raise walk.blown_up(int(lost.argmax()), last_inside[None, lost.argmax()])
        np.copyto(last_inside, x, where=((where == SOURCE) & ~has_reacted)[:, None])
    if has_reacted.any():
        checks.state[has_reacted] = walk.task.start(last_inside[has_reacted])


def _run(walk: Walk, state: Array, n_checks: int) -> Array:
    """Walkers that react begin again. So do any that blow up, as those from far away may."""
    home = anchors(walk.reaction)[:1]
    while n_checks > 0:
        state, _, where = walk.advance(state, n_checks)
        n_checks -= len(where)
        if (gone := ((where > SOURCE) | (where == LOST)).any(axis=0)).any():
            state[gone] = walk.task.start(home.repeat(gone.sum(), axis=0))
    return state


def _scattered(walk: Walk, n_walkers: int) -> Array:
    """Points all over the reactant, which may hold more than one valley."""
    rng, (home, away) = walk.task.rng, anchors(walk.reaction)
    reach = _SCATTERED * np.linalg.norm(away - home)
    x = home + reach * rng.uniform(-1, 1, (8 * n_walkers, len(home)))
    return x[walk.reaction.reactant(x)][:n_walkers]


def _features(walk: Walk, state: Array) -> Array:
    x = positions(state)
    if isinstance(space_of(walk.reaction.system), AtomSpace):  # atoms drift for ever
        return walk.progress(x)[:, None]
    shifts = nearest_shift(x - walk.progress.home, walk.progress.periods)
    return np.column_stack([walk.progress(x), shifts])


def _agree(first: Array, second: Array) -> bool:
    if not len(second):
        return True
    centre = first.mean(axis=0)
    one, other = (np.hstack([x - centre, np.abs(x - centre)]) for x in (first, second))
    variance = np.vstack([one, other]).var(axis=0) * (1 / len(one) + 1 / len(other))
    gap = np.abs(one.mean(axis=0) - other.mean(axis=0))
    return bool((gap <= _STANDARD_ERRORS * np.sqrt(variance)).all())


def _deserted(x: Array) -> ShotError:
    where = np.array2string(np.median(x, axis=0), precision=3, threshold=6, separator=", ")
    return ShotError(
        f"Walkers that begin in the reactant leave it, and stay near {where}. Make the reactant "
        "hold an attractor, and enough of the noise round it. In many dimensions, limit only the "
        "few coordinates that matter, since a small Ball is then never met."
    )
