"""Paths that can be played in a plane: on their landscape, or on two coordinates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, mpl, xr
from pathsampler.landscape.scan import own_box
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import unit_suffix
from pathsampler.systems.base import Potential, System
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import lower_edges, space_of, wrapped
from pathsampler.view.plots.axes import CHANNEL_COLORS
from pathsampler.view.plots.landscape import plot_field, plot_potential
from pathsampler.view.plots.window import Window, fitted_view
from pathsampler.view.report.curves import Curves, curves_of
from pathsampler.view.report.figures import as_image
from pathsampler.view.report.player import MOST_FRAMES, Json, Player, clock_of, plain, with_frames
from pathsampler.view.report.subject import Subject

_MOST_PATHS = 40


class _Axis(NamedTuple):
    name: str
    unit: str
    #: Shape (path, time).
    values: Array
    period: float
    #: The lowest and the highest value in view.
    view: Array

    def layout(self) -> Json:
        title = self.name if self.unit == "1" else f"{self.name} ({self.unit})"
        frame = {"showgrid": False, "zeroline": False, "showline": True, "mirror": True}
        return {"title": {"text": plain(title)}, "range": self.view.tolist(), **frame}


def plane_player(subject: Subject) -> Player | None:
    """None for a molecule that has no coordinate to draw."""
    sample = subject.sample.thinned(_MOST_PATHS)
    paths, fewer_frames = with_frames(sample.paths, MOST_FRAMES)
    curves = curves_of(subject, paths)
    if not curves.values:
        return None
    system = subject.system if curves.are_leading else None
    axes, under, words = _axes(curves, system), None, ""
    images: list[Json] = []
    if len(axes) == 1 and isinstance(system, Potential):
        axes, under = _on_the_energy(axes[0], system)
        words = " The curve is the potential energy."
    elif len(axes) == 1:
        axes.insert(0, _time(paths))
    elif system is not None:
        images, words = _landscape(system, axes, paths["position"].values)
    if curves.are_leading and system is None:
        words = " The result does not hold the landscape; write_report can be given it."

    x = np.stack([axis.values for axis in axes], axis=-1)
    window = Window.of(np.array([k.period for k in axes]), np.array([k.view for k in axes]))
    lines, points = [], []
    groups = list(_groups(subject, paths))
    for name, color, members in groups:
        pieces = [piece for line in x[members] for piece in window.pieces(line)]
        lines.append(_line(pieces, color, opacity=min(1.8 / len(x) ** 0.5, 1)))
        marker = {"color": color, "size": 9, "line": {"color": "white", "width": 1}}
        about = {"name": plain(name), "points": members.tolist()}
        points.append({"mode": "markers", "marker": marker, **about})
    traces = [*([under] if under else lines), *points]
    layout = {"xaxis": axes[0].layout(), "yaxis": axes[1].layout(), "images": images}
    caption = f"This shows {sample}.{fewer_frames}{curves.note}{words}"
    positions = wrapped(x, *window)
    layout["annotations"] = _names_of_the_ends(paths, positions, axes)
    legend = [(name, color) for name, color, _ in groups] if len(groups) > 1 else []
    frames = positions.swapaxes(0, 1)[None]
    return Player("Paths", caption, traces, layout, frames, [], clock_of(paths), legend)


def _names_of_the_ends(paths: "xr.Dataset", x: Array, axes: list[_Axis]) -> list[Json]:
    """Each stands at the most central of the paths' ends there. `x` has shape (path, time, 2)."""
    if "path_source" in paths:
        names = np.concatenate([paths["path_source"], paths["path_target"]])
    else:
        names = np.repeat(
            ["reactant", "product"] if is_reactive(paths) else ["start", "end"], len(x)
        )
    ends, scale, labels = np.vstack([x[:, 0], x[:, -1]]), x.std(axis=(0, 1)) + 1e-300, []
    for name in dict.fromkeys(names):
        own = ends[names == name]
        distances = np.linalg.norm((own[:, None] - own) / scale, axis=-1)
        centre = own[distances.sum(axis=1).argmin()].tolist()
        across, up = ((c - k.view[0]) / np.ptp(k.view) for c, k in zip(centre, axes, strict=True))
        # It leans away from any edge that would cut it.
        side = "left" if across < 0.15 else "right" if across > 0.85 else "center"
        place = {"x": centre[0], "y": centre[1], "xanchor": side, "yshift": -16 if up > 0.9 else 16}
        style = {"bgcolor": "rgba(255, 255, 255, 0.85)", "font": {"color": "#1d2329"}}
        labels.append({"text": plain(name), "showarrow": False, **place, **style})
    return labels


def _axes(curves: Curves, system: System | None) -> list[_Axis]:
    """In view is a table's extent, or a period, or else where the paths go."""
    x = np.stack(curves.values, axis=-1)
    box = None if system is None else own_box(system)
    view = fitted_view(x, curves.periods, lower_edges(curves.periods, x[0, 0]))
    columns = zip(curves.values, curves.periods, view if box is None else box[:2], strict=True)
    return [_Axis(c.attrs["long_name"], c.attrs["units"], c.values, p, v) for c, p, v in columns]


def _time(paths: "xr.Dataset") -> _Axis:
    time = paths["time"]
    values = np.tile(time.values, (paths.sizes["path"], 1))
    name, unit = time.attrs.get("long_name", "time"), time.attrs.get("units", "1")
    return _Axis(name, unit, values, 0.0, _around(values, 0.02))


def _on_the_energy(axis: _Axis, potential: Potential) -> tuple[list[_Axis], Json]:
    """In one dimension, the points slide along the curve of the energy."""
    if not axis.period and own_box(potential) is None:  # the paths stop short of the wells' bottoms
        axis = axis._replace(view=_around(axis.values, 0.4))
    line = np.linspace(axis.view[0], axis.view[1], 300)
    with np.errstate(all="ignore"):
        curve, energy = potential.energy(line[:, None]), potential.energy(axis.values[..., None])
    view = _around(np.append(energy, np.nanmin(curve)), 0.12)
    height = _Axis("potential energy", space_of(potential).energy_unit, energy, 0.0, view)
    return [axis, height], _line([np.column_stack([line, curve])], "#3d6494", opacity=1)


def _around(values: Array, margin: float) -> Array:
    low, high = values.min(), values.max()
    return np.array([low, high]) + np.array([-margin, margin]) * (high - low or 1)


def _line(pieces: list[Array], color: str, opacity: float) -> Json:
    rows = [row for piece in pieces for row in (*piece.tolist(), (np.nan, np.nan))]
    x, y = ([float(f"{v:.6g}") if np.isfinite(v) else None for v in c] for c in np.transpose(rows))
    style = {"line": {"color": color, "width": 1}, "opacity": opacity, "hoverinfo": "skip"}
    return {"x": x, "y": y, "mode": "lines", **style}


def _groups(subject: Subject, paths: "xr.Dataset") -> Iterator[tuple[str, str, np.ndarray]]:
    """The name, the colour and the members of each set of paths that look alike."""
    left = np.ones(paths.sizes["path"], dtype=bool)
    for name, color in subject.channel_colors.items():
        if (members := paths["channel"].values == name).any():
            yield str(name), color, np.flatnonzero(members)
            left &= ~members
    if left.any():
        color = "#555" if "channel" in paths else CHANNEL_COLORS[0]
        yield "others", color, np.flatnonzero(left)


def _landscape(system: System, axes: list[_Axis], x: Array) -> tuple[list[Json], str]:
    """A picture to lie under the paths `x`, and a sentence that explains it."""
    figure, dof = mpl.figure.Figure((7, 6)), x.shape[-1]
    ax, box = figure.add_axes((0, 0, 1, 1)), [axis.view for axis in axes]
    if isinstance(system, Potential):
        depth = [_around(x[..., 2], 0.12)] if dof == 3 else []
        plot_potential(system, [*box, *depth], colorbar=False, ax=ax)
        shading = [one for one in ax.collections if isinstance(one, mpl.contour.ContourSet)][-1]
        unit, spacing = space_of(system).energy_unit, np.diff(shading.levels)[0]
        what = "lowest energy along the third variable" if depth else "energy"
        apart = f"{spacing:.2g}{unit_suffix(unit)} apart"
        words = f" The shading is the {what}: darker is lower, and contours are {apart}."
    elif isinstance(system, VectorField) and dof == 2:
        plot_field(system, box, ax=ax)
        words = " The blue lines follow the drift."
    else:
        return [], ""
    ax.set_axis_off()
    (left, right), (bottom, top) = np.array(box).tolist()
    place = {"x": left, "y": top, "sizex": right - left, "sizey": top - bottom}
    image = {"source": as_image(figure), "xref": "x", "yref": "y", "layer": "below", **place}
    return [image | {"sizing": "stretch"}], words
