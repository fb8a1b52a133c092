"""Structure files as simulation programs write them."""

import bz2
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pathsampler as ps
from tests.cases import helix, structure_file
from tests.io.structures.files import SEQUENCE, chain_lines, packaged, write

ROWS = [
    ("trimer_ABC.pdb", "trimer_ACB.pdb", 60, "3.45 Å.*by position"),
    ("trimer_ABC.pdb", "trimer_DFE.pdb", 60, "3.45 Å"),
    ("wrapped.pdb", "end.pdb", 20, "made whole"),
    ("assembly_start.pdb1", "assembly_end.pdb1", 20, "model 1 of 2.*model='all'.*1 other model"),
    ("end_between_chains.pdb", "dimer_end.pdb", 40, ""),
    ("ter_no_letters.pdb", "dimer_end.pdb", 40, ""),
    ("one_chain_two_segids.pdb", "end.pdb", 18, "chain A with chain A.*chain B with chain A"),
    ("blank_and_B.pdb", "end.pdb", 20, ""),
    ("segids_one_letter.pdb", "dimer_end.pdb", 40, "another chain P"),
    ("lost_insertion_codes.pdb", "end.pdb", 20, ""),
    ("no_alt_id.cif", "end.pdb", 20, ""),
    ("helix.gro", "end.pdb", 20, ""),
]


def fault(name, **options):
    return ps.read_structure(structure_file(f"faults/{name}"), **options)


@pytest.mark.parametrize(("start", "end", "n", "report"), ROWS)
def test_the_known_faults(start, end, n, report):
    for pair in (
        ps.pair_structures(fault(start), fault(end)),
        ps.pair_structures(fault(end), fault(start)),
    )[: 1 + (not report)]:
        assert len(pair.start) == n
        assert re.search(report, pair.report.replace("\n", " "))
    if n == 20 and "assembly" not in start:
        assert ps.rmsd(fault(start).coordinates, fault("start.pdb").coordinates) < 0.01
        assert fault(start).bonded.all()


def test_an_assembly_is_merged_and_frames_are_not(tmp_path):
    assert fault("assembly_start.pdb1", model="all").chains == ["A", "B"]
    frames = [line for shift in (0, 0.3) for line in (*chain_lines(helix() + shift), "END")]
    assert "model 1 of 2" in ps.read_structure(write(tmp_path / "a.pdb", frames)).notes[0]
    with pytest.raises(ValueError, match="frames and not subunits"):
        ps.read_structure(tmp_path / "a.pdb", model="all")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["adk_oplsaa.pdb", "adk_oplsaa.gro"])
def test_a_protein_split_by_a_triclinic_box(name):
    split, closed, opened = (
        ps.read_structure(packaged(n)) for n in (name, "adk_closed.pdb", "adk_open.pdb")
    )
    pair = ps.pair_structures(split, closed)
    assert len(pair.start) == 214 and pair.start.bonded.all()
    assert ps.rmsd(split.coordinates, opened.coordinates) < 1.5
    assert "11084 water" in pair.report
    assert max(np.ptp(list(atoms.values()), axis=0).max() for atoms in split.atoms) < 10


def test_a_split_protein_with_no_cell_is_refused_but_a_missing_loop_is_not(tmp_path):
    lines = packaged("adk_oplsaa.pdb").read_text().splitlines()[4:3345]
    with pytest.raises(ValueError, match=r"split by a periodic box.*CRYST1"):
        ps.read_structure(write(tmp_path / "a.pdb", lines))
    x = ps.read_structure(packaged("adk_open.pdb")).coordinates
    renumbered = chain_lines(np.delete(x, np.s_[60:140], axis=0), SEQUENCE * 3)
    assert (~ps.read_structure(write(tmp_path / "b.pdb", renumbered)).bonded).sum() == 1


def ring(n_chains, seed=0, bend=0.0):
    """Helices side by side, each a little different."""
    rng, radius = np.random.default_rng(seed), 5 / np.sin(np.pi / n_chains)
    turns = Rotation.from_rotvec(np.outer(2 * np.pi * np.arange(n_chains) / n_chains, [0, 0, 1]))
    return [
        turn.apply(
            helix(20, bend + rng.uniform(-0.3, 0.3)) + np.array([radius, 0, rng.uniform(-4, 4)])
        )
        for turn in turns
    ]


CELL = np.array([[70.0, 0, 0], [0, 70, 0], [35, 35, 70 / 2**0.5]])


@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.sampled_from(["letters", "blank", "equal"]),
    st.booleans(),
)
def test_relabelled_reordered_renumbered_and_wrapped(
    tmp_path_factory, seed, n, naming, whole_chains
):
    rng, chains = np.random.default_rng(seed), ring(n)
    start = ps.Structure(
        np.concatenate(chains), np.repeat(list("ABCDE"[:n]), 20), residue_name=SEQUENCE[:20] * n
    )
    moved = [x + [0, 0, 0.02] * x[:, 2:] for x in chains]
    turn, shift = Rotation.random(random_state=seed), rng.uniform(-50, 50, 3)
    letters = {"letters": rng.permutation(list("ABCDE"[:n])), "blank": " " * n, "equal": "P" * n}[
        naming
    ]
    lines = ["CRYST1   70.000   70.000   70.000  60.00  60.00  90.00 P 1           1"]
    for i, letter in zip(rng.permutation(n), letters, strict=True):
        x = turn.apply(moved[i]) + shift
        x -= np.floor((x.mean(axis=0) if whole_chains else x) @ np.linalg.inv(CELL)) @ CELL
        lines += [*chain_lines(x, first=int(rng.integers(-20, 900)), chain=letter), "TER"]
    pair = ps.pair_structures(
        start, ps.read_structure(write(tmp_path_factory.getbasetemp() / "ring.pdb", lines))
    )
    assert ps.rmsd(pair.end.coordinates, np.concatenate(moved)) < 0.01


def test_twenty_four_chains_and_letters_that_do_as_well():
    letters, names = np.repeat([f"C{i}" for i in range(24)], 20), SEQUENCE[:20] * 24
    chains, order = ring(24), np.random.default_rng(0).permutation(24)
    start = ps.Structure(np.concatenate(chains), letters, residue_name=names)
    shuffled = ps.Structure(np.concatenate([chains[i] for i in order]), letters, residue_name=names)
    assert ps.pair_structures(start, shuffled).rmsd < 1e-9
    pair = ps.pair_structures(
        start, ps.Structure(np.concatenate(ring(24, bend=0.3)), letters, residue_name=names)
    )
    assert pair.end.chains == start.chains and "by position" not in pair.report


def test_chains_that_nothing_separates_still_pair():
    x, names = np.concatenate(ring(3)), SEQUENCE[:20] * 3
    apart = ps.Structure(x, np.repeat(list("ABC"), 20), residue_name=names)
    pair = ps.pair_structures(ps.Structure(x, residue_name=names), apart)
    assert (len(pair.start), pair.rmsd) == (60, pytest.approx(0, abs=1e-9))


def test_ter_at_a_missing_loop_is_no_new_chain(tmp_path):
    lines = chain_lines()
    assert ps.read_structure(
        write(tmp_path / "a.pdb", [*lines[:12], "TER", *lines[18:]])
    ).chains == ["A"]


def test_files_that_may_be_cut(tmp_path):
    path, lines = tmp_path / "a.pdb", chain_lines()
    path.write_text("\n".join(["HEADER    TEST", *lines, ""]))
    with pytest.warns(ps.SamplingWarning, match="no END"):
        assert len(ps.read_structure(path)) == 30
    promises = [f"SEQRES   1 {letter}   30  {' '.join(SEQUENCE[:13])}" for letter in "AB"]
    path.write_text("\n".join([*promises, *lines, "TER", ""]))
    with pytest.raises(ValueError, match=r"promises chain B.*allow_truncated"):
        ps.read_structure(path)
    assert len(ps.read_structure(path, allow_truncated=True)) == 30


def test_a_sifts_table_with_a_residue_that_one_model_lacks(tmp_path):
    columns = (
        "label_atom_id label_comp_id label_asym_id label_seq_id Cartn_x Cartn_y Cartn_z "
        "pdbx_PDB_model_num"
    )
    rows = [
        f"CA {SEQUENCE[i]} A {i + 1} {x[0]} {x[1]} {x[2]} {m}"
        for m in (1, 2)
        for i, x in enumerate(helix(11 - m))
    ]
    sifts = [
        "loop_",
        *(
            f"_pdbx_sifts_xref_db.{k}"
            for k in (
                "entity_id",
                "asym_id",
                "seq_id_ordinal",
                "seq_id",
                "observed",
                "unp_res",
                "unp_num",
                "unp_acc",
            )
        ),
        "1 A 1 10 y A 10 P1",
    ]
    text = "\n".join(
        ["data_x", "loop_", *(f"_atom_site.{k}" for k in columns.split()), *rows, *sifts, ""]
    )
    (tmp_path / "a.bz2").write_bytes(bz2.compress(text.encode()))
    assert [len(ps.read_structure(tmp_path / "a.bz2", model=m)) for m in (1, 2)] == [10, 9]


def test_all_that_is_left_out_is_reported():
    structure = ps.read_structure(structure_file("quirks/1LCD.pdb"), residues="A:3-40")
    report = ps.pair_structures(structure, structure).report
    assert all(
        text in report
        for text in (
            "13 residues outside",
            "2 other model",
            "RNA residues of chain B",
            "water",
            "ions NA",
        )
    )


def test_ranges(tmp_path):
    path = write(
        tmp_path / "a.pdb", [*chain_lines(first=-5), *chain_lines(helix() + 12, chain="B")]
    )
    assert ps.read_structure(path, residues="-2-1, 4").residue.tolist() == [-2, -1, 0, 1, 4, 1, 4]
    assert len(ps.read_structure(path, residues="B:1-10")) == 40
    for bad, message in (("1..5", "must be ranges"), ("C:1-5", "no residue in C:1-5")):
        with pytest.raises(ValueError, match=message):
            ps.read_structure(path, residues=bad)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("adk_dims.dcd", "DCD.*mdconvert"),
        ("adk_oplsaa.xtc", "XTC"),
        ("adk.psf", "PSF.*no coordinates"),
        ("adk_oplsaa.tpr", "editconf"),
        ("adk_open.crd", "CHARMM"),
    ],
)
def test_other_formats_are_named(name, message):
    with pytest.raises(ValueError, match=message):
        ps.read_structure(packaged(name))


def test_a_gro_file_that_is_cut(tmp_path):
    lines = packaged("adk_oplsaa.gro").read_text().splitlines()
    (tmp_path / "a.gro").write_text("\n".join(lines[:900]))
    with pytest.raises(ValueError, match="truncated"):
        ps.read_structure(tmp_path / "a.gro")
