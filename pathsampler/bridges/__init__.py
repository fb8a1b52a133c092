"""Bridges: a drift is stepped, and a refiner may then correct its paths."""
