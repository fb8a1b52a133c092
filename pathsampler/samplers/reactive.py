"""What every sampler of a reaction shares: paths of unequal length, weights and rates."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.observers.action import PathWeight
from pathsampler.observers.base import Observer, Stretch
from pathsampler.potentials.space import space_of
from pathsampler.problems.reaction import Reaction, anchors
from pathsampler.reaction_context import ReactionContext
from pathsampler.results.frames import labelled
from pathsampler.samplers.base import Group, Sampler, read_only


def rate_labels(time_unit: str) -> dict[str, tuple[str, str]]:
    per_time = "1" if time_unit == "1" else f"1/{time_unit}"
    labels = {
        "frequency": ("transitions per unit time, at equilibrium", per_time),
        "rate": ("rate from the reactant", per_time),
        "reverse_rate": ("rate from the product", per_time),
        "mean_duration": ("mean duration of a reactive path", time_unit),
    }
    errors = {
        f"{k}_error": (f"error of the {k.replace('_', ' ')}", unit)
        for k, (_, unit) in labels.items()
    }
    return labels | errors


def with_errors(values: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, float]:
    return {
        k: v for name in values for k, v in ((name, values[name]), (f"{name}_error", errors[name]))
    }


@attrs.frozen(eq=False, kw_only=True)
class ReactiveSampler(Sampler):
    """Each path is a group of its own, and is shown to the observers whole."""

    context: ReactionContext
    method: Any

    format_version = 2

    @property
    def problem(self) -> Reaction:
        return self.context.reaction

    def frame_times(self) -> tuple[Array, dict[str, str]]:
        return np.linspace(0, 1, self.n_frames), labelled("share of the path's duration")

    @property
    def _shares(self) -> Array:
        return np.arange(self.n_frames) / (self.n_frames - 1)

    def settings(self) -> dict[str, Any]:
        reaction = self.problem
        diffusion = reaction.diffusion
        return {
            "method": self.method,
            "reactant": reaction.reactant,
            "product": reaction.product,
            "kT": reaction.kT,
            "diffusion": diffusion if callable(diffusion) else np.asarray(diffusion).tolist(),
            "dt": self.context.dt,
        }

    def probes(self) -> Array:
        return anchors(self.problem, 6)

    def suited(self, observers: Sequence[Observer]) -> tuple[Observer, ...]:
        """These paths come with their weights."""
        return tuple(observer for observer in observers if type(observer) is not PathWeight)

    def mock_paths(self, n_paths: int) -> list[Group]:
        lines = (anchors(self.problem, 7 + path) for path in range(n_paths))
        return [
            self._group(i, x, np.arange(float(len(x))) * self.context.dt, 0.0)
            for i, x in enumerate(lines)
        ]

    def describe(self) -> Mapping[str, tuple[str, str]]:
        unit = space_of(self.problem.potential).time_unit
        return rate_labels(unit) | {
            "duration": ("duration of the path", unit),
            "log_weight": ("log weight", "1"),
            "effective_sample_size": ("effective sample size", "1"),
        }

    def _group(self, path: int, x: Array, time: Array, log_weight: float, **more: Any) -> Group:
        """`x`, shape (point, dof), has points dt apart; its first and last step may be shorter."""
        duration = time[-1]
        frames = ((time[1:] + time[:-1]) / 2).searchsorted(duration * self._shares)
        stretch = Stretch(read_only(x[:, None]), time, frames, None, self.context, even=False)
        variables = {"duration": duration, "log_weight": log_weight, **more}
        return Group([path], iter([stretch]), {k: np.array([v]) for k, v in variables.items()})
