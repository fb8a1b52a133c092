"""Whether the dynamics keeps the equilibrium in detailed balance, as a backward leg needs.

If it does, a pair of points x → y that is a few steps apart at equilibrium is as likely as y → x.
So for any two functions, f(x)g(y) − g(x)f(y) has a mean of 0. Another temperature, another force,
a drive, a step that is too long, or frames with wrong weights give it one.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.reactions import cells
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.choice import SteppingEngine
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.shooting.setup import Setup
from pathsampler.results.checks.base import Finding, Record, fault
from pathsampler.results.weights import allowance
from pathsampler.systems.space import nearest_shift

_BATCHES, _PAIRS_PER_SHOT = 16, 320  # per shot that runs at once; enough to see about 0.4 kT
_MOST_STEPS = 64  # between x and y; fewer, once the energy has changed by about kT
# A test of weights goes on until the coordinate has moved by so many nodes, since only the mean
# force along it matters, and it takes no more pairs than the frames can tell apart.
_NODES, _PAIRS_PER_FRAME = 2.5, 8
_MOST_PAIRS = {"low": 300_000, "high": 40_000, "very high": 12_000}  # by the cost of a force
_TRIAL_PAIRS, _NUMBERS = 32, 5_000_000
_DIRECTIONS = 3  # in space, along which circulation is looked for
_STANDARD_ERRORS = 4.5  # a mean within these counts as 0
_SURELY_SEEN = _STANDARD_ERRORS + 1.5  # a true mean this large stands out in 93 % of runs
_ENERGY, _NODE = 1, 2  # among the functions of `_pairs`
_MOST_IRREVERSIBILITY = 0.1  # Euler's step in 20 dimensions has 0.06, at dt × fastest rate = 1/3
_MOST_SHIFT, _MOST_UNSEEN = 0.1, 1.0  # kT
# Of the barrier. Weights for 1.5 times the temperature, the least of the usual mistakes, give 1/3.
_MOST_UNSEEN_SHARE = 0.25


@attrs.frozen
class Balance(Record):
    #: The largest such mean, in units of its scatter and of a step's βΔU.
    irreversibility: float
    #: How far, in kT, the dynamics' own free energy is from the equilibrium's, on the barrier or
    #: between the states; and the smallest shift that would have shown.
    energy_shift: float
    least_energy_shift: float
    #: What was measured, even if it may be chance; or else its error.
    possible_energy_shift: float = 0.0
    #: Whether the dynamics vouches for itself, so that it is the weights that were tested.
    weights_were_tested: bool = False
    #: The shift that must have shown, for the test to count.
    needed_energy_shift: float = _MOST_UNSEEN

    def findings(self) -> Iterator[Finding]:
        topic, if_broken, if_untested = _OF_WEIGHTS if self.weights_were_tested else _OF_A_DYNAMICS
        if self.irreversibility > _MOST_IRREVERSIBILITY or self.energy_shift > _MOST_SHIFT:
            yield fault(topic, if_broken, "broken")
        elif (least := self.least_energy_shift) > self.needed_energy_shift:
            yield Finding(topic, f"untested below {least:.2g} kT", "unchecked", if_untested)
        else:
            yield Finding(topic, f"kept (a test would have seen {least:.2g} kT)")


_OF_A_DYNAMICS = (
    "detailed balance",
    "The dynamics does not keep detailed balance for the reaction's potential and kT, so "
    "Shooting's paths and rates are not its own. Give it the same force and temperature, and no "
    "other drive. If it has those, its step is too long: halve dt.",
    "Raise walkers; or if the dynamics is known to be in balance, set reversible=True.",
)
_OF_WEIGHTS = (
    "balance of the frames",
    "The reaction's dynamics moves the weighted frames away, so they are not its equilibrium. "
    "Check the sign, the unit and the temperature of log_weight: under a bias V, it is +V/kT.",
    "The frames are too few for their weights to be tested. Give more of them, "
    "or raise max_frames in read_ensemble.",
)


def test(setup: Setup, task: Task, context: ReactionContext) -> dict[str, float]:
    """Returns the fields of a `Balance`, and ``n_forces``."""
    samples: Samples = context.stages["equilibrium"]
    grid, dof = samples.target.grid, context.reaction.dof
    of_weights = bool(context.dynamics.reversible)
    size = max(_PAIRS_PER_SHOT * setup.budget.shots_at_once, 3 * len(samples.s) // _BATCHES)
    if of_weights:
        most = _MOST_PAIRS[samples.target.traits.force_cost]
        size = min(_PAIRS_PER_FRAME * len(samples.s), most) // _BATCHES + 1
    chosen = samples.spread(task.rng, (_BATCHES, size))
    axes = task.rng.standard_normal((dof, min(dof, _DIRECTIONS)))
    lag = _steps_to_move if of_weights else _steps_to_change_the_energy
    n_steps, batches = lag(samples, task, chosen[0]), []
    # A batch of a large system is cut up, to spare memory.
    for batch in (cuts := np.array_split(chosen.ravel(), _BATCHES * (size * dof // _NUMBERS + 1))):
        batches.append(_pairs(samples, task, batch, n_steps, axes))
        task.report(len(batches) / len(cuts))
    here, there, weights = map(np.concatenate, zip(*batches, strict=True))

    def asymmetry(odd: Array) -> Array:
        """The size of the mean, if it stands out from its noise; the least that would; and
        the size that it may have."""
        odd = weights * odd
        size, error = abs(odd.mean()), _spread(samples, chosen.ravel(), odd - odd.mean()) / len(odd)
        seen = size * (size > _STANDARD_ERRORS * error)
        return np.array([seen, _SURELY_SEEN * error, max(size, error)])

    # If the dynamics' own density is ρ exp(c g), then 2⟨Δg⟩ = c ⟨Δg²⟩ for a short step.
    shifts, (low, high) = [np.zeros(3)], sorted(grid.ends)
    slope: Array = np.arange(grid.n_nodes, dtype=float).clip(low, high)
    for table in (slope, grid.read(grid.smoothed(samples.bias, 1.5), slope)):
        if (rise := grid.read(table, there[:, _NODE]) - grid.read(table, here[:, _NODE])).any():
            shifts.append(2 * asymmetry(rise) / np.mean(weights * rise**2) * np.ptp(table))
    centre = np.append(0, here[:, 1:].mean(axis=0))
    here, there, scores = here - centre, there - centre, [0.0]
    step = np.std(there[:, _ENERGY] - here[:, _ENERGY])
    for f, g in zip(*np.triu_indices(here.shape[1], 1), strict=True):
        forward = here[:, f] * there[:, g]
        odd = forward - here[:, g] * there[:, f]
        if odd.std() > 1e-9 * forward.std():  # or else f and g are one function
            scores.append(2 * asymmetry(odd)[0] / odd.std() / step)
    names = "energy_shift", "least_energy_shift", "possible_energy_shift"
    found = dict(zip(names, np.max(shifts, axis=0), strict=True))
    needed = max(_MOST_UNSEEN, of_weights * _MOST_UNSEEN_SHARE * grid.barrier(samples.bias))
    found |= {"weights_were_tested": of_weights, "needed_energy_shift": needed}
    return found | {"irreversibility": max(scores), "n_forces": task.n_forces}


def _spread(samples: Samples, chosen: np.ndarray, values: Array) -> float:
    """The standard error of the sum of these values, one for each chosen sample."""
    if samples.influence is None:
        return float(np.linalg.norm(np.bincount(samples.group[chosen], values)))
    sums = samples.by_population(np.bincount(chosen, values, len(samples.s)))  # of windows
    return float(sums.std(ddof=1) * np.sqrt(len(sums)) * allowance(len(sums)))


def _steps_to_change_the_energy(samples: Samples, task: Task, chosen: np.ndarray) -> int:
    x, cell = samples.x[chosen], cells.some(samples.cell, chosen)
    state, before = task.start(x, cell), _energy(samples, x, cell)
    for n_steps in range(1, _MOST_STEPS):
        state, (y,) = task.advance(state, 1)
        if np.std(_energy(samples, y, cell) - before) > 1:
            return n_steps
    return _MOST_STEPS


def _steps_to_move(samples: Samples, task: Task, chosen: np.ndarray) -> int:
    grid, chosen = samples.target.grid, chosen[:_TRIAL_PAIRS]
    state = task.start(samples.x[chosen], cells.some(samples.cell, chosen))
    for n_steps in range(1, _MOST_STEPS):
        state, (y,) = task.advance(state, 1)
        if np.std(nearest_shift(grid(y) - samples.s[chosen], grid.period)) > _NODES:
            return n_steps
    return _MOST_STEPS


def _energy(samples: Samples, x: Array, cell: Array | None) -> Array:
    """In kT."""
    potential = samples.target.potential
    return potential.energy(cells.rescaled(potential, x, cell)) / samples.target.reaction.kT


def _pairs(
    samples: Samples, task: Task, chosen: np.ndarray, n_steps: int, axes: Array
) -> tuple[Array, Array, Array]:
    """The functions 1, βU, s and the projections on `axes`, at x and at y; and a pair's weight."""
    target, grid, x = samples.target, samples.target.grid, samples.x[chosen]
    state = task.start(x, cell := cells.some(samples.cell, chosen))
    stride = n_steps if isinstance(task.context.system, SteppingEngine) else 1
    for _ in range(n_steps // stride):
        state, (y,) = task.advance(state, 1, stride=stride)
    s, t = samples.s[chosen], grid(y)
    # The points were drawn under a bias. Metropolis's factor makes the pairs symmetric again.
    before, after = grid.read(samples.bias, np.array([s, t]))
    is_sampled = grid.covers(s) & grid.covers(t) & target.allows(y, t)
    weights = np.exp(np.minimum(after - before, 0)) * is_sampled

    def functions(x: Array, s: Array) -> Array:
        return np.column_stack([np.ones(len(x)), _energy(samples, x, cell), s, x @ axes])

    return functions(x, s), functions(y, t), weights
