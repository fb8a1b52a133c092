"""Regions, states and coordinates."""
