"""Showing a group of paths to the observers, and collecting what they return."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pathsampler.errors import NonFinitePathError
from pathsampler.run.observers.base import Observer, Stretch


class VariableError(ValueError):
    """A name or a value that a result cannot hold."""


def record(
    observers: Sequence[Observer],
    paths: Sequence[int],
    stretches: Iterable[Stretch],
    variables: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """``position`` (path, time, dof), the sampler's `variables`, and then the observers'."""
    frames = []
    running: list[Mapping[str, Any]] = [{} for _ in observers]
    for stretch in stretches:
        if len(kept := stretch.x[stretch.frames]):
            frames.append(kept.swapaxes(0, 1).copy())
        for i, observer in enumerate(observers):
            running[i] = _observe(observer, stretch, running[i])
        _check_action(stretch, paths)
    block = {"position": np.concatenate(frames, axis=1), **variables}
    for observer, values in zip(observers, running, strict=True):
        for name, value in values.items():
            if not str(name).startswith("_"):
                block[name] = checked(name, value, block, observer, len(paths))
    return block


def _observe(observer: Observer, stretch: Stretch, so_far: Mapping[str, Any]) -> Mapping[str, Any]:
    values = observer.observe(stretch, so_far)
    if not isinstance(values, Mapping):
        raise TypeError(
            f"{type(observer).__name__}.observe must return a dict of arrays; got "
            f"{type(values).__name__}."
        )
    return values


def check_name(name: Any, taken: Any, part: Any) -> None:
    owner = type(part).__name__
    is_a_word = isinstance(name, str) and name[:1].isalpha() and name.isprintable()
    if not is_a_word or "/" in name or name.endswith(" "):
        raise VariableError(
            f"{owner} names a variable {name!r}; use letters, digits and underscores."
        )
    if name in taken or name in ("path", "time", "dof", "atom", "axis"):
        raise VariableError(
            f"{owner} adds {name!r}, which the result already has; use another name."
        )


def checked(name: Any, value: Any, taken: Any, part: Any, n_paths: int | None = None) -> np.ndarray:
    """A copy of `value`, if it can be stored as `name`; with `n_paths`, as one entry for each."""
    check_name(name, taken, part)
    array, must = np.array(value), f"{type(part).__name__} must give {name!r}"
    if array.dtype.kind not in "biuf":
        raise VariableError(f"{must} as real numbers, so that it can be stored; got {array.dtype}.")
    if n_paths and array.shape[:1] != (n_paths,):
        raise VariableError(
            f"{must} as values, one for each of the {n_paths} paths; got shape {array.shape}. "
            "An observer puts the ensemble's values in summarize, and begins scratch names with _."
        )
    return array


def _check_action(stretch: Stretch, paths: Sequence[int]) -> None:
    """Raise if an observer asked for the action and it was not finite."""
    action = vars(stretch).get("action")
    if action is not None and not np.isfinite(action).all():
        bad = int(np.isfinite(action).argmin())
        row = int(np.isfinite(stretch.context.effective.value(stretch.x[:, bad])).argmin())
        before = stretch.x[: row + 1, bad].copy()
        raise NonFinitePathError(
            paths[bad], stretch.time[row], before, "V is NaN or infinite there"
        )
