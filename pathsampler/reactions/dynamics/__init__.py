"""Plain dynamics: how a reaction's system moves when nothing steers it."""
