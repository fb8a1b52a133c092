"""Elastic networks of Cα beads."""

from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np

from pathsampler._support import Array, scipy, validate
from pathsampler.errors import warn
from pathsampler.io.structures.structure import Structure, bead_space
from pathsampler.proteins.evaluator import NetworkEvaluator
from pathsampler.proteins.pairs import PairExpansion, Pairs
from pathsampler.systems.builtin import BuiltIn, own_evaluator
from pathsampler.systems.space import AtomSpace
from pathsampler.systems.traits import Traits

# At each structure, the other network's weight is exp(−gap / T_m). These are values of that ratio.
_DEFAULT_GAP, _LEAST_GAP = 12.0, 6.0

_MOST_CHEAP_BEADS = 20


def _structure(value: Any, name: str) -> Structure:
    return value if isinstance(value, Structure) else Structure(validate.finite_array(value, name))


@attrs.frozen(slots=False, eq=False, kw_only=True)
class _Network(BuiltIn):
    cutoff: float = attrs.field(default=10.0, converter=validate.POSITIVE)
    contact_stiffness: float = attrs.field(default=1.0, converter=validate.POSITIVE)
    bond_stiffness: float = attrs.field(default=60.0, converter=validate.POSITIVE)
    angle_stiffness: float = attrs.field(default=5.0, converter=validate.POSITIVE)

    @property
    def _states(self) -> tuple[Structure, ...]:
        raise NotImplementedError

    @property
    def dof(self) -> int:
        return 3 * len(self._states[0])

    @cached_property
    def _ends(self) -> Array:
        return np.array([state.coordinates for state in self._states])

    @cached_property
    def _segments(self) -> np.ndarray:
        """Beads share a number if an unbroken run of bonds joins them."""
        bonded = np.all([state.bonded for state in self._states], axis=0)
        return np.concatenate([[0], np.cumsum(~bonded)]).astype(np.int64)

    @cached_property
    def _springs(self) -> list[Pairs]:
        index = np.arange(len(self._segments))
        backbone = np.concatenate([np.column_stack([index[:-n], index[n:]]) for n in (1, 2)])
        backbone = backbone[np.equal(*self._segments[backbone.T])]
        networks = []
        for x in self._ends:
            contacts = scipy.spatial.KDTree(x).query_pairs(self.cutoff, output_type="ndarray")
            beads = np.unique(np.concatenate([backbone, contacts]), axis=0).astype(np.int64)
            # Consecutive pairs then share no bead, so one's update does not wait for the last's.
            beads = beads[np.argsort(beads[:, 1] - beads[:, 0], kind="stable")]
            first, second = beads.T
            rest = np.linalg.norm(x[first] - x[second], axis=1)
            if not len(rest) or rest.min() < 1:
                raise ValueError("A network needs beads in Å, in contact, and at least 1 Å apart.")
            bonds = np.where(self._segments[first] == self._segments[second], second - first, 0)
            kinds = [self.bond_stiffness, self.angle_stiffness]
            stiffness = np.select([bonds == 1, bonds == 2], kinds, self.contact_stiffness)
            networks.append(Pairs(beads, rest, stiffness, 2))
        return networks

    @property
    def traits(self) -> Traits:  # type: ignore[override]
        cost: Literal["low", "high"] = "high" if self.dof > 3 * _MOST_CHEAP_BEADS else "low"
        return Traits(force_cost=cost, is_internal=own_evaluator(self) is not None)

    @cached_property
    def space(self) -> AtomSpace:
        return bead_space(attrs.evolve(self._states[0], bonded=np.diff(self._segments) == 0))


@attrs.frozen(slots=False, eq=False)
class ElasticNetwork(_Network):
    r"""Springs that hold one structure, plus excluded volume. In Å and kcal/mol.

    .. math:: U = \tfrac12 \sum_{ij} k_{ij} (d_{ij} - d^0_{ij})^2 + U_\text{excluded}

    x has shape (..., 3 · atom). The excluded volume is a cubic repulsion between beads three or
    more bonds apart. It begins at 4.5 Å, or at the structure's own distance if that is less, and
    reaches 20 kcal/mol at 3.3 Å (or 0.4 Å past its onset, if that is closer).

    Parameters
    ----------
    structure : Structure or array_like, shape (atom, 3)
    cutoff : float
        Beads closer than this in the structure are joined.
    contact_stiffness, bond_stiffness, angle_stiffness : float
        k in kcal/mol/Å²: in general, between bonded beads, and between beads two bonds apart.
    """

    structure: Structure = attrs.field(converter=validate.field(_structure))

    def __attrs_post_init__(self) -> None:
        _ = self._springs

    @property
    def _states(self) -> tuple[Structure, ...]:
        return (self.structure,)

    def _build(self) -> NetworkEvaluator:
        return NetworkEvaluator(self._springs, self._ends, self._segments)


@attrs.frozen(slots=False, eq=False)
class MixedElasticNetwork(_Network):
    r"""Two elastic networks joined into one landscape with two minima. In Å and kcal/mol.

    .. math:: U = -T_m \ln\left(e^{-U_A/T_m} + e^{-(U_B + \Delta U)/T_m}\right) + U_\text{excluded}

    The excluded volume is that of `ElasticNetwork`, and is zero at both structures.

    Parameters
    ----------
    start, end : Structure or array_like, shape (atom, 3)
        A and B, with the same beads, as from `pair_structures`. Results carry `start`'s labels.
    offset : float
        ΔU, the energy of `end` above `start`.
    mixing : float, optional
        The mixing temperature T_m, as an energy. A higher one lowers the barrier. The default is
        1/12 of the smaller of the two gaps between the networks at the structures, so that each
        structure stays a minimum.
    cutoff, contact_stiffness, bond_stiffness, angle_stiffness : float
        As for `ElasticNetwork`.
    """

    start: Structure = attrs.field(converter=validate.field(_structure))
    end: Structure = attrs.field(converter=validate.field(_structure))
    offset: float = attrs.field(default=0.0, kw_only=True, converter=validate.FINITE)
    mixing: float = attrs.field(default=None, kw_only=True, converter=validate.POSITIVE_OR_NONE)

    def __attrs_post_init__(self) -> None:
        if len(self.start) != len(self.end):
            raise ValueError(
                f"start has {len(self.start)} beads and end has {len(self.end)}; put them through "
                "pair_structures first."
            )
        at_end, at_start = self.strains
        gap = min(at_start + self.offset, at_end - self.offset)
        identical = max(self.strains) < 1e-2
        if gap <= 0 and not identical:
            raise ValueError(
                f"offset={self.offset:g} erases one of the minima; keep it between "
                f"{-at_start:.4g} and {at_end:.4g} kcal/mol."
            )
        if self.mixing is None:
            # Rounded, so that another processor or frame arrives at the same set-up.
            mixing = 1.0 if identical else float(f"{gap / _DEFAULT_GAP:.3g}")
            object.__setattr__(self, "mixing", mixing)
        elif gap < _LEAST_GAP * self.mixing and not identical:
            warn(
                f"mixing={self.mixing:g} moves or erases a minimum of the mixture; keep it below "
                f"{gap / _LEAST_GAP:.3g} kcal/mol."
            )

    @property
    def strains(self) -> tuple[float, float]:
        """U_A at `end`, and U_B at `start`."""
        x = self._ends.reshape(2, 1, -1)
        a, b = (PairExpansion(x[1 - i], self._springs[i]).energy.item() for i in range(2))
        return a, b

    @property
    def _states(self) -> tuple[Structure, ...]:
        return self.start, self.end

    def _build(self) -> NetworkEvaluator:
        return NetworkEvaluator(self._springs, self._ends, self._segments, self.offset, self.mixing)
