"""Results that xarray has selected, sorted, masked or joined: made usable, or refused."""

from typing import Any

import numpy as np

from pathsampler._support import Array, xr

#: The variables by which each path remembers its run.
PROBLEM, RUN_VERDICT = "problem_label", "run_verdict"
_FRAME_DIMS = ("time", "dof", "atom", "axis")
# A path has a number in each of these, unless it was joined to a run of another kind.
_MARKS = {
    "log_weight": "with and without weights",
    "converged": "with and without a refiner",
    "winding": "to one and to every periodic copy",
    "source_path": "that were and were not resampled",
}
_DISAGREE = 6.0  # standard errors
_SEPARATELY = "Analyse them separately."


def usable(paths: "xr.Dataset") -> "xr.Dataset":
    """`paths` with its axes in the usual order. Raises if it is no longer one ensemble."""
    if not isinstance(paths, xr.Dataset):
        raise TypeError("paths must be the whole Dataset from Simulation.run, not one variable.")
    if not paths.sizes.get("path"):
        raise ValueError(
            "There is no path axis left, or no path on it. To select one path, use a list, as "
            "paths.isel(path=[0])."
        )
    _check_axes(paths)
    if "position" in paths:
        order = [dim for dim in ("path", *_FRAME_DIMS) if dim in paths["position"].dims]
        if paths["position"].dims != tuple(order):
            paths = paths.transpose(*order, ...)
        if "time" in paths.indexes and not paths.indexes["time"].is_monotonic_increasing:
            paths = paths.sortby("time")
        _check_frames(paths)
    _check_kinds(paths)
    if PROBLEM in paths and len(np.unique(paths[PROBLEM].dropna("path"))) > 1:
        raise ValueError(
            "This joins runs that are not of one set-up: their potential, ends, temperature, "
            f"friction or dynamics differ. {_SEPARATELY}"
        )
    _check_agreement(paths)
    return paths


def was_rearranged(paths: "xr.Dataset") -> bool:
    """Whether paths may have been joined or repeated since their run."""
    labels = paths["path"].values
    return len(np.unique(labels)) < len(labels) or len(set(run_labels(paths))) > 1


def run_labels(paths: "xr.Dataset") -> np.ndarray:
    """Which run each path came from. Joining spreads a run's own numbers along its paths."""
    names = {"quality_factor", "effective_sample_size", "frequency"} & set(paths.data_vars)
    spread = [paths[name].values for name in sorted(names) if paths[name].dims == ("path",)]
    if not spread:
        return np.zeros(paths.sizes["path"], dtype=int)
    return np.unique(np.nan_to_num(spread).T, axis=0, return_inverse=True)[1].ravel()


def _check_axes(paths: "xr.Dataset") -> None:
    for name, allowed in (("position", _FRAME_DIMS), ("log_weight", ())):
        if name in paths and (extra := set(paths[name].dims) - {"path", *allowed}):
            raise ValueError(
                f"{name} has gained the dimension {extra.pop()!r}. Join runs with "
                'xr.concat(runs, "path"), and select paths by a mask that has no other dimension.'
            )


def _check_frames(paths: "xr.Dataset") -> None:
    position = paths["position"].variable
    # A mask or a join spoils whole paths or whole frames, so a stored run need not all be read.
    whole = position.size < 2**23 or position.ndim < 2
    looked_at = position if whole else position[:, -1], position[[0, -1]]
    if any(np.isnan(part.values).any() for part in looked_at):
        raise ValueError(
            "Some positions are NaN, as after where(), or after joining runs whose frames differ. "
            "Select with paths.where(mask, drop=True), and join only runs of one set-up."
        )
    if "start" in paths.attrs and "time" in position.dims:
        pinned = [i for i in (0, -1) if paths["time"].values[i] in (0, paths.attrs.get("duration"))]
        for frame in (i for i in pinned if i == 0 or "winding" not in paths):
            if np.ptp(position[:, frame].values, axis=0).any():
                raise ValueError(f"These paths have different ends. {_SEPARATELY}")


def _check_kinds(paths: "xr.Dataset") -> None:
    for name, kinds in _MARKS.items():
        if name in paths and paths[name].isnull().any():
            raise ValueError(
                f"{name} is NaN for some paths, as after where(), or after joining runs {kinds}. "
                "Select with paths.where(mask, drop=True), and join only runs of one set-up."
            )
    if "setup" in paths.attrs and "log_weight" in paths and was_rearranged(paths):
        even = paths["log_weight"].values == 0
        if even.any() and not even.all():
            raise ValueError(
                "This joins runs with and without a refiner, whose weights are on different "
                f"scales. {_SEPARATELY}"
            )


def _check_agreement(paths: "xr.Dataset") -> None:
    """Runs may differ in what their label cannot show, and older files have no label."""
    runs = run_labels(paths)
    if not runs.any():
        return
    first = np.unique(runs, return_index=True)[1]
    for name in ("log_transition_density", "frequency"):
        if (
            {name, f"{name}_error"} <= set(paths)
            and paths[name].ndim < 2
            and paths[name].notnull().all()
        ):
            values, errors = (_per_run(paths, key, first) for key in (name, f"{name}_error"))
            # Very uneven weights make an error too small, and a time step leaves a little bias.
            trusted = errors < (0.3 if name.startswith("log") else 0.3 * values)
            slack = 0.02 * (1 if name.startswith("log") else values[trusted] / _DISAGREE)
            _refuse_if_apart(name, values[trusted], np.hypot(errors[trusted], slack))
            return
    if "action" in paths and "source_path" not in paths:
        groups = [paths["action"].values[runs == run] for run in range(len(first))]
        means = [(a.mean(), a.std(ddof=1) / np.sqrt(len(a))) for a in groups if len(a) >= 10]
        _refuse_if_apart("mean action", *np.reshape(means, (-1, 2)).T)


def _per_run(paths: "xr.Dataset", name: str, first: np.ndarray) -> Array:
    return np.broadcast_to(paths[name].values, paths.sizes["path"])[first]


def _refuse_if_apart(name: str, values: Array, errors: Array) -> None:
    if (np.abs(values[:, None] - values) > _DISAGREE * np.hypot(errors[:, None], errors)).any():
        raise ValueError(
            f"This joins runs that are not of one set-up: their {name.replace('_', ' ')} ranges "
            f"from {values.min():.4g} to {values.max():.4g}. {_SEPARATELY}"
        )


def per_path(paths: "xr.Dataset", values: Any, name: str) -> "xr.DataArray":
    """A variable's name, a DataArray or an array, in the order of `paths`, with path first."""
    import pandas as pd  # which xarray has loaded

    if isinstance(values, str):
        if values not in paths:
            raise ValueError(f"{name} is {values!r}, but the paths have {list(paths.data_vars)}.")
        values = paths[values]
    if isinstance(values, pd.Series | pd.DataFrame) and values.index.name == "path":
        values = values.to_xarray()  # a pandas Series has labels too
    if not isinstance(values, xr.DataArray):
        values = np.atleast_1d(values)
        values = xr.DataArray(values, dims=["path", *(f"axis{i}" for i in range(1, values.ndim))])
    elif "path" in values.indexes and "path" in paths.indexes:
        values = _aligned(paths, values, name)
    if values.sizes.get("path") != paths.sizes["path"]:
        raise ValueError(f"{name} must have one entry for each of the {paths.sizes['path']} paths.")
    return values.transpose("path", ...)


def _aligned(paths: "xr.Dataset", values: "xr.DataArray", name: str) -> "xr.DataArray":
    wanted, given = paths.indexes["path"], values.indexes["path"]
    remedy = f"Compute {name} from the same Dataset, after selecting, sorting or joining it."
    if not wanted.equals(given):
        if not (wanted.is_unique and given.is_unique):
            raise ValueError(f"Path labels repeat, so {name} cannot be aligned on them. {remedy}")
        if not wanted.isin(given).all():
            raise ValueError(f"{name} must have one entry for each path, but lacks some. {remedy}")
        values = values.sel(path=wanted)
    if _is_shuffled(paths, values):
        raise ValueError(f"{name} belongs to other paths that have the same labels. {remedy}")
    return values


def _is_shuffled(paths: "xr.Dataset", values: "xr.DataArray") -> bool:
    """Whether `values` is a variable of `paths` in another order, as it is before `resample`."""
    if values.name not in paths or values.dims != paths[values.name].dims or values.dtype != float:
        return False
    middle = {dim: size // 2 for dim, size in values.sizes.items() if dim != "path"}
    if values.shape != paths[values.name].shape:
        return False
    given, own = values.isel(middle).values, paths[values.name].isel(middle).values
    moved = given[(given != own) & (given * 2**20 % 1 != 0)]  # round numbers can coincide
    return bool(np.isin(moved, own).any())
