"""The files in which other programs write time series."""
