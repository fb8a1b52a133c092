"""Time series from other programs: their free energy, transitions and Langevin model."""
