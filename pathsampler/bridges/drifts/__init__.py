"""Drift models: what steers a path to its end point."""
