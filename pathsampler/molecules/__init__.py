"""Proteins: structure files, elastic networks and trajectory files. Å, kcal/mol and K."""
