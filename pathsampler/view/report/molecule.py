"""Paths of atoms or beads that can be played, and turned, in three dimensions."""

import numpy as np

from pathsampler._support import Array, gemmi, xr
from pathsampler.io.structures.atoms import bonds, gathered
from pathsampler.results.frames import CELL
from pathsampler.view.report.player import (
    GAP,
    MOST_FRAMES,
    Json,
    Player,
    clock_of,
    plain,
    with_frames,
)
from pathsampler.view.report.subject import Subject

_MOST_PATHS = 8
_MOST_POSITIONS = 150_000  # of an atom in a frame; they take 2.4 MB of the page
_MOST_ATOMS = 10_000
_MOST_WITH_WATER = 1500  # atoms; more water hides what it surrounds
_WATERS = ("HOH", "WAT", "SOL", "TIP3", "H2O")
_COLORS = {"H": "#e3e3e3", "C": "#707070", "N": "#3457d5", "O": "#e03131", "S": "#e6c229"}
_COLORS |= {"P": "#f08c00", "Na": "#9c4dd6", "Cl": "#2fb344"}
_OTHER, _FIXED, _MOVER = "#d2a679", "#c4c9cf", "#d9480f"


def molecule_player(subject: Subject) -> Player | None:
    """None if the paths are not of atoms."""
    if "atom" not in (position := subject.result["position"]).dims:
        return None
    atoms, left_out = _atoms_to_show(position)
    n_frames = min(MOST_FRAMES, position.sizes["time"], _MOST_POSITIONS // len(atoms))
    sample = subject.sample.thinned(min(_MOST_PATHS, _MOST_POSITIONS // len(atoms) // n_frames))
    paths, fewer_frames = with_frames(sample.paths, n_frames)
    position = paths["position"].isel(atom=atoms)
    x = np.array([gathered(frames)[0] for frames in position])
    x -= x.mean(axis=(1, 2), keepdims=True)
    if CELL[0] not in position.coords:
        x = _broadside(x)

    draw = _as_atoms if "element" in position.coords else _as_chain
    traces, colors = draw(position[0], x)
    reach = float(np.linalg.norm(x, axis=-1).max()) + 1  # so that any turn of it fits
    axis = {"range": [-reach, reach], "visible": False, "showspikes": False}
    scene = {"xaxis": axis, "yaxis": axis, "zaxis": axis, "aspectmode": "cube"}
    scene |= {"camera": {"eye": {"x": 0.3, "y": -1.15, "z": 0.45}}, "dragmode": "orbit"}
    layout = {"scene": scene, "margin": dict.fromkeys("lrtb", 0)}
    caption = f"One path is shown at a time, from {sample}.{fewer_frames}{left_out}{colors}"
    takes = [f"path {index}" for index in paths["path"].values]
    return Player("In three dimensions", caption, traces, layout, x, takes, clock_of(paths))


def _broadside(x: Array) -> Array:
    """Turned so that the longest axis lies across the view, and the shortest along it."""
    middle = x[0, x.shape[1] // 2]
    axes = np.linalg.eigh(middle.T @ middle)[1][:, [2, 0, 1]]
    return x @ (axes * np.sign(np.linalg.det(axes)))  # a mirror image is another molecule


def _atoms_to_show(position: "xr.DataArray") -> tuple[np.ndarray, str]:
    n = position.sizes["atom"]
    is_water = _is_water(position)
    is_shown = ~is_water if n > _MOST_WITH_WATER and not is_water.all() else np.ones(n, dtype=bool)
    if is_shown.sum() > _MOST_ATOMS and "element" in position.coords:
        is_shown &= position["element"].values != "H"
    atoms = np.flatnonzero(is_shown)[:_MOST_ATOMS]
    note = f" {len(atoms):,} of the {n:,} atoms are shown; water, and then hydrogen, go first."
    return atoms, note if len(atoms) < n else ""


def _is_water(frames: "xr.DataArray") -> np.ndarray:
    if "residue_name" not in frames.coords:
        return np.zeros(frames.sizes["atom"], dtype=bool)
    return np.isin(frames["residue_name"].values, _WATERS)


def _as_chain(frames: "xr.DataArray", x: Array) -> tuple[list[Json], str]:
    moved = np.linalg.norm(x[:, -1] - x[:, 0], axis=-1).mean(axis=0)
    points = _strokes(np.array(bonds(frames, x[0, 0])))
    scale = [[0, "#1c64a8"], [0.5, "#e8a400"], [1, "#c92a2a"]]
    line = {"width": 7, "color": moved[points].round(2).tolist(), "colorscale": scale}
    residues = zip(*(frames[k].values for k in ("chain", "residue_name", "residue")), strict=True)
    names = np.array([plain(" ".join(map(str, residue))) for residue in residues])
    trace = _trace(points, mode="lines", line=line, text=names[points].tolist(), hoverinfo="text")
    return [trace], f" Blue residues move least, and red ones most: {moved.max():.1f} Å."


def _as_atoms(frames: "xr.DataArray", x: Array) -> tuple[list[Json], str]:
    symbols = frames["element"].values.tolist()
    elements = [gemmi.Element(symbol) for symbol in symbols]
    colors, words = np.array([_COLORS.get(symbol, _OTHER) for symbol in symbols]), ""
    if "fixed" in frames.coords:  # in a solid, most atoms are alike
        moved = np.linalg.norm(x[:, -1] - x[:, 0], axis=-1).mean(axis=0)
        colors[frames["fixed"].values.astype(bool)] = _FIXED
        colors[moved > 0.6 * moved.max()] = _MOVER
        words = " The atoms that move most are orange, and fixed ones are pale grey."
    is_water, is_metal = _is_water(frames), np.array([element.is_metal for element in elements])
    pairs = np.array(bonds(frames, x[0, 0]), dtype=int).reshape(-1, 2)
    pairs = pairs[~is_metal[pairs].all(axis=1)]
    in_water = is_water[pairs[:, 0]]
    sticks = {"mode": "lines", "hoverinfo": "skip"}
    traces = [
        _trace(_strokes(pairs[in_water]), line={"width": 2, "color": "#a5c8e8"}, **sticks),
        _trace(_strokes(pairs[~in_water]), line={"width": 6, "color": "#8d8d8d"}, **sticks),
    ]

    balls = np.flatnonzero(~is_water | is_water.all())
    pixels_per_angstrom = 220 / max(float(np.linalg.norm(x, axis=-1).max()), 4)
    radii = np.array([element.covalent_r for element in elements]).clip(0.45)
    sizes = (pixels_per_angstrom * radii[balls]).clip(3).round(1).tolist()
    marker = {"color": colors[balls].tolist(), "size": sizes, "opacity": 1}
    labels = frames.coords.get("atom_name", frames["element"]).values[balls]
    names = [plain(f"{i}: {k}") for i, k in zip(frames["atom"].values[balls], labels, strict=True)]
    marker["line"] = {"color": "#333", "width": 1}
    traces.append(_trace(balls, mode="markers", marker=marker, text=names, hoverinfo="text"))
    return [trace for trace in traces if trace["points"]], words


def _strokes(pairs: np.ndarray) -> np.ndarray:
    """The points that draw each pair as a line of its own."""
    return np.column_stack([pairs.reshape(-1, 2), np.full(len(pairs), GAP)]).ravel().astype(int)


def _trace(points: np.ndarray, **style: object) -> Json:
    return {"type": "scatter3d", "points": points.tolist(), **style}
