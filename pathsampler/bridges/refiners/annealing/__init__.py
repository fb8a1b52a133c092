"""Annealing: populations of paths, taken from the free bridge to the true one."""
