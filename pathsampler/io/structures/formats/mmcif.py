"""mmCIF files. Only the table of atoms and the cell are read, so the rest cannot get in the way."""

import functools
import re
from typing import Any

from pathsampler._support import gemmi
from pathsampler.io.structures.formats.cell import cell_from
from pathsampler.io.structures.formats.pdb import ATOMS
from pathsampler.io.structures.formats.records import Atom, Contents, Lines

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_NEEDED = ("atom_id", "comp_id", "cartn_x", "cartn_y", "cartn_z")


def recognises(lines: Lines) -> bool:
    first = next((s for line in lines.text if not (s := line.strip()).startswith("#")), "")
    return first.lower().startswith("data_")


def read(lines: Lines) -> Contents:
    try:
        block = gemmi.cif.read_string("\n".join(lines.text) + "\n")[0]
    except (RuntimeError, ValueError, IndexError) as error:
        reason = " ".join(str(error).split())[:120]
        raise ValueError(f"{lines.path} is truncated or malformed ({reason}).") from None
    table = {k.lower(): v for k, v in block.get_mmcif_category("_atom_site.").items()}
    for name in _NEEDED if table else ():
        if not {name, f"label_{name}", f"auth_{name}"} & table.keys():
            column = name.replace("cartn", "Cartn") if name.startswith("cartn") else f"label_{name}"
            raise ValueError(
                f"{lines.path} has no column _atom_site.{column}; write it again with that column."
            )
    rows: dict[Any, list[int]] = {}
    model_of = table.get("pdbx_pdb_model_num") or [1] * len(table.get("cartn_x", ()))
    for row, model in enumerate(model_of):
        rows.setdefault(model, []).append(row)
    sides = [gemmi.cif.as_number(block.find_value(f"_cell.{name}") or "?") for name in _CELL]
    cell = cell_from(sides)
    group = gemmi.cif.as_string(block.find_value("_symmetry.space_group_name_H-M") or "")
    is_symmetric = group.replace(" ", "") not in ("", "P1")
    crystal = is_symmetric or "_exptl." in block.get_mmcif_category_names()
    models = [functools.partial(_atoms, table, some) for some in rows.values()]
    return Contents(models, [cell], crystal, _truncation(lines))


def _atoms(table: dict[str, list[Any]], rows: list[int]) -> list[Atom]:
    def column(*names: str) -> list[str]:
        """The first of these that has a value, in each row."""
        present = [table[name] for name in names if name in table]
        return [next((values[row] for values in present if values[row]), "") for row in rows]

    def named(name: str) -> list[str]:
        return column(f"auth_{name}", f"label_{name}")

    def numbers(name: str, default: float) -> list[float]:
        return [gemmi.cif.as_number(text, default) if text else default for text in column(name)]

    labels = [re.match(r"(-?\d*)(.?)", text).groups() for text in named("seq_id")]  # type: ignore[union-attr]
    residues = [int(digits) if digits.strip("-") else 0 for digits, _ in labels]
    codes = zip(column("pdbx_pdb_ins_code"), labels, strict=True)
    insertions = [code or joined for code, (_, joined) in codes]
    positions = zip(*(numbers(f"cartn_{axis}", float("nan")) for axis in "xyz"), strict=True)
    hetero = [group.upper() == "HETATM" for group in column("group_pdb")]
    names = named("atom_id"), column("label_alt_id"), named("comp_id"), named("asym_id")
    rest = numbers("occupancy", 1.0), hetero, column("type_symbol")
    return list(map(Atom, *names, residues, insertions, positions, *rest))


def _truncation(lines: Lines) -> str:
    content = [line.strip() for line in lines.text]
    # The archive, and programs that write as fully, close every category with #. Such a file
    # cannot end on an atom; a sparser one may, and then a cut between rows cannot be seen.
    full = any(line.startswith(("_audit_conform.", "_entity_poly_seq.")) for line in content)
    cut = full and content.count("#") >= 3 and content[-1].startswith(ATOMS)
    return "it stops among its atoms" if cut else ""
