"""What heat can change in a molecule without breaking a bond: handedness, and cis or trans."""

from collections.abc import Sequence

import attrs
import numpy as np

from pathsampler._support import Array


@attrs.frozen(eq=False)
class Stereo:
    """Call it on points, shape (n, dof), to learn which have the reference's stereochemistry."""

    #: The four neighbours of each tetrahedral centre, and four atoms along each flat bond.
    centres: np.ndarray
    bonds: np.ndarray
    #: The side that each of those is on; 0 where the references differ, so that it may change.
    sides: np.ndarray

    @classmethod
    def of(cls, elements: Sequence[str], bonds: np.ndarray, references: Array) -> "Stereo":
        neighbours: list[list[int]] = [[] for _ in elements]
        for i, j in bonds.tolist():
            neighbours[i].append(j)
            neighbours[j].append(i)

        def is_amide(carbon: int, nitrogen: int) -> bool:
            flat = len(neighbours[carbon]) == len(neighbours[nitrogen]) == 3
            lone = [elements[k] for k in neighbours[carbon] if len(neighbours[k]) == 1]
            return flat and (elements[carbon], elements[nitrogen]) == ("C", "N") and "O" in lone

        def beyond(atom: int, partner: int) -> int:
            return next(k for k in neighbours[atom] if k != partner)

        amides = [(i, j) for i, j in bonds.tolist() if is_amide(i, j) or is_amide(j, i)]
        flat = [(beyond(i, j), i, j, beyond(j, i)) for i, j in amides]
        centres = [four for four in neighbours if len(four) == 4]
        quads = [np.array(rows, dtype=int).reshape(-1, 4) for rows in (centres, flat)]
        sides = _sides(references, *quads)
        return cls(quads[0], quads[1], np.where((sides == sides[0]).all(axis=0), sides[0], 0))

    def __call__(self, x: Array) -> np.ndarray:
        return (_sides(x, self.centres, self.bonds) * self.sides >= 0).all(axis=1)


def _sides(x: Array, centres: np.ndarray, bonds: np.ndarray) -> Array:
    atoms = x.reshape(len(x), -1, 3)
    volume = np.linalg.det(np.diff(atoms[:, centres], axis=2))
    a, b, c = np.moveaxis(np.diff(atoms[:, bonds], axis=2), 2, 0)
    return np.sign(np.hstack([volume, (np.cross(a, b) * np.cross(b, c)).sum(axis=-1)]))
