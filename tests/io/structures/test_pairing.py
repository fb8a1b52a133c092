import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pathsampler as ps
from tests.cases import helix
from tests.io.structures.files import NAMES, SEQUENCE

TURN = Rotation.from_rotvec([1, 2, 0.5])
WHOLE = ps.Structure(helix(60), residue_name=SEQUENCE)


@given(
    st.integers(10, 25),
    st.integers(2, 8),
    st.integers(0, 5),
    st.integers(38, 48),
    st.integers(2, 4),
)
def test_tags_mutations_renumbering_and_loops_missing_from_both(gap, length, tag, other, shorter):
    first = np.delete(np.arange(tag, 60), np.arange(gap, gap + length) - tag)
    second = np.delete(np.arange(60), np.arange(other, other + shorter))
    names = np.array(SEQUENCE)
    names[[7, 55]] = "UNK"
    moved = ps.Structure(TURN.apply(helix(60)) + 9, ["Z"] * 60, range(200, 260), residue_name=names)
    pair = ps.pair_structures(WHOLE.select(first), moved.select(second))
    both = np.intersect1d(first, second)
    assert (pair.start.residue - 1).tolist() == (pair.end.residue - 200).tolist() == both.tolist()
    assert pair.start.bonded.tolist() == pair.end.bonded.tolist() == (np.diff(both) == 1).tolist()
    np.testing.assert_allclose(pair.end.coordinates, helix(60)[both], atol=1e-9)


@pytest.mark.parametrize("kept", [20, 26])
def test_the_break_settles_which_of_two_equal_residues_is_missing(kept):
    names = np.array(SEQUENCE)
    names[[20, 26]] = "GLY"
    whole = ps.Structure(helix(60), residue_name=names)
    broken = whole.select(np.r_[0:20, kept, 27:60])
    for ends in ((whole, broken), (broken, whole)):
        pair = ps.pair_structures(*ends)
        assert pair.rmsd < 1e-9
        assert "6 (A:2" in pair.report


def test_different_tags_are_left_out():
    a, b = (ps.Structure(helix(66), residue_name=[name] * 6 + SEQUENCE) for name in ("HIS", "GLY"))
    assert len(ps.pair_structures(a, b).start) == 60


def test_copies_of_a_chain_under_other_letters_are_paired_by_position():
    copies = [helix(60) + offset for offset in ([0, 0, 0], [12, 0, 0], [0, 25, 0])]
    start = ps.Structure(
        np.concatenate(copies), np.repeat(list("ABC"), 60), residue_name=SEQUENCE * 3
    )
    end = TURN.apply(np.concatenate([copies[i] for i in (2, 0, 1)]))
    pair = ps.pair_structures(
        start, ps.Structure(end, np.repeat(list("XYZ"), 60), residue_name=SEQUENCE * 3)
    )
    assert (pair.end.chains, pair.rmsd) == (["Y", "Z", "X"], pytest.approx(0, abs=1e-9))
    assert (~pair.start.bonded).sum() == 2


@given(st.integers(0, 10**6), st.integers(15, 400))
def test_unrelated_sequences_are_refused(seed, n):
    other = ps.Structure(helix(n), residue_name=np.random.default_rng([1, seed]).choice(NAMES, n))
    with pytest.raises(ValueError, match="unrelated"):
        ps.pair_structures(WHOLE, other)


def test_a_mirror_image_does_not_superpose():
    assert ps.rmsd(helix() * [1, 1, -1], helix()) > 2
