"""The frames of reactive paths, or a user's own, from which shots begin."""

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.geometry.states import NO_STATE
from pathsampler.io.frames import FramesLike, frames_of
from pathsampler.reactions.cells import rescaled, some
from pathsampler.reactions.checks import ends
from pathsampler.reactions.equilibrium.base import Ensemble
from pathsampler.reactions.given import for_shots, refuse_another_system
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import (
    CELL,
    cells_of,
    has_own_cells,
    labelled,
    path_chunks,
    space_coordinates,
)
from pathsampler.results.selection import usable
from pathsampler.results.weights import normalised_weights, systematic
from pathsampler.systems.space import AtomSpace, frame_shape, length_unit, space_of

_MOST_FRAMES, _MOST_NUMBERS = 60_000, 30_000_000
_FEWEST_FRAMES = 100
_ENDS = 100  # paths whose first and last frames are kept


@attrs.frozen(eq=False)
class Starts:
    #: Between the regions, shape (frame, dof); and the share of the paths that each stands for.
    x: Array
    weights: Array
    #: Each one's periodic cell, if it has its own.
    cell: Array | None
    #: In the reactant and in the product, where the committor is known: (2, frame, dof).
    ends: Array
    #: One frame, with its labels.
    like: "xr.DataArray"

    @classmethod
    def of(
        cls,
        given: "xr.Dataset | Ensemble | FramesLike",
        reaction: Reaction,
        rng: np.random.Generator,
    ) -> "Starts":
        if isinstance(given, xr.Dataset):
            starts, more = cls._of_paths(given, reaction, rng), "Run more paths, or raise n_frames"
        else:
            starts, more = cls._of_frames(given, reaction), "Give more"
        between = (reaction.states.label(starts.x) == NO_STATE) & (starts.weights > 0)
        if between.sum() < _FEWEST_FRAMES:
            raise ValueError(
                f"The paths have {between.sum()} frames between the regions, and {_FEWEST_FRAMES} "
                f"are the least. {more}."
            )
        weights = starts.weights[between] / starts.weights[between].sum()
        return attrs.evolve(
            starts, x=starts.x[between], weights=weights, cell=some(starts.cell, between)
        )

    @classmethod
    def _of_frames(cls, given: "Ensemble | FramesLike", reaction: Reaction) -> "Starts":
        frames = given.frames if isinstance(given, Ensemble) else frames_of(given, "paths")
        frames = frames.only(slice(None, None, len(frames.x) // _most_frames(reaction) + 1))
        (x, cell), space = for_shots(frames, reaction, "paths"), space_of(reaction.system)
        refuse_another_system(reaction, rescaled(reaction.system, x, cell), "paths")
        inside = [x[region(x)] for region in (reaction.reactant, reaction.product)]
        n = min(*map(len, inside), _ENDS)
        tips = np.array([k[np.linspace(0, len(k) - 1, n).astype(int)] for k in inside])
        dims = ("atom", "axis") if isinstance(space, AtomSpace) else ("dof",)
        coords = space_coordinates(space, reaction.dof)
        about = labelled("position", length_unit(space))
        like = xr.DataArray(x[0].reshape(frame_shape(space)), coords, dims, attrs=about)
        return cls(x, np.ones(len(x)), cell, tips, like)

    @classmethod
    def _of_paths(
        cls, paths: "xr.Dataset", reaction: Reaction, rng: np.random.Generator
    ) -> "Starts":
        position, shares = _checked(paths := usable(paths), reaction), normalised_weights(paths)
        n_paths, n_frames = position.shape[:2]
        weights: np.ndarray = np.repeat(np.ones(n_paths) if shares is None else shares, n_frames)
        kept = np.arange(len(weights))
        if len(kept) > (most := _most_frames(reaction)):
            # Evenly spaced marks would fall on the same times of every path.
            order = rng.permutation(kept)
            drawn = order[systematic(weights[order], most, rng.random())]
            kept, weights = np.unique(drawn, return_counts=True)
        parts = []
        for rows, chunk in path_chunks(position):
            own = kept - rows.start * n_frames
            frames = chunk.reshape(-1, reaction.dof)
            parts.append(frames[own[(own >= 0) & (own < len(frames))]])
        cell = some(cells_of(position[:, 0]), kept // n_frames) if has_own_cells(paths) else None
        tips = position.variable[:_ENDS, [0, -1]].values.reshape(-1, 2, reaction.dof).swapaxes(0, 1)
        like = position.isel(path=0, time=0, drop=True).load()
        return cls(np.concatenate(parts), weights, cell, tips[:, ends.joins(reaction, *tips)], like)

    def draw(
        self, n: int, rng: np.random.Generator, preference: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Indices of up to `n` different frames."""
        chances = self.weights * preference
        size = min(n, int(np.count_nonzero(chances)))
        return rng.choice(len(chances), size, replace=False, p=chances / chances.sum())

    def labelled(self, index: np.ndarray) -> "xr.DataArray":
        """These frames, along the dimension ``point``."""
        frames = self.x[index].reshape(-1, *self.like.shape)
        coords = dict(self.like.coords)
        if self.cell is not None:
            about = labelled("vector of the cell", self.like.units)
            vectors = self.cell[index].swapaxes(0, 1)
            coords |= {k: (("point", "axis"), v, about) for k, v in zip(CELL, vectors, strict=True)}
        return xr.DataArray(frames, coords, ("point", *self.like.dims), attrs=self.like.attrs)


def _most_frames(reaction: Reaction) -> int:
    return min(_MOST_FRAMES, _MOST_NUMBERS // reaction.dof)


def _checked(paths: "xr.Dataset", reaction: Reaction) -> "xr.DataArray":
    if "position" not in paths or not is_reactive(paths):
        raise ValueError("paths must be reactive paths, as simulation.run gives them.")
    position = paths["position"]
    if "n_atoms" in position.coords and position.sizes["atom"] < position["n_atoms"]:
        raise ValueError("A shot needs every atom, so run the paths without stored_atoms.")
    is_its_size = position[0, 0].size == reaction.dof
    if not is_its_size or ends.measure(reaction, paths).astray_share > 0.5:
        raise ValueError(
            "The paths do not run from this simulation's reactant to its product. Give the "
            "simulation that made them, and all of their frames."
        )
    return position
