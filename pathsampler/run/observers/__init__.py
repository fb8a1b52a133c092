"""Observers: what is measured along the paths."""
