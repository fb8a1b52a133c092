"""Structures that are read from files, and trajectories that are written to them."""
