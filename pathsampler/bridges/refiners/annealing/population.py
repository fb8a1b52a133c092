"""One population on its way from a widened free bridge to the true one.

At strength λ, the potential is λU, and the free action of the first few modes is multiplied by
a = a₀ + (1 − a₀)λ². So it starts wide enough to enter every channel, and from then on a channel's
length and its barriers count in their true proportion. Modes are added as they begin to matter.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pathsampler._support import Array
from pathsampler._support.metropolis import acceptance_chance
from pathsampler.bridges.refiners.annealing.modes import Modes, kick_and_turn
from pathsampler.bridges.refiners.annealing.reduction import Reduction, reach
from pathsampler.results.weights import effective_size, systematic

_FIRST_SLICES = 16
_WIDENED = 24  # modes times directions
_EVEN = 0.97  # the effective share that a stage leaves
_ROUGH = 0.7  # and that at which doubling the slices can wait no longer
_ACCEPTANCE, _LONGEST_STEP = 0.75, 1.2  # the modes have frequencies up to about 1
# These gave the least variance for the work, on the ring and the three-hole surface.
_FEWEST_LEAPS, _MOST_LEAPS, _STAGES_PER_LONG_MOVE = 3, 48, 6
_MOST_STAGES = 10_000
_Choice = TypeVar("_Choice")


class Population:
    """``log_mean`` is the logarithm of the mean of exp(−action) over the free bridge, so far.

    It tunes itself, and lists its `choices`. That biases it by about 17 / size in the logarithm, so
    one whose weight is to count is given the `choices` of another, and follows them.
    """

    def __init__(
        self,
        model: Reduction,
        size: int,
        rng: np.random.Generator,
        tick: Callable[[], None],
        choices: Sequence[Any] = (),
    ) -> None:
        self.choices, self._n_chosen = list(choices), 0
        self._model, self._rng, self._tick = model, rng, tick
        context, n_axes = model.context, model.active.shape[1]
        self.modes, self._finest = Modes(context, model.active), context.n_steps - 1
        self._n_wide = min(int(np.clip(_WIDENED // n_axes, 4, _FIRST_SLICES - 1)), self._finest)
        self._least = context.free_variance * context.n_steps / (2 * reach(context)) ** 2
        self.strength, self._step, self.n_gradients = 0.0, 0.5, 0
        self.log_mean = -self._n_wide * n_axes * np.log(self._least) / 2
        precision = self._precision(min(_FIRST_SLICES - 1, self._finest))
        self.amplitudes = rng.standard_normal((len(precision), size, n_axes)) / np.sqrt(precision)
        self.parts = self._parts(self.amplitudes)

    def anneal(self, until: float = 1.0) -> None:
        """Go on until λ is at least `until`."""
        for stage in range(_MOST_STAGES):
            self._strengthen()
            # Short moves renew the many fast modes, and long ones the time of the crossing.
            long = stage % _STAGES_PER_LONG_MOVE == 0 or self.strength == 1
            self._move(long)
            while long and self._chosen(self._is_too_coarse):
                self.add_modes()
                self._move(long=False)
            if self.strength >= until:
                return
        raise ValueError(
            f"Annealing has not reached the full potential in {_MOST_STAGES} stages. Shorten the "
            "duration, or use a Reaction with Shooting."
        )

    def _chosen(self, choose: Callable[[], _Choice]) -> _Choice:
        if self._n_chosen == len(self.choices):
            self.choices.append(choose())
        self._n_chosen += 1
        return self.choices[self._n_chosen - 1]

    def _is_too_coarse(self) -> bool:
        return len(self.amplitudes) < self._finest and _evenness(self._trial()[2]) < _ROUGH

    def add_modes(self) -> None:
        self.amplitudes, self.parts, log_weights = self._trial()
        self.resample(log_weights)

    def resample(self, log_weights: Array, size: int | None = None) -> None:
        weights, top = _weights(log_weights)
        if not np.isfinite(top):
            raise ValueError(
                "V is NaN or infinite along every path that Annealing tried. Make the potential "
                "finite near the line between the ends."
            )
        self.log_mean += top + np.log(weights.mean())
        # In order along the main difference between paths, so that rounding hardly shifts channels.
        low = self.amplitudes[:3].swapaxes(0, 1).reshape(len(weights), -1)
        order = np.argsort(np.linalg.svd(low - low.mean(axis=0), full_matrices=False)[0][:, 0])
        chosen = order[systematic(weights[order], size or len(weights), self._rng.random())]
        self.amplitudes, self.parts = self.amplitudes.take(chosen, axis=1), self.parts[:, chosen]

    def _precision(self, n_modes: int) -> Array:
        precision = self.modes.precision(n_modes)
        precision[: self._n_wide] *= self._least + (1 - self._least) * self.strength**2
        return precision

    def _parts(self, amplitudes: Array) -> Array:
        """The two parts of the action, which λ² and λ multiply: shape (2, path)."""
        y = self.modes.slices(amplitudes)
        parts = np.reshape(self._model.parts(y.reshape(-1, y.shape[2])), (2, *y.shape[:2]))
        return self.modes.weight(len(y)) * parts.sum(axis=1)

    def _action(self, parts: Array) -> Array:
        return self.strength**2 * parts[0] + self.strength * parts[1]

    def _strengthen(self) -> None:
        """Raise λ as far as keeps the weights even."""
        wide, old = self.amplitudes[: self._n_wide], self.strength
        precision = self.modes.precision(len(self.amplitudes))[: self._n_wide]
        free = (precision * wide**2).sum(axis=(0, 2)) / 2
        quadratic, linear = self.parts[0] + (1 - self._least) * free, self.parts[1]

        def log_weights(new: float) -> Array:
            return (old**2 - new**2) * quadratic + (old - new) * linear

        def farthest() -> float:
            alive, low, high = np.isfinite(quadratic + linear), -80.0, 0.0
            if alive.any() and _evenness(log_weights(1.0)[alive]) < _EVEN:
                for _ in range(14):  # bisect the logarithm of the share of what is left
                    middle = (low + high) / 2
                    even = _evenness(log_weights(old + (1 - old) * np.exp(middle))[alive]) >= _EVEN
                    low, high = (middle, high) if even else (low, middle)
            return old + (1 - old) * np.exp(high) if high else 1.0

        self.strength = self._chosen(farthest)
        self.resample(log_weights(self.strength))

    def _trial(self) -> tuple[Array, Array, Array]:
        """The paths on twice the slices, with new modes from the free bridge; and their weights."""
        coarse = self._precision(len(self.amplitudes))
        fine = self._precision(min(2 * len(coarse) + 1, self._finest))
        noise = self._rng.standard_normal((len(fine) - len(coarse), *self.amplitudes.shape[1:]))
        amplitudes = np.concatenate([self.amplitudes * np.sqrt(coarse), noise]) / np.sqrt(fine)
        parts = self._parts(amplitudes)
        return amplitudes, parts, self._action(self.parts) - self._action(parts)

    def _force(self, amplitudes: Array) -> Array:
        self._tick()
        self.n_gradients += 1
        y = self.modes.slices(amplitudes, roughly=True)
        force = self._model.force(y.reshape(-1, y.shape[2]), self.strength).reshape(y.shape)
        force = self.modes.transform(force, roughly=True)
        force *= self.strength**2 * self.modes.weight(len(y))
        return force

    def _pace(self, force: Array, precision: Array, long: bool) -> tuple[Array, int, float]:
        """The action's mean curvature along each direction; and a move's leaps and step."""
        low = slice(_FIRST_SLICES)
        force, precision, start = force[low], precision[low], self.amplitudes[low]
        products = np.nan_to_num(force * (force + precision * start))  # by Stein's identity
        curvature = products.mean(axis=(0, 1)).clip(0)
        widest = np.sqrt(start.var(axis=1) * (precision + curvature)[:, 0]).max()
        leaps = int(np.clip(widest / self._step if long else 0, _FEWEST_LEAPS, _MOST_LEAPS))
        return curvature, leaps, self._step

    def _move(self, long: bool) -> None:
        """One Hamiltonian trajectory and Metropolis test for every path."""
        rng, start, precision = self._rng, self.amplitudes, self._precision(len(self.amplitudes))
        force = self._force(start)
        curvature, leaps, self._step = self._chosen(partial(self._pace, force, precision, long))
        mass = precision + curvature
        jitter = np.exp(rng.uniform(-0.5, 0.2))  # so that a stiff spot holds no path for long
        step = self._step * jitter
        angle, impedance = step * np.sqrt(precision / mass), np.sqrt(precision * mass)
        cosine, sine = np.cos(angle)[:, 0], np.sin(angle)
        turn = np.stack([cosine, (sine / impedance)[:, 0], (sine * impedance)[:, 0]])

        def energy(amplitudes: Array, momenta: Array, parts: Array) -> Array:
            squares = precision * amplitudes**2 + momenta**2 / mass
            return squares.sum(axis=0).sum(axis=1) / 2 + self._action(parts)

        amplitudes, momenta = start.copy(), np.sqrt(mass) * rng.standard_normal(start.shape)
        before = energy(start, momenta, self.parts)
        for leap in range(leaps):
            kick_and_turn(amplitudes, momenta, force, step / (1 if leap else 2), turn)
            force = self._force(amplitudes)
        parts = self._parts(amplitudes)
        chance = acceptance_chance(energy(amplitudes, momenta - step / 2 * force, parts) - before)
        taken = rng.random(len(chance)) < chance
        start[:, taken], self.parts[:, taken] = amplitudes[:, taken], parts[:, taken]
        self._step = min(self._step * np.exp((chance.mean() - _ACCEPTANCE) / 2), _LONGEST_STEP)


def _weights(log_weights: Array) -> tuple[Array, float]:
    """Relative to the largest, and its logarithm. Where V is not a number, no path can go."""
    logs = np.where(np.isfinite(log_weights), log_weights, -np.inf)
    return np.exp(logs - logs.max()), logs.max()


def _evenness(log_weights: Array) -> float:
    return effective_size(_weights(log_weights)[0]) / len(log_weights)
