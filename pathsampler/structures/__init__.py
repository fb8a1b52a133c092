"""Protein structures: read from files, paired, and written back as trajectories."""
