"""Proteins: pairing two structures, their elastic networks, and the simulations that suit them."""
