"""Sorting paths by the route that they take: by a rule, or by the reactive current."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pathsampler._support import Array, flood, scipy, xr
from pathsampler.analysis.weights import path_weights, statistics
from pathsampler.results.frames import path_chunks
from pathsampler.results.networks import refuse_network
from pathsampler.results.selection import per_path, usable

_DIP = 2 / 3


def classify(paths: "xr.Dataset", rule: Callable[[Array], Any]) -> "xr.DataArray":
    """Label each path with its channel.

    Parameters
    ----------
    paths : xarray.Dataset
    rule : callable
        Maps one path's frames, shape (time, dof), to a label: a string or a number.

    Returns
    -------
    xarray.DataArray, shape (path,)
    """
    paths = usable(paths)
    labels = np.array([rule(x) for _, chunk in path_chunks(paths["position"]) for x in chunk])
    if labels.ndim != 1 or labels.dtype.kind == "O":
        raise ValueError("rule must return one string or number for the frames of each path.")
    attrs = {"long_name": "channel", "units": "1"}
    return xr.DataArray(labels, {"path": paths["path"]}, "path", name="channel", attrs=attrs)


def channel_fractions(paths: "xr.Dataset", channels: Any, *, weighted: bool = True) -> "xr.Dataset":
    """Count the paths in each channel, and estimate the channel's share of the true ensemble.

    Parameters
    ----------
    paths : xarray.Dataset
    channels : callable or array_like, shape (path,)
        A rule for `classify`, or the labels.
    weighted : bool
        False gives the shares in the drift's own ensemble.

    Returns
    -------
    xarray.Dataset
        ``count``, ``fraction`` and ``fraction_error`` along ``channel``.
    """
    paths = usable(paths)
    labels = classify(paths, channels) if callable(channels) else channels
    labels = per_path(paths, labels, "channels").values
    if labels.ndim != 1:
        raise ValueError(f"channels must hold one label per path; got shape {labels.shape}.")
    if labels.dtype.kind in "fO" and (labels != labels).any():
        raise ValueError("Some labels in channels are NaN; select the labelled paths first.")
    names = np.unique(labels)
    member = xr.DataArray(labels[:, None] == names, {"channel": names}, ("path", "channel"))
    shares = statistics(member, path_weights(paths, weighted))
    count = member.sum("path").assign_attrs(long_name="number of paths", units="1")
    fraction = shares["mean"].assign_attrs(long_name="share of the ensemble")
    error = shares["mean_error"].assign_attrs(long_name="its standard error")
    variables = {"count": count, "fraction": fraction, "fraction_error": error}
    return xr.Dataset(variables, attrs=shares.attrs)


def committor_channels(paths: "xr.Dataset", kinetics: "xr.Dataset") -> "xr.DataArray":
    """Label each reactive path by where it last crosses the surface on which the committor is ½.

    A channel is a peak of the reactive current on that surface, with a dip to under two thirds
    of it on the way to any higher one. Routes that merge before that surface are one channel.

    Parameters
    ----------
    paths : xarray.Dataset
    kinetics : xarray.Dataset
        From `solve_kinetics`, for the same reaction.

    Returns
    -------
    xarray.DataArray, shape (path,)
        Such as "via (0.02, -1.1)", the place of the peak. `channel_fractions` takes them.
    """
    refuse_network(kinetics, "group its paths by path_source and path_target")
    grid = _Grid(kinetics)
    surface, label = _divide_surface(grid)
    peaks = {node: ", ".join(f"{x:.3g}" for x in grid.point(surface[node])) for node in set(label)}
    tree = grid.tree(surface)

    def channel(frames: Array) -> str:
        cells = (frames - grid.origin) / grid.spacing
        q = grid.committor_at(cells)
        i = min(np.flatnonzero(q < 0.5).max(initial=0), len(q) - 2)
        share = np.clip((0.5 - q[i]) / (q[i + 1] - q[i] + 1e-300), 0, 1)
        crossing = cells[i] + share * (cells[i + 1] - cells[i])
        return f"via ({peaks[label[tree.query(crossing % grid.sizes)[1]]]})"

    return classify(paths, channel)


class _Grid:
    """The grid of a `solve_kinetics` result, in units of its cells."""

    def __init__(self, kinetics: "xr.Dataset") -> None:
        committor = kinetics["committor"]
        axes = [committor[dim] for dim in committor.dims]
        self.origin = np.array([axis.values[0] for axis in axes])
        self.spacing = np.array([axis.values[1] - axis.values[0] for axis in axes])
        self.wraps = np.array([bool(axis.attrs.get("period")) for axis in axes])
        # Of a periodic box, in which the open axes are too long to meet themselves.
        self.sizes = np.multiply(committor.shape, np.where(self.wraps, 1, 4))
        self.committor = committor.values
        self.current = np.linalg.norm(kinetics["reactive_current"].values / self.spacing, axis=-1)

    def point(self, cell: np.ndarray) -> Array:
        return (np.round(cell + self.origin / self.spacing, 6) * self.spacing) + 0.0

    def tree(self, cells: np.ndarray) -> Any:
        return scipy.spatial.KDTree(cells, boxsize=self.sizes)

    def committor_at(self, cells: Array) -> Array:
        index = np.rint(cells).astype(int)
        last = np.subtract(self.committor.shape, 1)
        index = np.where(self.wraps, index % self.sizes, index.clip(0, last))
        return self.committor[tuple(index.T)]


def _divide_surface(grid: _Grid) -> tuple[np.ndarray, np.ndarray]:
    """The cells where the committor passes ½, and for each, which is its channel's peak."""
    q, beside = grid.committor.ravel(), flood.neighbours(grid.committor.shape, grid.wraps.tolist())
    beside_the_product = ((q[beside] >= 0.5) & (beside >= 0)).any(axis=1)
    crossing = (q < 0.5) & beside_the_product & (grid.current.ravel() > 0)
    cells = np.argwhere(crossing.reshape(grid.committor.shape))
    height = -np.log(grid.current.ravel()[crossing])
    near = grid.tree(cells).query(cells, 3 ** cells.shape[1], distance_upper_bound=2.1)[1]
    near = np.ascontiguousarray(np.where(near < len(cells), near, -1))
    peaks = np.flatnonzero(flood.depths(height, near) > -np.log(_DIP))
    return cells, flood.levels(height, near, peaks)[1]
