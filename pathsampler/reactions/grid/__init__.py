"""Transition path theory on a grid: committors, rates and the drift of reactive paths."""
