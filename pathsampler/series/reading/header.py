"""What a file says of its columns: their names, units and periods."""

import re
from pathlib import Path
from typing import NamedTuple

from pathsampler._support.units import split_unit
from pathsampler.io.columns import Dialect, headings_in
from pathsampler.io.surfaces import plumed, xvg
from pathsampler.io.surfaces.grid import TURNS, whole_turn

_ANGLES = {"degree": r"deg(ree)?s?\.?|°", "rad": r"rad(ian)?s?\.?"}
_WITH_A_TIME_UNIT = re.compile(r"(?i)(t|time)[ _/]+([fpnuµm]?s)")
#: A vector in a Colvars trajectory: "( 1 , 2 , 3 )".
VECTOR = re.compile(r"\([^()]*,[^()]*\)")


class Column(NamedTuple):
    #: Empty if the file has no headings.
    name: str = ""
    unit: str = "1"
    #: 0 if the file says that it has none, and None if the file does not say.
    period: float | None = None


def columns_of(preamble: list[str], dialect: Dialect, width: int, path: Path) -> list[Column]:
    if any(map(plumed.FIELDS.match, preamble)):
        columns = _of_plumed(preamble, path)
    elif any(line.startswith("@") for line in preamble):
        columns = _of_xvg(preamble, width, path)
    else:
        columns = [_headed(k) for k in headings_in(preamble, dialect, width)] or [Column()] * width
    if len(columns) != width:
        raise ValueError(
            f"{path}: its header names {len(columns)} columns, but there are {width}; mend it."
        )
    return columns


def with_components(heading: str, row: str) -> str:
    """Colvars gives a vector one heading. This gives "d" the three "d_1", "d_2" and "d_3"."""
    sizes = [field.count(",") + 1 for field in re.findall(rf"{VECTOR.pattern}|\S+", row)]
    names = zip(heading.lstrip("# ").split(), sizes, strict=False)
    return "# " + " ".join(f"{k}_{i + 1}" if n > 1 else k for k, n in names for i in range(n))


def _headed(heading: str) -> Column:
    match = _WITH_A_TIME_UNIT.fullmatch(heading)
    name, unit = match.groups() if match else split_unit(heading.lstrip("#"))
    for period, angle in TURNS.items():
        if re.fullmatch(_ANGLES[angle], unit, re.IGNORECASE):
            return Column(name, angle, period)
    return Column(name, unit)


def _of_plumed(preamble: list[str], path: Path) -> list[Column]:
    fields, settings = plumed.header(preamble)
    columns = []
    for name in fields:
        try:
            low, high = (plumed.as_bound(settings.get(f"{k}_{name}", "0")) for k in ("min", "max"))
        except ValueError:
            raise ValueError(f"{path}: its header lacks a usable period for {name}.") from None
        period = whole_turn(high - low) or high - low
        unit = "ps" if name == "time" else TURNS.get(period, "1")
        columns.append(Column(name, unit, period or None))
    return columns


def _of_xvg(preamble: list[str], width: int, path: Path) -> list[Column]:
    labels = xvg.labels_in(preamble)
    time, quantity = _headed(labels.get("xaxis", "time")), _headed(labels.get("yaxis", ""))
    if not re.match(r"(?i)t\b|time|frame|step", time.name) or quantity.name.lower() == "force":
        raise ValueError(
            f"{path} holds {quantity.name or 'something'} against {time.name}, and not a "
            "coordinate against time. Give a file such as pullx.xvg; or for a free energy, use "
            "read_surface."
        )
    columns = [time._replace(name="time")]
    for i in range(width - 1):
        own = _headed(labels.get(f"s{i}", quantity.name if width == 2 else ""))
        columns.append(quantity._replace(name=own.name) if own.unit == "1" else own)
    return columns
