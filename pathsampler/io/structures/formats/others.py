"""Formats that are not read, so that a refusal can name one and say how to convert it."""

from pathlib import Path

_WITH_TOPOLOGY = "write a frame as PDB: mdconvert FILE -t TOPOLOGY.pdb -i 0 -o frame.pdb"
_NO_COORDINATES = "it has no coordinates, so write a frame as PDB with the program that made it"
_BABEL = "convert it: obabel FILE -O structure.pdb"
_PARMED = "load it with its topology in ParmEd, VMD or MDAnalysis, and write a PDB file"
_ARCHIVE = "download the same entry as mmCIF"
#: Name, suffixes, what it may begin with, and the remedy.
_FORMATS: tuple[tuple[str, str, tuple[bytes, ...], str], ...] = (
    ("a DCD trajectory", ".dcd", (b"T\0\0\0CORD", b"\0\0\0TCORD"), _WITH_TOPOLOGY),
    ("an XTC trajectory", ".xtc", (b"\0\0\x07\xcb",), _WITH_TOPOLOGY),
    ("a TRR trajectory", ".trr", (b"\0\0\x07\xc9",), _WITH_TOPOLOGY),
    ("a netCDF or HDF5 file", ".nc .ncdf .ncrst .h5", (b"CDF", b"\x89HDF"), _WITH_TOPOLOGY),
    ("a GROMACS run input", ".tpr", (), "convert it: gmx editconf -f FILE -o structure.pdb"),
    ("a GROMOS-96 file", ".g96", (), "convert it: gmx editconf -f FILE -o structure.pdb"),
    ("a PSF topology", ".psf", (b"PSF",), _NO_COORDINATES),
    ("an AMBER topology", ".prmtop .parm7", (b"%VERSION",), _NO_COORDINATES),
    ("a topology", ".top .itp", (), _NO_COORDINATES),
    (
        "a CHARMM or AMBER coordinate file",
        ".crd .cor .inpcrd .rst .rst7 .mdcrd .coor",
        (b"* ",),
        _PARMED,
    ),
    ("a LAMMPS file", ".lammpstrj .data", (b"ITEM: ",), _PARMED),
    ("a Mol2 file", ".mol2", (b"@<TRIPOS>",), _BABEL),
    ("an SDF file", ".sdf .mol", (), _BABEL),
    ("an XYZ file, which has no residues", ".xyz", (), _PARMED),
    ("a Maestro file", ".mae .maegz .cms", (), "export it from Maestro as PDB"),
    ("a BinaryCIF or MMTF file", ".bcif .mmtf", (), _ARCHIVE),
    ("an XML file", ".xml", (b"<?xml",), _ARCHIVE),
    ("a FASTA sequence", ".fasta .fa", (b">",), "give a structure, such as a predicted one"),
    (
        "an archive",
        ".zip .xz .zst .tar .7z .Z",
        (b"PK\x03\x04", b"\xfd7zXZ", b"(\xb5/\xfd"),
        "unpack it",
    ),
)


def refusal(path: Path) -> ValueError | None:
    """For a file that could not be read, if its format is known."""
    with open(path, "rb") as file:
        start = file.read(16)
    suffix = Path(path.name.lower().removesuffix(".gz").removesuffix(".bz2")).suffix
    by_content = [row for row in _FORMATS if start.startswith(row[2])]
    by_name = [row for row in _FORMATS if suffix in row[1].lower().split()]
    for name, _, _, remedy in by_content or by_name:
        return ValueError(f"{path} is {name}. Only PDB, mmCIF and .gro are read; {remedy}.")
    return None
