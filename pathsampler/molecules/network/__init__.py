"""Elastic networks of Cα beads: their energy, their kernels and their route."""
