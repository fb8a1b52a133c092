"""Fitting a free energy and a diffusion coefficient to the moves of a time series."""
