"""Annealing, and how its paths are finished on every slice."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.metropolis import acceptance_chance
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.bridges.noise import Noise
from pathsampler.bridges.refiners.annealing.modes import Modes
from pathsampler.bridges.refiners.annealing.population import Population
from pathsampler.bridges.refiners.annealing.reduction import Reduction, reduced
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.bridges.refiners.dynamics import PathDynamics, typical_rate

_SIZE, _COSTLY_SIZE = 384, 80
_LAST_STEP, _LAST_LEAPS = 0.3, 4


@attrs.frozen(kw_only=True)
class Annealing(Refiner):
    r"""The true ensemble in any dimension, with its channels' weights and the transition density.

    Populations of paths begin as free bridges whose slowest modes are widened to reach every
    channel. The potential is then raised from 0 to its full strength λ = 1,

    .. math:: A_\lambda = \frac{D\beta^2}{4} \int
              (\lambda^2 |\nabla U|^2 - 2kT\lambda\,\Delta U)\, dt

    with reweighting, resampling and Hamiltonian moves. The product of the mean weights is a
    population's estimate of the transition density, and is the weight of its paths. A trial
    population tunes the stages, the steps and the slicing for all. The drift's paths are not used,
    so `FreeBridge` will do.

    Each population gives 25 paths, and all errors come from the scatter between populations, so ask
    for 200 paths or more.

    Adds ``log_weight``, ``population`` and ``n_gradients`` (path), ``effective_sample_size``, and
    ``log_transition_density`` with its error.

    Parameters
    ----------
    size : int, optional
        Paths in a population while it anneals. Errors fall as its square root. The default is 384
        for a compiled potential, and 80 for one in Python.
    """

    size: int | None = attrs.field(
        default=None, converter=validate.field_or_none(validate.count, 8)
    )

    reports_weights = True
    revision = 1

    def prepare(self, context: Context) -> Sequence[Any]:
        """A trial population chooses the stages, the steps and the slicing for all the others."""
        model = reduced(context)
        trial = Population(model, self._size(model), np.random.default_rng(0), lambda: None)
        trial.anneal()
        return trial.choices

    def _size(self, model: Reduction) -> int:
        return self.size or (_SIZE if model.is_compiled else _COSTLY_SIZE)

    def refine(
        self, x: Array, noise: Noise, context: Context, tick: Callable[[], None]
    ) -> tuple[Array, Mapping[str, Any]]:
        rng = np.random.default_rng((noise.uniform(2)[0] * 2**53).astype(np.int64))
        model, n_gradients = reduced(context), 0
        log_weight = np.full(x.shape[1], _log_free_density(context))
        x[:] = straight_line(context.bridge, len(x))[:, None]
        if len(x) > 2:
            x[1:-1] = 0.0
            if model.active.size:
                size = self._size(model)
                population = Population(model, size, rng, tick, context.prepared(self))
                population.anneal()
                while len(population.amplitudes) < len(x) - 2:
                    population.add_modes()
                population.resample(np.zeros(size), x.shape[1])
                order = rng.permutation(x.shape[1])  # so that any part of a group is a fair sample
                x[1:-1] += population.modes.slices(population.amplitudes[:, order]) @ model.active.T
                log_weight = log_weight + population.log_mean + population.parts.sum(axis=0)[order]
                n_gradients = population.n_gradients
            if model.harmonic.size:
                log_weight = log_weight + _add_harmonic_part(x, model, rng)
            # The reduced model's action has been put back, and the true one now takes its place.
            log_weight = log_weight - _finish(x, context, rng, tick)
        return x, {"log_weight": log_weight, "n_gradients": n_gradients}

    def group_size(self, context: Context) -> int:
        return 25

    def describe(self, context: Context) -> Mapping[str, tuple[str, str]]:
        return {"n_gradients": ("gradients of each path in the population", "1")}


def _log_free_density(context: Context) -> float:
    """All of a path's log weight but the action between its ends."""
    bridge, ends = context.bridge, straight_line(context.bridge, 2)
    variance, shift = context.free_variance * context.n_steps, bridge.end - bridge.start
    free = -(shift @ shift / variance + bridge.dof * np.log(2 * np.pi * variance)) / 2
    climb = np.diff(context.potential.energy(ends))[0] / (2 * bridge.kT)
    at_ends = context.action_factor * context.dt * context.effective.value(ends).mean()
    return float(free - climb - at_ends)


def _add_harmonic_part(x: Array, model: Reduction, rng: np.random.Generator) -> Array:
    """Draw it exactly. Returns the log of the free bridge's density over that of the draw."""
    modes, n_modes = Modes(model.context, model.harmonic), len(x) - 2
    free, pull = modes.precision(n_modes), 2 * modes.weight(n_modes) * model.stiffness
    precision = free + pull * model.stiffness
    force = -modes.transform(pull * (model.stiffness * modes.line(n_modes) + model.offset))
    mean = force / precision
    noise = rng.standard_normal((n_modes, x.shape[1], len(pull)))
    amplitudes = mean + noise / np.sqrt(precision)
    x[1:-1] += modes.slices(amplitudes) @ model.harmonic.T
    return (np.log(free / precision) + noise**2 - free * amplitudes**2).sum(axis=(0, 2)) / 2


def _finish(
    x: Array, context: Context, rng: np.random.Generator, tick: Callable[[], None]
) -> Array:
    """Renew the detail by one of PathHMC's moves, which parts copies. Returns the action before."""
    dynamics = PathDynamics(context, 1, typical_rate(x, context), tick)
    action = dynamics.action(x)
    noise = rng.standard_normal(x[1:-1].shape)
    moved, _, change = dynamics.propose(x, action, noise, _LAST_STEP, _LAST_LEAPS)
    np.copyto(x, moved, where=(rng.random(len(action)) < acceptance_chance(change))[:, None])
    return action
