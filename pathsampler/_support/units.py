"""Boltzmann's constant, and OpenMM's Quantities as plain numbers in nm, ps, dalton and kJ/mol."""

from typing import Any

#: Per kelvin, by energy unit.
BOLTZMANN = {"kJ/mol": 0.008314462618, "kcal/mol": 0.0019872043, "eV": 8.617333262e-5}


def _is_quantity(value: Any) -> bool:
    return hasattr(value, "value_in_unit_system")


def plain(value: Any) -> Any:
    """`value`, or a list of such, without its unit. Anything else is returned as it is."""
    if isinstance(value, list | tuple) and value and _is_quantity(value[0]):
        return [plain(item) for item in value]
    if not _is_quantity(value):
        return value
    from openmm import unit

    return value.value_in_unit_system(unit.md_unit_system)


def thermal_energy(value: Any) -> Any:
    """kT, from a Quantity that is a temperature or an energy, per mole or not."""
    if not _is_quantity(value):
        return value
    from openmm import unit

    if value.unit.is_compatible(unit.kelvin):
        return BOLTZMANN["kJ/mol"] * value.value_in_unit(unit.kelvin)
    molar = value * unit.AVOGADRO_CONSTANT_NA if value.unit.is_compatible(unit.joule) else value
    return molar.value_in_unit(unit.kilojoule_per_mole)
