"""Physical constants."""

#: Per kelvin, by energy unit.
BOLTZMANN = {"kJ/mol": 0.008314462618, "kcal/mol": 0.0019872043, "eV": 8.617333262e-5}
