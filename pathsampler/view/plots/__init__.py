"""Matplotlib figures. `pathsampler.plotting` lists the public ones."""
