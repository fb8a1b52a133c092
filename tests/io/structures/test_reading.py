import gzip

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import helix, structure_file
from tests.io.structures.files import SEQUENCE, atom, chain_lines, packaged, write

COUNTS = {
    "mmcif_1ake_chimerax.cif": {"A": 214, "B": 214},
    "mmcif_4ake_scipion.cif": {"A": 214, "B": 214},
    "1A8O.pdb": {"A": 70},
    "1A8O.cif": {"A": 70},
    "1GBT.cif": {"A": 223},
    "4ZHL.cif": {"U": 247, "P": 10},
    "pdb1ejg.pdb": {"A": 46},
    "1LCD.pdb": {"A": 51},
}


@pytest.mark.parametrize("name", COUNTS)
def test_counts_in_awkward_files(name):
    structure = ps.read_structure(structure_file(f"quirks/{name}"))
    assert {c: (structure.chain == c).sum() for c in structure.chains} == COUNTS[name]
    assert (~structure.bonded).sum() == len(COUNTS[name]) - 1


def test_both_formats_agree():
    pdb, cif = (ps.read_structure(structure_file(f"quirks/1A8O.{end}")) for end in ("pdb", "cif"))
    for field in ("coordinates", "residue", "residue_name"):
        np.testing.assert_array_equal(getattr(pdb, field), getattr(cif, field))


@pytest.mark.parametrize("name", ["adk_open.pdb", "adk_closed.pdb"])
def test_charmm_files(name):
    assert len(ps.read_structure(packaged(name))) == 214


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("a.PDB", lambda text: text.replace("\n", "\r\n").encode()),
        ("a.ent", lambda text: text.replace("\n", "\r").encode()),
        ("a.pdb", lambda text: text.encode("utf-8-sig")),
        ("a.pdb", lambda text: text.encode("utf-16")),
        ("a.pdb", lambda text: ("REMARK Å é\x85\n" + text).encode("latin-1")),
        ("a.pdb.GZ", lambda text: gzip.compress(text.encode())),
        ("a.cif", lambda text: text.removesuffix("\nEND\n").encode()),
        ("a", lambda text: "\n".join(line[:54] for line in text.split("\n")).encode()),
    ],
)
def test_the_same_content_in_other_clothes(tmp_path, name, encode):
    (tmp_path / name).write_bytes(encode("\n".join([*chain_lines(), "END", ""])))
    structure = ps.read_structure(tmp_path / name)
    np.testing.assert_allclose(structure.coordinates, helix(), atol=5e-4)
    assert structure.residue_name.tolist() == SEQUENCE[:30]


def test_what_counts_as_a_residue(tmp_path):
    x = helix(8)
    lines = [
        atom(x[0], "NALA", 1),
        atom(x[1] + 0.2, "SER", 2, alternate="A", occupancy=0.3),
        atom(x[1], "PRO", 2, alternate="B", occupancy=0.7),
        atom(x[2], "HSD", 2, code="A"),
        atom(x[3], "MSE", 3, record="HETATM"),
        atom(x[4], "ZZ9", 4, record="HETATM"),
        atom(x[5], "HISE", 5),
        atom(x[6], "CA", 6),
        atom(x[7] + 20, "GLU", 7, record="HETATM"),
    ]
    structure = ps.read_structure(write(tmp_path / "a.pdb", lines))
    assert structure.residue_name.tolist() == ["ALA", "PRO", "HSD", "MSE", "ZZ9", "HIS"]
    assert structure.insertion_code.tolist() == ["", "", "A", "", "", ""]
    np.testing.assert_allclose(structure.coordinates, x[:6], atol=5e-4)


@pytest.mark.parametrize("letters", ["XB", "  "])
def test_chains_and_models(tmp_path, letters):
    x = helix(20)
    models = [
        [
            "MODEL        0",
            *chain_lines(y[:10], chain=letters[0]),
            *chain_lines(y[10:], chain=letters[1]),
            "ENDMDL",
        ]
        for y in (x, x + 1)
    ]
    path = write(tmp_path / "a.pdb", models[0] + models[1])
    assert np.flatnonzero(~ps.read_structure(path).bonded).tolist() == [9]
    np.testing.assert_allclose(ps.read_structure(path, "B", 2).coordinates, x[10:] + 1, atol=5e-4)
    with pytest.raises(ValueError, match=r"chain 'Q'; it has [AX], B"):
        ps.read_structure(path, "B,Q")
    with pytest.raises(ValueError, match="2 model"):
        ps.read_structure(path, model=3)


TEXT = "\n".join(chain_lines()) + "\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<html>Not found</html>", "not a PDB or mmCIF"),
        (bytes(range(256)) * 9, "not a PDB or mmCIF"),
        (TEXT[:-40].encode(), "truncated"),
        (TEXT[:-10].encode(), "truncated"),
        (TEXT[:-75].encode(), "truncated"),
        (("MODEL        1\n" + TEXT).encode(), "truncated"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-30], "truncated"),
        (TEXT.replace("2.300", "2,300").encode(), "line 1: columns"),
        (b"data_x\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1 2 3", "truncated"),
        (b"data_x\n_cell.length_a 3\n", "no protein"),
        (atom([0, 0, 0], "CA", record="HETATM").encode(), "no protein"),
    ],
    ids=lambda value: str(value)[:18],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "bad.pdb").write_bytes(content)
    with pytest.raises(ValueError, match=rf"bad\.pdb.*{message}"):
        ps.read_structure(tmp_path / "bad.pdb")


@pytest.mark.parametrize("name", ["pairs/1AKE_A.pdb", *(f"quirks/{name}" for name in COUNTS)])
def test_a_public_file_cut_among_its_atoms(tmp_path, name):
    data = structure_file(name).read_bytes()
    cut = data.index(b"\nATOM", data.index(b"\nATOM") + 20_000)
    for size in (cut + 1, cut + 30):
        (tmp_path / "cut").write_bytes(data[:size])
        with pytest.raises(ValueError, match="truncated"):
            ps.read_structure(tmp_path / "cut")


def test_the_limit_on_size(tmp_path):
    lines = [
        atom([i % 100 * 4, i // 100 * 4, 0], "ALA", i % 9000, "AB"[i // 9000])
        for i in range(10_001)
    ]
    with pytest.raises(ValueError, match="limit of 10,000"):
        ps.read_structure(write(tmp_path / "a.pdb", lines))
