"""Units in headings, Boltzmann's constant, and OpenMM's Quantities as plain numbers.

Those are in nm, ps, dalton and kJ/mol.
"""

import re
from typing import Any

#: Per kelvin, by energy unit.
BOLTZMANN = {"kJ/mol": 0.008314462618, "kcal/mol": 0.0019872043, "eV": 8.617333262e-5}
#: Å √(amu / eV), which is 10.18 fs.
ASE_TIME = "ASE time unit"
_PER_MOLE = r"(?:[\s/_·*.]*(?:per[ _])?mole?(?:\^?\{?[-−⁻][1¹]\}?)?)?"
_ENERGY_UNITS = {
    "kJ/mol": f"kJ{_PER_MOLE}",
    "kcal/mol": f"kcal{_PER_MOLE}",
    "eV": "eV",
    "kT": r"k_?\{?B?\}?[ *·]?T|RT",
}
_LENGTH_UNITS = {"nm": r"nm|nanomet\w+", "Å": r"[AÅ]|[AÅ]ng\w*", "cm": "cm", "m": "m"}
#: What the arguments of these names measure, wherever they occur.
_MEASURES = {
    "a time": ("dt", "duration", "time_left"),
    "a rate": ("collision_rate",),
    "a mass": ("mass", "masses"),
    "a mass per time": ("friction",),
    "an area per time": ("diffusion",),
    "a length": ("cell",),
    "a position": ("x", "start", "end", "point", "center", "radius", "box"),
    "a temperature or an energy": ("kT",),
}
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[（]([^)\]）]*)[)\]）]\s*")
_APPENDED = re.compile(rf"(?i)(.+?)(?:\s*/\s*|_| in )({'|'.join(_ENERGY_UNITS.values())})\s*")
_DIVIDED = re.compile(r"([^/]+?)\s*/\s*(nm|Å|[aA]ngstrom|rad|deg|degrees?)\s*")


def split_unit(heading: str) -> tuple[str, str]:
    """ "G (kJ/mol)" gives "G" and "kJ/mol", and "F/kT" gives "F" and "kT"."""
    match = _IN_BRACKETS.fullmatch(heading) or _APPENDED.fullmatch(heading)
    match = match or _DIVIDED.fullmatch(heading)
    if not match or match[2].strip() in ("", "xi", "x", "x,y"):
        return heading.strip(), "1"
    return match[1], match[2].strip()


def known_energy(text: str) -> str | None:
    """ "kJ/mol", "kcal/mol", "eV" or "kT", however it is spelt; None for any other."""
    return _spelt(re.sub(r"^(in )?(units of )?", "", text.strip()), _ENERGY_UNITS)


def known_length(text: str) -> str | None:
    """Likewise."""
    return _spelt(text.strip(), _LENGTH_UNITS)


def _spelt(text: str, units: dict[str, str]) -> str | None:
    return next((k for k, form in units.items() if re.fullmatch(form, text, re.IGNORECASE)), None)


def _is_quantity(value: Any) -> bool:
    return hasattr(value, "value_in_unit_system")


def plain(value: Any, name: str = "", measures: str | None = None) -> Any:
    """`value`, or a list of such, without its unit; or an ASE ``Atoms`` as its flat positions.

    Anything else is returned as it is. The unit must suit what the argument `name` `measures`,
    which by default its name tells.
    """
    if isinstance(value, list | tuple) and value and _is_quantity(value[0]):
        return [plain(item, name, measures) for item in value]
    if not _is_quantity(value):
        return value.get_positions().ravel() if hasattr(value, "get_chemical_symbols") else value
    from openmm import unit

    measures = measures or next((k for k, names in _MEASURES.items() if name in names), None)
    nm, ps = unit.nanometer, unit.picosecond
    allowed = {
        "a time": [ps],
        "a rate": [ps**-1],
        "a mass": [unit.dalton],
        "a mass per time": [unit.dalton / ps, unit.kilojoule_per_mole * ps / unit.radian**2],
        "an area per time": [nm**2 / ps, unit.radian**2 / ps],
        "a length": [nm],
        "an angle": [unit.radian],
        "a position": [nm, unit.radian],
        "a temperature or an energy": [unit.kelvin, unit.kilojoule_per_mole],
    }.get(measures or "")
    if allowed and not any(map(value.unit.is_compatible, allowed)):
        is_a_collision_rate = name == "friction" and value.unit.is_compatible(ps**-1)
        hint = " OpenMM's friction is collision_rate here, with mass=." * is_a_collision_rate
        raise TypeError(
            f"{name} must be {measures}, in a unit such as {allowed[0]}; got {value.unit}.{hint}"
        )
    return value.value_in_unit_system(unit.md_unit_system)


def refuse_quantities(time_unit: str, *values: Any) -> None:
    """They would become numbers in ps, and be taken for ones in ASE's unit."""
    if time_unit == ASE_TIME and any(map(_is_quantity, values)):
        raise TypeError(
            "The potential is in ASE's units, so give plain numbers in those, not OpenMM's "
            "Quantities: 2 per ps is 2 / (1000 * ase.units.fs)."
        )


def thermal_energy(value: Any, of_the_energy: str) -> Any:
    """kT in that unit, from a Quantity that is a temperature or an energy, per mole or not."""
    if not _is_quantity(value):
        return value
    from openmm import unit

    if value.unit.is_compatible(unit.joule):
        value = value * unit.AVOGADRO_CONSTANT_NA
    if value.unit.is_compatible(unit.kelvin):
        kT = BOLTZMANN["kJ/mol"] * value.value_in_unit(unit.kelvin)
    else:
        kT = plain(value, "kT")
    name = known_energy(of_the_energy) or "kJ/mol"
    return 1.0 if name == "kT" else kT * (BOLTZMANN[name] / BOLTZMANN["kJ/mol"])
