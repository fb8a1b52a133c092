"""The frames of reactive paths, from which shots begin."""

import attrs
import numpy as np

from pathsampler._support import Array, xr
from pathsampler.reactions.checks import ends
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import path_chunks
from pathsampler.results.selection import usable
from pathsampler.results.weights import normalised_weights, systematic

_MOST_FRAMES, _MOST_NUMBERS = 60_000, 30_000_000
_FEWEST_FRAMES = 100
_ENDS = 100  # paths whose first and last frames are kept


@attrs.frozen(eq=False)
class Frames:
    #: Between the regions, shape (frame, dof); and the share of the paths that each stands for.
    x: Array
    weights: Array
    #: In the reactant and in the product, where the committor is known: (2, frame, dof).
    ends: Array
    #: One frame, with its labels.
    like: "xr.DataArray"

    @classmethod
    def of(cls, paths: "xr.Dataset", reaction: Reaction, rng: np.random.Generator) -> "Frames":
        position, shares = _checked(paths := usable(paths), reaction), normalised_weights(paths)
        n_paths, n_frames = position.shape[:2]
        weights: np.ndarray = np.repeat(np.ones(n_paths) if shares is None else shares, n_frames)
        kept = np.arange(len(weights))
        if len(kept) > (most := min(_MOST_FRAMES, _MOST_NUMBERS // reaction.dof)):
            # Evenly spaced marks would fall on the same times of every path.
            order = rng.permutation(kept)
            drawn = order[systematic(weights[order], most, rng.random())]
            kept, weights = np.unique(drawn, return_counts=True)
        parts = []
        for rows, chunk in path_chunks(position):
            own = kept - rows.start * n_frames
            frames = chunk.reshape(-1, reaction.dof)
            parts.append(frames[own[(own >= 0) & (own < len(frames))]])
        x = np.concatenate(parts)
        between = ~(reaction.reactant(x) | reaction.product(x)) & (weights > 0)
        if between.sum() < _FEWEST_FRAMES:
            raise ValueError(
                f"The paths have {between.sum()} frames between the regions, and {_FEWEST_FRAMES} "
                "are the least. Run more paths, or raise n_frames."
            )
        tips = position.variable[:_ENDS, [0, -1]].values.reshape(-1, 2, reaction.dof).swapaxes(0, 1)
        like = position.isel(path=0, time=0, drop=True).load()
        weights = weights[between] / weights[between].sum()
        return cls(x[between], weights, tips[:, ends.joins(reaction, *tips)], like)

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
        return xr.DataArray(
            frames, self.like.coords, ("point", *self.like.dims), attrs=self.like.attrs
        )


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
