"""Which chain of one structure is which of the other: by sequence, then by letter or position."""

import itertools
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler._support.rigid import superpose
from pathsampler.io.structures.residues import repeats
from pathsampler.io.structures.structure import Structure, rmsd
from pathsampler.proteins.alignment import align

_COPY = 0.8  # of the best score; copies differ a little in what is missing
# Position must bring the RMSD down to this share of the letters'; or to the second, if it takes
# other chains, which may only be in another state.
_CLEARLY, _CLEARLY_WITH_OTHERS, _LEAST_GAIN = 0.9, 0.5, 0.1
_MOST_ANCHORS = 600
_FRAGMENT_USED = 0.7


class Match(NamedTuple):
    #: The paired beads, shape (n, 2), and how many are the same residue.
    beads: np.ndarray
    identical: int


def matched(start: Structure, end: Structure) -> tuple[list[Match], float | None]:
    """The matches; and the RMSD that the letters would have given, if position overruled them."""
    matcher = _Matcher(start, end)
    if not matcher.matches:
        return [], None
    chosen, overruled = matcher.choose()
    return sorted(matcher.with_fragments(chosen), key=lambda match: match.beads[0, 0]), overruled


def _subunits(structure: Structure) -> list[np.ndarray]:
    """The beads of each chain. One that starts over after a break is several."""
    units: list[np.ndarray] = []
    for name in structure.chains:
        beads = np.flatnonzero(structure.chain == name)
        names, first = structure.residue_name[beads].tolist(), 0
        for cut in (np.flatnonzero(~structure.bonded[beads[:-1]]) + 1).tolist():
            if repeats(names[first:cut], names[cut:]):
                units.append(beads[first:cut])
                first = cut
        units.append(beads[first:])
    return units


class _Matcher:
    """A key is a subunit of the start and one of the end, by their numbers."""

    def __init__(self, start: Structure, end: Structure) -> None:
        self._start, self._end, self._units = start, end, (_subunits(start), _subunits(end))
        self._known: dict[tuple[bytes, ...], tuple[np.ndarray, int]] = {}
        pairs = itertools.product(*map(enumerate, self._units))
        self.matches = {(i, j): m for (i, a), (j, b) in pairs if (m := self._align(a, b)).identical}
        self._identical = np.zeros([len(units) for units in self._units])
        for key, match in self.matches.items():
            self._identical[key] = match.identical
        best = self._identical.max(axis=1, keepdims=True)
        self._scores = np.where(self._identical >= _COPY * best, best, self._identical)

    def _align(self, a: np.ndarray, b: np.ndarray) -> Match:
        sides = (self._start, a), (self._end, b)
        key = tuple(
            s.residue_name[i].tobytes() + s.bonded[i[:-1]].tobytes() + np.diff(i).tobytes()
            for s, i in sides
        )
        if key not in self._known:
            self._known[key] = align(self._start.select(a), self._end.select(b))
        pairs, identical = self._known[key]
        return Match(np.column_stack([a[pairs[:, 0]], b[pairs[:, 1]]]), identical)

    def _assign(self, scores: Array) -> tuple[tuple[int, int], ...]:
        allowed = np.where(self._identical > 0, scores, 0)
        rows, columns = scipy.optimize.linear_sum_assignment(allowed, maximize=True)
        keys = zip(rows.tolist(), columns.tolist(), strict=True)
        return tuple(key for key in keys if key in self.matches)

    def _points(self, matches: list[Match]) -> tuple[Array, Array]:
        beads = np.concatenate([match.beads for match in matches])
        return self._end.coordinates[beads[:, 1]], self._start.coordinates[beads[:, 0]]

    def _rmsd(self, keys: tuple[tuple[int, int], ...]) -> float:
        return float(rmsd(*self._points([self.matches[key] for key in keys])))

    def choose(self) -> tuple[list[Match], float | None]:
        sides = zip((self._start, self._end), self._units, strict=True)
        letters = [structure.chain[[unit[0] for unit in units]] for structure, units in sides]
        same = letters[0][:, None] == letters[1]
        by_letter = self._assign(self._scores + 0.1 * same)
        lettered, overruled = all(same[key] for key in by_letter), None
        if len(by_letter) == 1:
            keys = by_letter if lettered else self._assign(self._identical)
        else:
            keys, old = self._by_position(), self._rmsd(by_letter)
            others = any({key[k] for key in keys} != {key[k] for key in by_letter} for k in (0, 1))
            needed = min((_CLEARLY_WITH_OTHERS if others else _CLEARLY) * old, old - _LEAST_GAIN)
            if lettered:
                keys, overruled = (keys, old) if self._rmsd(keys) < needed else (by_letter, None)
        return [self.matches[key] for key in keys], overruled

    def _by_position(self) -> tuple[tuple[int, int], ...]:
        """Superpose on each match in turn, pair the others by distance, and superpose on all."""
        # The moments of each match give its mean squared distance under any motion at once.
        moments = np.zeros((*self._scores.shape, 7, 7))
        for key, match in self.matches.items():
            table = np.column_stack([*self._points([match]), np.ones(len(match.beads))])
            moments[key] = table.T @ table / len(table)

        def paired_after(keys: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
            images = superpose(*self._points([self.matches[key] for key in keys]), np.eye(4, 3))
            motion = np.vstack([images[:3] - images[3], -np.eye(3), images[3]])
            squares = moments.reshape(*self._scores.shape, -1) @ (motion @ motion.T).ravel()
            distance = np.sqrt(np.abs(squares))
            return self._assign(self._scores - 0.1 * distance / (distance.max() + 1))

        anchors = sorted(self.matches, key=lambda key: (-self._scores[key], key))[:_MOST_ANCHORS]
        candidates = dict.fromkeys(paired_after((anchor,)) for anchor in anchors)
        candidates |= dict.fromkeys([paired_after(keys) for keys in candidates])
        return min(candidates, key=lambda keys: round(self._rmsd(keys), 4))

    def with_fragments(self, chosen: list[Match]) -> list[Match]:
        """Add chains that are still unpaired, where they fill what a paired one has left over."""
        moved = superpose(*self._points(chosen), self._end.coordinates)
        while True:
            beads = np.concatenate([match.beads for match in chosen])
            left = [[u[~np.isin(u, beads[:, side])] for u in self._units[side]] for side in (0, 1)]
            options = []
            for i, j in self.matches:
                a, b = left[0][i], left[1][j]
                parts = (a, self._units[0][i]), (b, self._units[1][j])
                whole = [len(part) for part, unit in parts if len(part) == len(unit)]
                if whole and min(len(a), len(b)) >= _FRAGMENT_USED * min(whole):
                    match = self._align(a, b)
                    if match.identical >= _FRAGMENT_USED * min(whole):
                        gaps = moved[match.beads[:, 1]] - self._start.coordinates[match.beads[:, 0]]
                        options.append((np.linalg.norm(gaps, axis=1).mean(), match))
            if not options:
                return chosen
            chosen = [*chosen, min(options, key=lambda option: option[0])[1]]
