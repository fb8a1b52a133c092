"""Proteins as elastic networks, and the simulations that suit them."""
