"""Landmarks of a potential: its minima, its saddles, and the routes between them."""
