"""Transition path sampling: Markov chains of paths, by two-way shooting from a first one."""
