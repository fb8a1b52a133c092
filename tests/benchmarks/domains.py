"""Measures of a protein's mechanism."""

import numpy as np

import pathsampler as ps

CORE = np.r_[0:29, 59:121, 159:214]
DOMAINS = {"NMP": np.r_[29:59], "LID": np.r_[121:159]}


def half_open_times(paths, ends=None):
    """When each of adenylate kinase's domains is first halfway out, as a share of the time.

    `ends` are the closed and the open structure; the default is each path's own.
    """
    x, times = paths.position.values, {}
    for name, beads in DOMAINS.items():
        reach, limits = (
            np.linalg.norm(y[..., beads, :].mean(axis=-2) - y[..., CORE, :].mean(axis=-2), axis=-1)
            for y in (x, x[:, [0, -1]] if ends is None else np.array([ends]))
        )
        opening = np.maximum.accumulate((reach - limits[:, :1]) / np.diff(limits), axis=1)
        times[name] = np.array(
            [np.interp(0.5, row, np.linspace(0, 1, len(row))) for row in opening]
        )
    return times


def closest_to(intermediate, pair, frames):
    """The least RMSD of `frames`, which have the beads of `pair`, from another structure."""
    both = ps.pair_structures(pair.start, intermediate)
    beads = np.isin(pair.start.residue, both.start.residue)
    return float(ps.rmsd(frames[:, beads], both.end.coordinates).min())
