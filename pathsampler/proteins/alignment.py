"""Aligning two chains' sequences, knowing where each chain is broken.

A missing loop often has the same residue on both sides, and only the break says which of them was
kept. gemmi's aligner takes the breaks of one sequence; this one takes those of both.
"""

import numpy as np

from pathsampler._support import kernel
from pathsampler.io.structures.residues import one_letter
from pathsampler.io.structures.structure import Structure

_MATCH, _MISMATCH, _OPEN, _EXTEND = 3.0, -1.0, -9.0, -0.3
_LEAST_IDENTITY = 0.3
_CHANCE = 0.07  # that two unrelated residues are the same


def align(a: Structure, b: Structure) -> tuple[np.ndarray, int]:
    """Paired indices, shape (n, 2), and how many are identical. None pair if they are unrelated."""
    codes = [np.array([ord(one_letter(n) or "X") for n in s.residue_name.tolist()]) for s in (a, b)]
    breaks = [np.concatenate([[1], ~s.bonded, [1]]).astype(np.int64) for s in (a, b)]
    pairs = _gotoh(codes[0].astype(np.int64), codes[1].astype(np.int64), *breaks)
    for _ in range(2):  # at each end, drop what only lies side by side, as two different tags do
        same = codes[0][pairs[:, 0]] == codes[1][pairs[:, 1]]
        score = np.concatenate([[0], np.where(same, _MATCH, _MISMATCH).cumsum()])
        pairs = pairs[score.argmin() if score.min() <= -3 else 0 :][::-1]
    n, matches = len(pairs), int((codes[0][pairs[:, 0]] == codes[1][pairs[:, 1]]).sum())
    needed = max(_LEAST_IDENTITY * n, min(_CHANCE * n + 1.5 * np.sqrt(n), n), 1)
    related = matches >= needed and n >= min(0.5 * min(len(a), len(b)), 50)
    return (pairs, matches) if related else (pairs[:0], 0)


@kernel("i1 i1 i1 i1")
def _gotoh(a: np.ndarray, b: np.ndarray, a_breaks: np.ndarray, b_breaks: np.ndarray) -> np.ndarray:
    """Global alignment with affine gaps, which are free at a break or an end."""
    # States: 0 pairs two residues, 1 skips one of a, 2 skips one of b. Two bits each say whence.
    whence = np.zeros((len(a) + 1, len(b) + 1), np.uint8)
    above, here = np.full((len(b) + 1, 3), -np.inf), np.full((len(b) + 1, 3), -np.inf)
    for i in range(len(a) + 1):
        above, here = here, above
        for j in range(len(b) + 1):
            for state in range(3):
                best, came = (0.0 if i + j + state == 0 else -np.inf), 0
                if (i or state == 2) and (j or state == 1):
                    free = b_breaks[j] if state == 1 else a_breaks[i]
                    for last in range(3):
                        if state == 0:
                            gain = _MATCH if a[i - 1] == b[j - 1] else _MISMATCH
                            score = above[j - 1, last] + gain
                        else:
                            cost = 0.0 if free else (_EXTEND if last == state else _OPEN)
                            score = (above[j, last] if state == 1 else here[j - 1, last]) + cost
                        if score > best:
                            best, came = score, last
                here[j, state] = best
                whence[i, j] |= came << 2 * state
    pairs, n = np.empty((min(len(a), len(b)), 2), np.int64), 0
    i, j, state = len(a), len(b), here[len(b)].argmax()
    while i and j:
        if state == 0:
            n += 1
            pairs[-n, 0], pairs[-n, 1] = i - 1, j - 1
        i, j, state = i - (state != 2), j - (state != 1), (whence[i, j] >> 2 * state) & 3
    return pairs[len(pairs) - n :]
